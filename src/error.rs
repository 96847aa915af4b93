//! The one error type of the crate.

mod remedy;

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

#[cfg(feature = "text")]
pub(crate) use remedy::Note;
pub use remedy::{Remedy, Setting};

/// The result of a fallible Quadrel call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
///
/// A call that is refused for its arguments changes nothing and leaves its transaction usable.
/// A change that fails halfway, on [`Io`](Self::Io) or [`Damaged`](Self::Damaged) for instance,
/// leaves a transaction that can only be dropped.
///
/// A message that suggests a [`Setting`] names it as Rust does. A program with names of its own for
/// the settings prints [`message_with`](Self::message_with) instead.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages explain the fields")]
pub enum Error {
    /// A coordinate is NaN or infinite. Axes count from 0, and from 1 in the message.
    #[error("coordinate {} is {value}, but coordinates must be finite", .axis + 1)]
    #[non_exhaustive]
    NotFinite { axis: usize, value: f64 },

    /// A position has the wrong number of coordinates.
    #[error("expected {expected} coordinates, found {found}")]
    #[non_exhaustive]
    Dimensions { expected: usize, found: usize },

    /// A longitude or a latitude is out of range.
    #[error("{}", off_the_globe(*.longitude, *.latitude))]
    #[non_exhaustive]
    OffTheGlobe { longitude: f64, latitude: f64 },

    /// An argument has a value that the call does not take.
    #[error("invalid {name}: {reason}{remedy}")]
    #[non_exhaustive]
    InvalidArgument {
        name: &'static str,
        reason: String,
        #[doc(hidden)]
        remedy: Remedy,
    },

    /// Something is larger than the limit that [`limits`](crate::limits) states for it.
    #[error("{what} is too large: {size}, and the limit is {limit}")]
    #[non_exhaustive]
    TooLarge { what: String, size: u64, limit: u64 },

    /// No collection has this name.
    #[error("there is no collection named '{name}' ({})", choices(.existing))]
    #[non_exhaustive]
    NoSuchCollection { name: String, existing: Vec<String> },

    /// A collection has this name already.
    #[error("a collection named '{0}' already exists")]
    CollectionExists(String),

    /// The transaction has another handle on this collection.
    #[error("collection '{0}' is already open in this transaction; drop the other handle first")]
    CollectionOpen(String),

    /// A view of another collection depends on this one.
    #[error(
        "view '{view}' of collection '{owner}' depends on collection '{collection}'; drop the view first"
    )]
    #[non_exhaustive]
    CollectionNeeded { collection: String, view: String, owner: String },

    /// The collection has no view of this name.
    #[error("there is no view named '{name}' ({})", choices(.existing))]
    #[non_exhaustive]
    NoSuchView { name: String, existing: Vec<String> },

    /// The collection has a view of this name already.
    #[error("a view named '{0}' already exists")]
    ViewExists(String),

    /// No point of the collection has had a property of this name.
    #[error("there is no property named '{name}' ({})", choices(.existing))]
    #[non_exhaustive]
    NoSuchProperty { name: String, existing: Vec<String> },

    /// No point has this id.
    #[error("there is no point with id {0}")]
    NoSuchPoint(u64),

    /// Another point has this key.
    #[error("key '{key}' already belongs to point {owner}")]
    #[non_exhaustive]
    KeyTaken { key: String, owner: u64 },

    /// A payload cannot be encoded, or is not of the type asked for.
    #[error("payload: {0}")]
    Payload(String),

    /// An input file is malformed. `place` gives the line and the column, where there is one.
    #[error("{}{cause}{remedy}", location(.file, .place))]
    #[non_exhaustive]
    Input {
        file: String,
        place: String,
        line: Option<u64>,
        cause: Box<Error>,
        #[doc(hidden)]
        remedy: Remedy,
    },

    /// Text or bytes do not follow their format.
    #[error("{0}")]
    Malformed(String),

    /// The file is of another kind. It has not been changed.
    #[error("{} is not a Quadrel database", .0.display())]
    NotADatabase(PathBuf),

    /// The file was written by a later release. It has not been changed.
    #[error(
        "{} has format version {found}, and this release reads up to version {supported}; \
         upgrade Quadrel to open it", .path.display()
    )]
    #[non_exhaustive]
    NewerFormat { path: PathBuf, found: u32, supported: u32 },

    /// Another handle kept the database, or the lock on its file, for longer than the busy timeout.
    #[error(
        "the database is in use by another writer, or another process holds the lock on its file; \
         try again when it has finished, or have every writer open it as shared"
    )]
    Busy,

    /// The call needs the database to itself, and a reader in this process or another holds it.
    #[error("a reader holds the database, through a snapshot or a transaction; end that first")]
    InUse,

    /// The first change to a file of an earlier format migrates it, and a program that knows only
    /// that format had it open for longer than the busy timeout. The file has not been changed.
    #[error(
        "a program that uses an earlier release of Quadrel has the database open, and could not \
         read it after this change; close or upgrade that program first"
    )]
    OpenInEarlierRelease,

    /// The database was opened read-only.
    #[error("the database is open read-only")]
    ReadOnly,

    /// A writer crashed, and this process may not write the file to finish the recovery.
    #[error(
        "{} was not closed cleanly and cannot be written here; open it once with write access, \
         or copy it to writable storage and open the copy", .0.display()
    )]
    NeedsRecovery(PathBuf),

    /// Stored data failed a checksum or an invariant.
    #[error("the database is damaged: {0}")]
    Damaged(String),

    /// An earlier I/O error, or damage, has left this handle unusable.
    #[error("an earlier error has left this handle on the database unusable; reopen it")]
    MustReopen,

    /// An earlier change in this transaction failed halfway.
    #[error("an earlier error left this transaction incomplete; drop it and begin another")]
    TransactionFailed,

    /// The commit failed after it had begun to write, so it may or may not be durable. Any other
    /// error from a commit means that it did not happen.
    #[error("the commit may or may not have been stored; reopen the database to see: {0}")]
    CommitUnknown(Box<Error>),

    /// The work was stopped through its [`Monitor`](crate::Monitor).
    #[error("cancelled")]
    Cancelled,

    /// The operating system reported an error.
    #[error("{}{cause}", .path.as_ref().map_or(String::new(), |p| format!("{}: ", p.display())))]
    #[non_exhaustive]
    Io { path: Option<PathBuf>, cause: io::Error },
}

impl From<io::Error> for Error {
    fn from(cause: io::Error) -> Self {
        Self::Io { path: None, cause }
    }
}

impl Error {
    /// The settings that the message suggests, in its order. Most errors have none.
    pub fn remedy(&self) -> &[Setting] {
        match self {
            Self::InvalidArgument { remedy, .. } | Self::Input { remedy, .. } => remedy.settings(),
            _ => &[],
        }
    }

    /// The message, in which `spell` names each suggested setting.
    pub fn message_with(&self, spell: impl Fn(&Setting) -> String) -> String {
        match self {
            Self::InvalidArgument { name, reason, remedy } => {
                format!("invalid {name}: {reason}{}", remedy.spelled(&spell))
            }
            Self::Input { file, place, cause, remedy, .. } => {
                format!("{}{cause}{}", location(file, place), remedy.spelled(&spell))
            }
            _ => self.to_string(),
        }
    }

    /// Ends the message with a clause that suggests settings: see [`Remedy::push`].
    ///
    /// Most variants have no room for a remedy. They become the cause of an [`Input`](Self::Input)
    /// that has no location yet, which [`located`](Self::located) must then fill in.
    #[cfg(feature = "text")]
    #[cold]
    pub(crate) fn suggest<const N: usize>(
        mut self,
        wording: &'static str,
        settings: [Setting; N],
    ) -> Self {
        match &mut self {
            Self::InvalidArgument { remedy, .. } | Self::Input { remedy, .. } => {
                remedy.push(wording, settings);
                self
            }
            _ => self.located("", String::new(), None).suggest(wording, settings),
        }
    }

    /// Whether this is an [`Input`](Self::Input) that says where it arose.
    #[cfg(feature = "text")]
    pub(crate) fn is_located(&self) -> bool {
        matches!(self, Self::Input { file, place, .. } if !file.is_empty() || !place.is_empty())
    }

    /// Makes this the cause of an [`Input`](Self::Input), which takes over its remedy.
    #[cfg(feature = "text")]
    #[cold]
    pub(crate) fn located(mut self, file: &str, place: String, line: Option<u64>) -> Self {
        let remedy = match &mut self {
            Self::InvalidArgument { remedy, .. } | Self::Input { remedy, .. } => {
                std::mem::take(remedy)
            }
            _ => Remedy::default(),
        };
        let is_located = self.is_located();
        let cause = match self {
            Self::Input { cause, .. } if !is_located => cause,
            cause => Box::new(cause),
        };
        Self::Input { file: file.to_owned(), place, line, cause, remedy }
    }

    #[cold]
    pub(crate) fn invalid(name: &'static str, reason: impl Display) -> Self {
        Self::InvalidArgument { name, reason: reason.to_string(), remedy: Remedy::default() }
    }

    #[cold]
    pub(crate) fn damaged(what: impl Display) -> Self {
        Self::Damaged(what.to_string())
    }

    pub(crate) fn different_spaces(
        other: &str,
        found: impl Display,
        expected: impl Display,
    ) -> Self {
        Self::invalid(
            "collection",
            format_args!("'{other}' is {found}, and this one is {expected}"),
        )
    }

    /// The cause of a failed commit to a file that is thrown away, whose outcome does not matter.
    pub(crate) fn certain(self) -> Self {
        if let Self::CommitUnknown(cause) = self { *cause } else { self }
    }

    pub(crate) fn io(path: &Path, cause: io::Error) -> Self {
        Self::Io { path: Some(path.to_owned()), cause }
    }
}

/// Accepts a finite number that is not negative, such as a radius.
pub(crate) fn non_negative(name: &'static str, value: f64) -> Result<f64> {
    if value.is_finite() && value >= 0.0 {
        Ok(value + 0.0)
    } else {
        Err(Error::invalid(name, format_args!("{value}; it must be finite and not negative")))
    }
}

/// What the message of an [`Error::Input`] begins with.
fn location(file: &str, place: &str) -> String {
    [file, place].iter().filter(|part| !part.is_empty()).map(|part| format!("{part}: ")).collect()
}

fn off_the_globe(longitude: f64, latitude: f64) -> String {
    if latitude.abs() <= 90.0 {
        format!("longitude {longitude} is outside -180 to 180")
    } else if longitude.abs() <= 90.0 && latitude.abs() <= 180.0 {
        format!("latitude {latitude} is outside -90 to 90; are longitude and latitude swapped?")
    } else {
        format!("latitude {latitude} is outside -90 to 90")
    }
}

pub(crate) fn choices(names: &[String]) -> String {
    const SHOWN: usize = 30;
    match names.len() {
        0 => "there are none".to_owned(),
        1..=SHOWN => format!("found: {}", names.join(", ")),
        n => format!("found: {} and {} more", names[..SHOWN].join(", "), n - SHOWN),
    }
}
