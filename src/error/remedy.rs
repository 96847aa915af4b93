//! What a caller can set to get past an error or to settle a guess.
//!
//! One setting has three names: a method in Rust, a flag of the command and an argument in Python.
//! So a message keeps its settings as data, and each front end spells them when it prints.

#![cfg_attr(not(feature = "text"), allow(dead_code, reason = "only the formats suggest settings"))]

use std::fmt;

/// A setting of an import or an export that a message suggests. It displays as its Rust call.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Setting {
    /// The columns of the coordinates. The list is an example, and may be empty.
    Coordinates(Vec<String>),
    /// Longitude and latitude, or with `false` the plane.
    Geographic(bool),
    /// The column of ids.
    Id(Option<String>),
    /// The column of keys.
    Key(Option<String>),
    /// Leaving out malformed rows.
    SkipBad,
    /// The format, by its name.
    Format(Option<String>),
    /// The encoding of text, by its label.
    Encoding(Option<String>),
    /// The character between fields.
    Delimiter,
    /// The character around fields, or `None` for text that has no quoting.
    Quote(Option<char>),
    /// Reading degrees from their own two columns alone.
    AsWritten,
    /// The decimal mark.
    DecimalMark(char),
    /// The line of the header.
    HeaderLine(Option<u64>),
    /// That the text has no header.
    NoHeader,
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Coordinates(columns) if columns.is_empty() => write!(f, "`Import::coordinates`"),
            Self::Coordinates(columns) => write!(f, "`Import::coordinates({columns:?})`"),
            Self::Geographic(geographic) => write!(f, "`Import::geographic({geographic})`"),
            Self::Id(None) => write!(f, "`Import::id`"),
            Self::Id(Some(column)) => write!(f, "`Import::id({column:?})`"),
            Self::Key(None) => write!(f, "`Import::key`"),
            Self::Key(Some(column)) => write!(f, "`Import::key({column:?})`"),
            Self::SkipBad => write!(f, "`Import::skip_bad(true)`"),
            // Imports and exports both have this method.
            Self::Format(None) => write!(f, "`format`"),
            Self::Format(Some(name)) => write!(f, "`format({name:?}.parse()?)`"),
            Self::Encoding(None) => write!(f, "`Import::encoding`"),
            Self::Encoding(Some(label)) => write!(f, "`Import::encoding({label:?})`"),
            Self::Delimiter => write!(f, "`Import::delimiter`"),
            Self::Quote(quote) => write!(f, "`Import::quote({quote:?})`"),
            Self::AsWritten => write!(f, "`Import::as_written(true)`"),
            Self::DecimalMark(mark) => write!(f, "`Import::decimal_mark({mark:?})`"),
            Self::HeaderLine(None) => write!(f, "`Import::header`"),
            Self::HeaderLine(Some(line)) => write!(f, "`Import::header(Header::Line({line}))`"),
            Self::NoHeader => write!(f, "`Import::header(Header::Absent)`"),
        }
    }
}

/// Marks the place of a setting in the wording of a remedy.
const SLOT: &str = "{}";

/// The end of a message, which suggests settings. [`Error::remedy`](super::Error::remedy) lists
/// them, and [`Error::message_with`](super::Error::message_with) puts them into words.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Remedy(Option<Box<Suggestion>>);

/// It is boxed so that an `Error`, which every hot path returns, stays small.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Suggestion {
    wording: String,
    settings: Vec<Setting>,
}

impl Remedy {
    /// Appends a clause, which begins with its own punctuation and has a `{}` for each setting.
    /// The wording is static, so that no text from a file can be taken for a slot.
    pub(crate) fn push<const N: usize>(&mut self, wording: &'static str, settings: [Setting; N]) {
        debug_assert_eq!(wording.matches(SLOT).count(), N, "{wording}");
        let suggestion = self.0.get_or_insert_default();
        suggestion.wording += wording;
        suggestion.settings.extend(settings);
    }

    pub(crate) fn settings(&self) -> &[Setting] {
        self.0.as_ref().map_or(&[], |suggestion| &suggestion.settings)
    }

    pub(crate) fn spelled(&self, spell: &dyn Fn(&Setting) -> String) -> String {
        let Some(suggestion) = &self.0 else { return String::new() };
        let mut names = suggestion.settings.iter().map(spell);
        let pieces = suggestion.wording.split(SLOT);
        pieces.map(|piece| piece.to_owned() + &names.next().unwrap_or_default()).collect()
    }
}

impl fmt::Display for Remedy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spelled(&Setting::to_string))
    }
}

/// Something that a person should know of a call that succeeded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Note {
    text: String,
    remedy: Remedy,
}

impl Note {
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), remedy: Remedy::default() }
    }

    /// Begins the note with the name of its file.
    pub fn about(self, file: &str) -> Self {
        Self { text: format!("{file}: {}", self.text), ..self }
    }

    /// See [`Remedy::push`].
    pub fn suggest<const N: usize>(
        mut self,
        wording: &'static str,
        settings: [Setting; N],
    ) -> Self {
        self.remedy.push(wording, settings);
        self
    }

    pub fn spelled(&self, spell: &dyn Fn(&Setting) -> String) -> String {
        self.text.clone() + &self.remedy.spelled(spell)
    }
}
