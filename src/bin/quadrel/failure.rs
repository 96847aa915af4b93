//! How a command fails, and how messages reach standard error.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use quadrel::{Error, Setting};

pub type Outcome<T = ()> = Result<T, Failure>;

pub enum Failure {
    /// The arguments are wrong in a way that their parser could not see.
    Usage(String),
    /// The database lacks something that the command needs.
    Refused(String),
    Library(Error),
    /// The work is incomplete, and nobody is listening.
    Abandoned,
}

impl Failure {
    pub fn report(self) -> ExitCode {
        // After Ctrl-C, both the command and the thread that watches it may get here.
        static REPORTED: AtomicBool = AtomicBool::new(false);
        match self {
            _ if REPORTED.swap(true, Relaxed) => {}
            Self::Usage(why) => {
                tell(format_args!("error: {why}"));
                return ExitCode::from(2);
            }
            Self::Library(error) if is_closed_pipe(&error) => return ExitCode::SUCCESS,
            Self::Library(error @ (Error::Busy | Error::OpenInEarlierRelease)) => {
                tell(format_args!("error: {error}, or wait longer with --wait SECONDS"));
            }
            Self::Library(error @ Error::Damaged(_)) => {
                tell(format_args!(
                    "error: {error}\n`quadrel recover DB TO` copies what is readable to a new file"
                ));
            }
            Self::Library(error) => tell(format_args!("error: {}", error.message_with(flag))),
            Self::Refused(why) => tell(format_args!("error: {why}")),
            Self::Abandoned => {}
        }
        ExitCode::FAILURE
    }
}

/// The flag for a setting that the library suggests.
pub fn flag(setting: &Setting) -> String {
    let with_value = |flag: &str, value: Option<&str>| match value {
        Some(value) => format!("{flag} {}", shell_word(value)),
        None => flag.to_owned(),
    };
    match setting {
        Setting::Coordinates(columns) if columns.is_empty() => "--coords".into(),
        Setting::Coordinates(columns) => with_value("--coords", Some(&columns.join(","))),
        Setting::Geographic(true) => "--geo".into(),
        Setting::Geographic(false) => "--planar".into(),
        Setting::Id(column) => with_value("--id", column.as_deref()),
        Setting::Key(column) => with_value("--key", column.as_deref()),
        Setting::SkipBad => "--skip-bad".into(),
        Setting::Format(name) => with_value("--format", name.as_deref()),
        Setting::Encoding(label) => with_value("--encoding", label.as_deref()),
        Setting::Delimiter => "--delimiter".into(),
        Setting::Quote(None) => "--quote none".into(),
        Setting::Quote(Some(quote)) => with_value("--quote", Some(&quote.to_string())),
        Setting::AsWritten => "--as-written".into(),
        Setting::DecimalMark(mark) => format!("--decimal {mark}"),
        Setting::HeaderLine(None) => "--header LINE".into(),
        Setting::HeaderLine(Some(line)) => format!("--header {line}"),
        Setting::NoHeader => "--header none".into(),
        _ => setting.to_string(),
    }
}

/// Quotes a value, if a shell would not take it as it is.
fn shell_word(value: &str) -> String {
    if value.chars().all(|c| c.is_alphanumeric() || "_-.,".contains(c)) {
        value.to_owned()
    } else {
        format!("'{}'", value.replace('\'', r"'\''"))
    }
}

pub fn is_closed_pipe(error: &Error) -> bool {
    matches!(error, Error::Io { cause, .. } if cause.kind() == ErrorKind::BrokenPipe)
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Library(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Library(error.into())
    }
}

/// Prints a message. It may quote a file, so control characters are escaped.
pub fn tell(message: impl Display) {
    let mut line = String::new();
    for c in message.to_string().chars().chain(['\n']) {
        if c.is_control() && c != '\n' {
            line.extend(c.escape_default());
        } else {
            line.push(c);
        }
    }
    // There is nowhere to report that standard error is closed.
    io::stderr().write_all(line.as_bytes()).ok();
}

/// A number with its noun: `1 point`, `2 points`.
pub fn counted(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
