//! JSON text to and from [`Value`]. The parser's own types stay out of the public interface.

pub(super) mod bounded;
pub(super) mod geojson;
pub(super) mod jsonl;
mod nested;
pub(super) mod read;
pub(super) mod scanner;

use serde_json::Value as Json;

use crate::columns::{Properties, Value};
use crate::error::{Error, Result};
use crate::formats::export::encoder::put_number;

/// Parses JSON. Objects keep their order, and a number is an integer if it is written as one and
/// fits in 64 bits.
///
/// ```
/// # use quadrel::formats::{from_json, to_json};
/// let value = from_json(r#"{"crew": 25, "flags": ["PA", null]}"#)?;
/// assert_eq!(to_json(&value), r#"{"crew":25,"flags":["PA",null]}"#);
/// # Ok::<(), quadrel::Error>(())
/// ```
pub fn from_json(text: &str) -> Result<Value> {
    let json = serde_json::from_str(text);
    json.map(value_of).map_err(|error| Error::Malformed(format!("invalid JSON: {error}")))
}

/// Writes JSON on one line. NaN and the infinities, which JSON lacks, become `null`.
pub fn to_json(value: &Value) -> String {
    let mut out = Vec::new();
    put_json(&mut out, value);
    String::from_utf8_lossy(&out).into_owned()
}

/// The parser refuses nesting past 128 levels, which bounds this recursion.
pub(crate) fn value_of(json: Json) -> Value {
    match json {
        Json::Null => Value::Null,
        Json::Bool(truth) => Value::Bool(truth),
        Json::Number(number) => {
            number.as_i128().map_or_else(|| number.as_f64().into(), Value::Integer)
        }
        Json::String(text) => Value::Text(text),
        Json::Array(items) => Value::List(items.into_iter().map(value_of).collect()),
        Json::Object(map) => Value::Map(Properties(
            map.into_iter().map(|(name, json)| (name, value_of(json))).collect(),
        )),
    }
}

pub(crate) fn put_json(out: &mut Vec<u8>, value: &Value) {
    match value {
        Value::Bool(truth) => out.extend_from_slice(if *truth { b"true" } else { b"false" }),
        Value::Integer(number) => {
            out.extend_from_slice(itoa::Buffer::new().format(*number).as_bytes());
        }
        Value::Float(number) if number.is_finite() => put_number(out, *number),
        Value::Null | Value::Float(_) => out.extend_from_slice(b"null"),
        Value::Text(text) => put_string(out, text),
        Value::List(items) => put_array(out, items),
        Value::Map(map) => put_object(out, map.iter()),
    }
}

pub(crate) fn put_array<'a>(out: &mut Vec<u8>, items: impl IntoIterator<Item = &'a Value>) {
    out.push(b'[');
    for (at, item) in items.into_iter().enumerate() {
        if at > 0 {
            out.push(b',');
        }
        put_json(out, item);
    }
    out.push(b']');
}

pub(crate) fn put_object<'a>(
    out: &mut Vec<u8>,
    entries: impl Iterator<Item = (&'a str, &'a Value)>,
) {
    out.push(b'{');
    for (at, (name, value)) in entries.enumerate() {
        if at > 0 {
            out.push(b',');
        }
        put_string(out, name);
        out.push(b':');
        put_json(out, value);
    }
    out.push(b'}');
}

fn put_string(out: &mut Vec<u8>, text: &str) {
    // Writing a string to memory cannot fail.
    serde_json::to_writer(out, text).ok();
}
