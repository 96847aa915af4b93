//! What an import needs of a file format: named columns, and one row at a time.
//!
//! The importer asks for each field as the type that it needs, so how a number is written is the
//! format's own affair and no row is copied on the way.

use std::cell::Cell;
use std::rc::Rc;

use super::Input;
use super::csv::CsvSource;
use crate::{Error, Result};

/// A cursor over rows. Only [`advance`](Self::advance) places its errors in the file; the importer
/// places the others, which spoil one row only, with [`fault`](Self::fault).
pub(super) trait Source {
    /// The names of the columns, which are distinct and not empty.
    fn columns(&self) -> &[String];

    /// Moves to the next row, if there is one. After an error nothing more can be read.
    fn advance(&mut self) -> Result<bool>;

    /// Checks the row as a whole, before any field is asked for.
    fn validate(&self) -> Result<()>;

    /// A field as a finite number, or `None` if it is empty.
    fn number(&self, column: usize) -> Result<Option<f64>>;

    /// A field as an id.
    fn id(&self, column: usize) -> Result<u64>;

    /// A field as text.
    fn text(&self, column: usize) -> Result<&str>;

    /// Appends a field as an encoded [`Value`](crate::Value).
    fn encode(&self, column: usize, out: &mut Vec<u8>) -> Result<()>;

    /// Places `cause` in the current row, or in the header before the first row.
    fn fault(&self, column: Option<usize>, cause: Error) -> Error;
}

/// Opens an input with the reader for its format.
pub(super) fn open<'a>(input: Input<'a>, tally: &Rc<Cell<u64>>) -> Result<Box<dyn Source + 'a>> {
    Ok(Box::new(CsvSource::new(input.open(tally)?)?))
}
