//! Finding rows inside a row.
//!
//! A web service wraps its results in an object, which often has a position of its own: that of the
//! query. Read as one row, it would give one point, at which nothing is.

use super::bounded::{elements, members};
use crate::formats::import::roles::best_fit;

/// How many levels below a row are searched.
const DEPTH: usize = 4;

/// How many elements of a list, or members of an object, are looked at.
const LOOKED_AT: usize = 50;

/// The names that lead from a sound object to a list or a map of objects with positions.
pub(super) fn find_rows(object: &[u8]) -> Option<Vec<String>> {
    find_below(object, DEPTH)
}

fn find_below(object: &[u8], depth: usize) -> Option<Vec<String>> {
    members(object).find_map(|(name, value)| {
        let is_row = |text: &&[u8]| has_position(text, 2);
        let mut path = match value[0] {
            b'[' if elements(value).take(LOOKED_AT).any(|text| is_row(&text)) => Vec::new(),
            // Rows may be keyed by their ids. Two positions are more likely the corners of a box.
            b'{' if members(value).take(LOOKED_AT).map(|m| m.1).filter(is_row).count() > 2 => {
                Vec::new()
            }
            b'{' if depth > 1 => find_below(value, depth - 1)?,
            _ => return None,
        };
        path.insert(0, serde_json::from_slice(name).ok()?);
        Some(path)
    })
}

/// Whether a value is an object with coordinates, in its own members or `depth` levels below.
fn has_position(value: &[u8], depth: usize) -> bool {
    if value[0] != b'{' {
        return false;
    }
    let members: Vec<_> = members(value).take(LOOKED_AT).collect();
    let name = |member: &(&[u8], _)| serde_json::from_slice(member.0).ok();
    let names: Vec<String> = members.iter().filter_map(name).collect();
    names.iter().any(|name| name == "coordinates")
        || best_fit(&names).is_some()
        || (depth > 0 && members.iter().any(|member| has_position(member.1, depth - 1)))
}

/// The name of a member that is a list of several lists or objects, and so could be a table.
pub(super) fn find_table(object: &[u8]) -> Option<String> {
    let is_record = |text: &&[u8]| matches!(text[0], b'[' | b'{');
    let is_table =
        |value: &[u8]| value[0] == b'[' && elements(value).take(2).filter(is_record).count() == 2;
    members(object).find(|member| is_table(member.1)).and_then(|m| serde_json::from_slice(m.0).ok())
}
