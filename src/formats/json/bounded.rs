//! Parsing a row of JSON in a small multiple of its size.
//!
//! A tree of JSON values takes up to fifty times as much memory as its text. So only short text
//! becomes a tree. A long object is cut into its members, and a long list or map among them goes
//! straight from text to the bytes that are stored.

use std::fmt;
use std::ops::Range;

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value as Json};

use super::value_of;
use crate::columns::{Properties, Value};
use crate::error::{Error, Result};
use crate::formats::import::source::{COLUMNS, OwnedField};
use crate::limits::{self, NESTING};
use crate::store::codec::{put_bytes, put_varint};

/// The most text of one object that becomes a tree.
pub(crate) const TREE_BYTES: usize = 1 << 16;

/// A member this short always becomes a tree, so that a point is seen to be one.
const SHORT_BYTES: usize = 128;

#[derive(Default)]
pub(crate) struct JsonObject<'t> {
    /// Every member. Those that are also in `unparsed` are only an [`outline`] here.
    pub members: Map<String, Json>,
    unparsed: Vec<(String, &'t [u8])>,
}

impl<'t> JsonObject<'t> {
    /// Parses a value, and gives `None` if it is sound but no object.
    pub fn parse(text: &'t [u8]) -> serde_json::Result<Option<Self>> {
        if text.len() <= TREE_BYTES {
            return Ok(Self::of(serde_json::from_slice(text)?));
        }
        serde_json::from_slice::<IgnoredAny>(text)?;
        if !text.trim_ascii_start().starts_with(b"{") {
            return Ok(None);
        }
        let count = members(text).count();
        limits::enforce("the number of columns", count, COLUMNS).map_err(de::Error::custom)?;
        let longest_tree = SHORT_BYTES.max(TREE_BYTES / count.max(1));
        let mut object = Self::default();
        for (name, value) in members(text) {
            let name: String = serde_json::from_slice(name)?;
            object.unparsed.retain(|(known, _)| *known != name);
            if value.len() > longest_tree && matches!(value[0], b'[' | b'{') {
                object.members.insert(name.clone(), outline(value));
                object.unparsed.push((name, value));
            } else {
                object.members.insert(name, serde_json::from_slice(value)?);
            }
        }
        Ok(Some(object))
    }

    fn of(json: Json) -> Option<Self> {
        let Json::Object(members) = json else { return None };
        Some(Self { members, unparsed: Vec::new() })
    }

    pub fn is_unparsed(&self, name: &str) -> bool {
        self.unparsed.iter().any(|(known, _)| known == name)
    }

    fn take_unparsed(&mut self, name: &str) -> Option<&'t [u8]> {
        let at = self.unparsed.iter().position(|(known, _)| known == name)?;
        Some(self.unparsed.swap_remove(at).1)
    }

    /// Removes a member as an object of its own. Any other value but null becomes the only member
    /// of one.
    pub fn take_object(&mut self, name: &str) -> serde_json::Result<Self> {
        let json = self.members.swap_remove(name).unwrap_or_default();
        let alone =
            |json, unparsed| Self { members: Map::from_iter([(name.into(), json)]), unparsed };
        Ok(match (self.take_unparsed(name), json) {
            (Some(text), _) => match Self::parse(text)? {
                Some(object) => object,
                None => alone(Json::Null, vec![(name.to_owned(), text)]),
            },
            (None, Json::Object(members)) => Self { members, unparsed: Vec::new() },
            (None, Json::Null) => Self::default(),
            (None, other) => alone(other, Vec::new()),
        })
    }

    /// The members in order, as fields.
    pub fn into_fields(mut self) -> impl Iterator<Item = (String, Result<OwnedField>)> {
        std::mem::take(&mut self.members).into_iter().map(move |(name, json)| {
            let field = match self.take_unparsed(&name) {
                Some(text) => encode(text),
                None => Ok(OwnedField::Value(value_of(json))),
            };
            (name, field)
        })
    }
}

/// As much of a long list or map as tells whether it is a geometry, and of which kind.
fn outline(text: &[u8]) -> Json {
    const KEPT: [&str; 3] = ["type", "coordinates", "geometries"];
    let elided = || Json::from(["...", "..."]);
    if text[0] == b'[' {
        return elided();
    }
    let kept = members(text).filter_map(|(name, value)| {
        let name = KEPT.into_iter().find(|kept| name[1..name.len() - 1] == *kept.as_bytes())?;
        let is_short = value.iter().filter(|b| !b.is_ascii_whitespace()).nth(SHORT_BYTES).is_none();
        let parsed = is_short.then(|| serde_json::from_slice(value).ok());
        Some((name.to_owned(), parsed.flatten().unwrap_or_else(elided)))
    });
    Json::Object(kept.collect())
}

/// The text of a column of JSON as a field, or `None` if it is not JSON.
#[cfg(any(feature = "flatgeobuf", feature = "parquet"))]
pub(crate) fn json_field(text: &str) -> Option<OwnedField> {
    if text.len() > TREE_BYTES && text.trim_start().starts_with(['[', '{']) {
        return encode(text.as_bytes()).ok();
    }
    serde_json::from_str(text).ok().map(value_of).map(OwnedField::Value)
}

/// The text of each value in a sound array, or of each name and each value in a sound object.
pub(crate) fn elements(container: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = container.trim_ascii_start().get(1..).unwrap_or_default();
    std::iter::from_fn(move || {
        let is_separator = |byte: &u8| byte.is_ascii_whitespace() || matches!(byte, b',' | b':');
        rest = &rest[rest.iter().position(|byte| !is_separator(byte))?..];
        let mut values = serde_json::Deserializer::from_slice(rest).into_iter::<IgnoredAny>();
        // The closing bracket is no value, and ends the iteration.
        values.next()?.ok()?;
        rest.split_off(..values.byte_offset())
    })
}

/// The text of the name and of the value of each member of a sound object.
pub(crate) fn members(object: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    let mut parts = elements(object);
    std::iter::from_fn(move || parts.next().zip(parts.next()))
}

/// The parser sees one element at a time, so its lines count from there.
pub(crate) fn invalid(error: &serde_json::Error) -> Error {
    Error::Malformed(format!("invalid JSON: {error} of the value"))
}

fn encode(text: &[u8]) -> Result<OwnedField> {
    let mut bytes = Vec::new();
    let mut deepest = 0;
    let mut parser = serde_json::Deserializer::from_slice(text);
    let transcoder = Transcoder { out: &mut bytes, depth: 0, deepest: &mut deepest };
    let outcome = transcoder.deserialize(&mut parser).and_then(|()| parser.end());
    outcome.map_err(|error| invalid(&error))?;
    limits::enforce("the nesting of a property", deepest, NESTING)?;
    Ok(OwnedField::Encoded(bytes))
}

/// Appends the value that the parser finds, as [`Value::encode`] would.
struct Transcoder<'a> {
    out: &'a mut Vec<u8>,
    depth: usize,
    deepest: &'a mut usize,
}

/// Where a member of a map is in the output. Its value follows its name.
struct EncodedMember {
    name: Range<usize>,
    end: usize,
}

impl Transcoder<'_> {
    fn inner(&mut self) -> Transcoder<'_> {
        Transcoder { out: self.out, depth: self.depth + 1, deepest: self.deepest }
    }

    fn put<E: de::Error>(&mut self, value: Value) -> Result<(), E> {
        value.encode(self.out, 0).map_err(E::custom)
    }

    /// Begins a list or a map as an empty one, and returns where its count of zero is.
    fn begin<E: de::Error>(&mut self, empty: Value) -> Result<usize, E> {
        self.put(empty)?;
        debug_assert_eq!(self.out.last(), Some(&0));
        Ok(self.out.len() - 1)
    }

    /// Leaves one member for each name of the map that ends the output, as a tree would: in the
    /// place of the first, with the value of the last. Returns how many are left.
    fn merge_repeated_names(&mut self, mut members: Vec<EncodedMember>) -> usize {
        let Some(start) = members.first().map(|first| first.name.start) else { return 0 };
        let name = |member: &EncodedMember| &self.out[member.name.clone()];
        members.sort_by_key(name);
        let namesakes = || members.chunk_by(|a, b| name(a) == name(b));
        let count = namesakes().count();
        if count < members.len() {
            let mut kept: Vec<_> = namesakes().collect();
            kept.sort_by_key(|all| all[0].name.start);
            let last = kept.iter().filter_map(|all| all.last());
            let bytes = last.flat_map(|member| &self.out[member.name.start..member.end]);
            let bytes: Vec<u8> = bytes.copied().collect();
            self.out.splice(start.., bytes);
        }
        count
    }

    fn set_count(&mut self, at: usize, count: u64) {
        let mut varint = Vec::new();
        put_varint(&mut varint, count);
        self.out.splice(at..=at, varint);
    }
}

impl<'de> DeserializeSeed<'de> for Transcoder<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        *self.deepest = self.depth.max(*self.deepest);
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Transcoder<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E: de::Error>(mut self) -> Result<(), E> {
        self.put(Value::Null)
    }

    fn visit_bool<E: de::Error>(mut self, truth: bool) -> Result<(), E> {
        self.put(truth.into())
    }

    fn visit_i64<E: de::Error>(mut self, number: i64) -> Result<(), E> {
        self.put(number.into())
    }

    fn visit_u64<E: de::Error>(mut self, number: u64) -> Result<(), E> {
        self.put(number.into())
    }

    fn visit_f64<E: de::Error>(mut self, number: f64) -> Result<(), E> {
        self.put(number.into())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<(), E> {
        Value::encode_text(self.out, text);
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        let count_at = self.begin(Value::List(Vec::new()))?;
        let mut count = 0;
        while items.next_element_seed(self.inner())?.is_some() {
            count += 1;
        }
        self.set_count(count_at, count);
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<(), A::Error> {
        let count_at = self.begin(Value::Map(Properties::new()))?;
        let mut members = Vec::new();
        while let Some(name) = entries.next_key::<String>()? {
            let start = self.out.len();
            put_bytes(self.out, name.as_bytes());
            let name = start..self.out.len();
            entries.next_value_seed(self.inner())?;
            members.push(EncodedMember { name, end: self.out.len() });
        }
        let count = self.merge_repeated_names(members);
        self.set_count(count_at, count as u64);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_encoded_as_its_tree_would_be() {
        let long = format!("[{}[]]", "-7,".repeat(300));
        let text = format!(
            r#"{{"a\n":[null,true,1.5,"é\"",18446744073709551615],"b":0,"c":{{}},"b":{long}}}"#
        );
        let mut expected = Vec::new();
        value_of(serde_json::from_str(&text).unwrap()).encode(&mut expected, 0).unwrap();
        assert!(
            matches!(encode(text.as_bytes()), Ok(OwnedField::Encoded(bytes)) if bytes == expected)
        );
    }
}
