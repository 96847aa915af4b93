//! The library's errors as the exceptions of `quadrel.errors`.

use std::io::ErrorKind;

use pyo3::PyErr;
use quadrel::{Error, Setting};

macro_rules! exceptions {
    ($($name:ident),*) => {$(pyo3::import_exception!(quadrel.errors, $name);)*};
}

exceptions!(
    QuadrelError,
    BusyError,
    CancelledError,
    ClosedError,
    CommitUnknownError,
    DamagedError,
    ExistsError,
    InUseError,
    InputError,
    InvalidArgumentError,
    MissingFileError,
    MustReopenError,
    NeedsRecoveryError,
    NewerFormatError,
    NotADatabaseError,
    NotFoundError,
    ReadOnlyError,
    StorageError,
    TooLargeError,
    TransactionFailedError
);

pub type Outcome<T = ()> = Result<T, Failure>;

/// An exception that `?` makes from an error of either side. Making one needs no GIL.
pub struct Failure(PyErr);

impl Failure {
    pub fn invalid(why: impl Into<String>) -> Self {
        Self(InvalidArgumentError::new_err(why.into()))
    }

    pub fn closed(why: &'static str) -> Self {
        Self(ClosedError::new_err(why))
    }

    pub fn in_row(row: usize, error: Error) -> Self {
        Self::of(&error, format!("row {row}: {}", error.message_with(argument)))
    }

    fn of(error: &Error, text: String) -> Self {
        Self(match error {
            Error::NotFinite { .. }
            | Error::Dimensions { .. }
            | Error::OffTheGlobe { .. }
            | Error::InvalidArgument { .. } => InvalidArgumentError::new_err(text),
            Error::TooLarge { .. } => TooLargeError::new_err(text),
            Error::NoSuchCollection { .. }
            | Error::NoSuchView { .. }
            | Error::NoSuchProperty { .. }
            | Error::NoSuchPoint(_) => NotFoundError::new_err(text),
            Error::CollectionExists(_) | Error::ViewExists(_) | Error::KeyTaken { .. } => {
                ExistsError::new_err(text)
            }
            Error::CollectionNeeded { .. } | Error::CollectionOpen(_) | Error::InUse => {
                InUseError::new_err(text)
            }
            Error::Input { cause, .. } if matches!(**cause, Error::Io { .. }) => {
                return Self::of(cause, text);
            }
            Error::Input { .. } | Error::Malformed(_) => InputError::new_err(text),
            Error::NotADatabase(_) => NotADatabaseError::new_err(text),
            Error::NewerFormat { .. } => NewerFormatError::new_err(text),
            Error::OpenInEarlierRelease => InUseError::new_err(text),
            Error::Busy => BusyError::new_err(text),
            Error::ReadOnly => ReadOnlyError::new_err(text),
            Error::NeedsRecovery(_) => NeedsRecoveryError::new_err(text),
            Error::Damaged(_) => DamagedError::new_err(text),
            Error::MustReopen => MustReopenError::new_err(text),
            Error::TransactionFailed => TransactionFailedError::new_err(text),
            Error::CommitUnknown(_) => CommitUnknownError::new_err(text),
            Error::Cancelled => CancelledError::new_err(text),
            Error::Io { cause, .. } => match (cause.kind(), cause.raw_os_error()) {
                (ErrorKind::NotFound, number) => MissingFileError::new_err((number, text)),
                (_, number) => StorageError::new_err((number, text)),
            },
            _ => QuadrelError::new_err(text),
        })
    }
}

/// The keyword argument for a setting that the library suggests.
pub fn argument(setting: &Setting) -> String {
    let with_value = |name: &str, value: &Option<String>| match value {
        Some(value) => format!("{name}={value:?}"),
        None => format!("`{name}`"),
    };
    match setting {
        Setting::Coordinates(columns) if columns.is_empty() => "`coords`".into(),
        Setting::Coordinates(columns) => format!("`coords`, as a list such as {columns:?}"),
        Setting::Geographic(true) => "geo=True".into(),
        Setting::Geographic(false) => "geo=False".into(),
        Setting::Id(column) => with_value("id", column),
        Setting::Key(column) => with_value("key", column),
        Setting::SkipBad => "skip_bad=True".into(),
        Setting::Format(name) => with_value("format", name),
        Setting::Encoding(label) => with_value("encoding", label),
        Setting::Delimiter => "`delimiter`".into(),
        Setting::Quote(None) => r#"quote="none""#.into(),
        Setting::Quote(Some(quote)) => format!("quote={quote:?}"),
        Setting::AsWritten => "as_written=True".into(),
        Setting::DecimalMark(mark) => format!("decimal={mark:?}"),
        Setting::HeaderLine(None) => "`header`".into(),
        Setting::HeaderLine(Some(line)) => format!("header={line}"),
        Setting::NoHeader => "header=0".into(),
        _ => setting.to_string(),
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::of(&error, error.message_with(argument))
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        failure.0
    }
}
