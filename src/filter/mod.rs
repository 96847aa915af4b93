//! Filters: conditions on the columns of a point, written as in SQL.
//!
//! A filter goes through three steps:
//!
//! 1. The [`lexer`] and the [`parser`] turn its text into a [`Condition`], once and without a
//!    collection. The condition refers to columns by their place in a list of names.
//! 2. Each query binds those names to the [`columns`] of its own collection.
//! 3. The condition is evaluated for each point, and reads only the columns that it comes to.

mod columns;
mod condition;
mod lexer;
mod number;
mod parser;
mod scalar;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::limits::{self, FILTER_BYTES};
use condition::Condition;

/// A condition on the columns of a point, written as in SQL. It is cheap to clone.
///
/// Give it to [`Search::matching`](crate::Search::matching) or
/// [`Region::matching`](crate::Region::matching).
///
/// - It has `=`, `!=`, `<`, `<=`, `>`, `>=`, `[not] in (...)`, `is [not] null`, `and`, `or`, `not`
///   and parentheses. Text goes in `'single quotes'`, and a name may go in `"double quotes"`.
/// - A name is a property, `id`, an axis, or the column of keys or of weights.
/// - A number compares numerically with any value that reads as one. Text compares as text.
/// - A missing property and empty text are null, though `= ''` finds the latter. A comparison
///   with null is unknown, as is its negation, and only points for which the whole is true pass.
///
/// ```
/// # use quadrel::{Database, Filter, Properties, Record, Search, Space};
/// # let db = Database::in_memory()?;
/// # let tx = db.begin_write()?;
/// # let mut towns = tx.create_collection("towns", Space::Geographic)?;
/// for (id, at, country) in [(1, [7.81, 48.57], "DE"), (2, [7.75, 48.58], "FR")] {
///     towns.put(&Record::new(id, at)?.properties(Properties::new().with("country", country)))?;
/// }
/// let french = Search::new().matching(&Filter::parse("country = 'FR'")?).limit(1);
/// let nearest = towns.nearest_with([7.82, 48.57], &french)?.next().transpose()?;
/// assert_eq!(nearest.map(|town| town.id), Some(2));
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone)]
pub struct Filter(Arc<ParsedFilter>);

struct ParsedFilter {
    text: String,
    condition: Condition,
    /// The condition refers to these by their place.
    names: Vec<ColumnName>,
}

/// A name in a filter, with what an error needs to know about its first use.
struct ColumnName {
    text: String,
    /// Its offset in the filter, in bytes.
    at: usize,
    /// A name in quotes must match exactly. One without may differ in case.
    quoted: bool,
    /// Whether it follows an operator, where text that lacks its quotes would stand.
    follows_operator: bool,
}

impl Filter {
    /// Reads a filter. An error points at the place where the text goes wrong. A name that a
    /// collection lacks is reported in the same way, by the query that is given the filter.
    ///
    /// [`FILTER_BYTES`] and [`NESTING`](limits::NESTING) bound the text.
    pub fn parse(text: &str) -> Result<Self> {
        limits::enforce("the length of a filter", text.len(), FILTER_BYTES)?;
        let (condition, names) = parser::parse(text)?;
        Ok(Self(Arc::new(ParsedFilter { text: text.to_owned(), condition, names })))
    }
}

impl FromStr for Filter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Filter").field(&self.0.text).finish()
    }
}

/// An error that shows the text around the byte `at`, with a caret under it.
#[cold]
fn error_at(text: &str, at: usize, why: impl fmt::Display) -> Error {
    /// How many characters are shown on each side.
    const AROUND: usize = 40;
    let before = text[..at].chars().count();
    let skipped = before.saturating_sub(AROUND);
    let mut rest = text.chars().skip(skipped).map(|c| if c.is_control() { ' ' } else { c });
    let shown: String = rest.by_ref().take(2 * AROUND).collect();
    let [head, tail] = [skipped > 0, rest.next().is_some()].map(|cut| if cut { "..." } else { "" });
    let indent = " ".repeat(head.len() + before - skipped);
    Error::invalid(
        "filter",
        format_args!("at character {}: {why}\n  {head}{shown}{tail}\n  {indent}^", before + 1),
    )
}
