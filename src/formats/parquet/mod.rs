//! GeoParquet, and plain Parquet with columns of coordinates.

mod lists;
mod metadata;
mod prefixes;
mod read;
mod sink;
mod sizes;
mod values;
mod wkb;
mod write;

use parquet::errors::ParquetError;
pub(super) use read::open;
pub(super) use write::write;

use crate::error::Error;
use crate::formats::import::binary::damaged;

const FORMAT: &str = "Parquet";

/// The entry of the file's metadata that says what GeoParquet cannot: that the space is planar,
/// and which columns hold more than three coordinates.
const MARKER: &str = "quadrel";

/// An error of the operating system stays one, so that a full disk or a closed pipe is known.
fn translate(error: ParquetError) -> Error {
    match error {
        ParquetError::External(cause) => match cause.downcast::<std::io::Error>() {
            Ok(cause) => (*cause).into(),
            Err(cause) => damaged(FORMAT, cause),
        },
        ParquetError::NYI(what) => {
            Error::Malformed(format!("the Parquet file uses a feature that is not read: {what}"))
        }
        ParquetError::General(what) | ParquetError::EOF(what) => damaged(FORMAT, what),
        other => damaged(FORMAT, other),
    }
}
