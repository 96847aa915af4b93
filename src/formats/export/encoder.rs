//! What writing rows needs of a format, and the text of a value that the formats share.

use crate::columns::Value;
use crate::formats::json::put_json;

/// Turns rows into bytes. A row has one field a column, which is `None` where it has no value.
pub(crate) trait Encoder: Send {
    fn row(&mut self, out: &mut Vec<u8>, fields: &[Option<Value>]);

    /// Appends whatever follows the last row.
    fn finish(&mut self, _out: &mut Vec<u8>) {}
}

/// Appends the shortest text that reads back as `number`.
#[inline]
pub(crate) fn put_number(out: &mut Vec<u8>, number: f64) {
    let mut buffer = zmij::Buffer::new();
    let text = buffer.format(number);
    match text.split_once('+') {
        Some((digits, exponent)) => out.extend(digits.bytes().chain(exponent.bytes())),
        None => out.extend_from_slice(text.strip_suffix(".0").unwrap_or(text).as_bytes()),
    }
}

/// Appends a value for a format that has only text.
#[inline]
pub(crate) fn put_plain(out: &mut Vec<u8>, value: &Value) {
    match value {
        Value::Null => {}
        Value::Float(number) => put_number(out, *number),
        Value::Text(text) => out.extend_from_slice(text.as_bytes()),
        _ => put_json(out, value),
    }
}
