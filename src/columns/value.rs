//! Properties: JSON-like values that Rust, the command and Python all read.

use crate::error::{Error, Result};
use crate::limits::{self, NESTING};
use crate::store::codec::{ByteReader, put_bytes, put_varint};

/// The first byte of an encoded value. These are part of the file format.
mod tag {
    pub const NULL: u8 = 0;
    pub const FALSE: u8 = 1;
    pub const TRUE: u8 = 2;
    /// A varint follows.
    pub const INTEGER: u8 = 3;
    /// Eight bytes follow.
    pub const FLOAT: u8 = 4;
    /// A length and so many bytes follow.
    pub const TEXT: u8 = 5;
    /// A count and so many values follow.
    pub const LIST: u8 = 6;
    /// A count follows, and so many names, each with its value.
    pub const MAP: u8 = 7;
    /// A varint `v` follows, which stands for `-1 - v`.
    pub const NEGATIVE_INTEGER: u8 = 8;
}

/// The value of a property.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// No value.
    #[default]
    Null,
    /// True or false.
    Bool(bool),
    /// A whole number. It is wide enough for every `i64` and every `u64`.
    Integer(i128),
    /// A floating-point number.
    Float(f64),
    /// Text, which stays as it was typed even if it looks like a number.
    Text(String),
    /// Values in order.
    List(Vec<Value>),
    /// Named values.
    Map(Properties),
}

impl Value {
    /// The text, if this is text.
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    /// The number, if this is a number or text that reads as a finite one.
    pub fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Integer(number) => Some(*number as f64),
            Self::Float(number) => Some(*number),
            Self::Text(text) => text.trim().parse().ok().filter(|number: &f64| number.is_finite()),
            _ => None,
        }
    }

    pub(crate) fn encode_text(out: &mut Vec<u8>, text: &str) {
        out.push(tag::TEXT);
        put_bytes(out, text.as_bytes());
    }

    /// If the next encoded value is text, consumes its tag and returns `true`. The caller can then
    /// read the text in place.
    pub(crate) fn take_text_tag(input: &mut ByteReader) -> bool {
        input.0.strip_prefix(&[tag::TEXT]).map(|rest| input.0 = rest).is_some()
    }

    /// Appends the encoding. `depth` is the number of lists and maps around the value.
    pub(crate) fn encode(&self, out: &mut Vec<u8>, depth: usize) -> Result<()> {
        limits::enforce("the nesting of a property", depth, NESTING)?;
        match self {
            Self::Null => out.push(tag::NULL),
            Self::Bool(truth) => out.push(if *truth { tag::TRUE } else { tag::FALSE }),
            Self::Integer(number) => {
                let magnitude = u64::try_from(if *number < 0 { !number } else { *number });
                let magnitude = magnitude.map_err(|_| {
                    Error::invalid("property", format_args!("{number} needs over 64 bits"))
                })?;
                out.push(if *number < 0 { tag::NEGATIVE_INTEGER } else { tag::INTEGER });
                put_varint(out, magnitude);
            }
            Self::Float(number) => {
                out.push(tag::FLOAT);
                out.extend_from_slice(&number.to_le_bytes());
            }
            Self::Text(text) => Self::encode_text(out, text),
            Self::List(items) => {
                out.push(tag::LIST);
                put_varint(out, items.len() as u64);
                items.iter().try_for_each(|item| item.encode(out, depth + 1))?;
            }
            Self::Map(map) => {
                out.push(tag::MAP);
                put_varint(out, map.len() as u64);
                for (name, value) in map.iter() {
                    put_bytes(out, name.as_bytes());
                    value.encode(out, depth + 1)?;
                }
            }
        }
        Ok(())
    }

    /// Reads one value. `depth` is the number of lists and maps around it.
    pub(crate) fn decode(input: &mut ByteReader, depth: usize) -> Result<Self> {
        Ok(match input.byte()? {
            _ if depth > NESTING => return Err(Error::damaged("a property is nested too deeply")),
            tag::NULL => Self::Null,
            tag::FALSE => Self::Bool(false),
            tag::TRUE => Self::Bool(true),
            tag::INTEGER => Self::Integer(input.varint()?.into()),
            tag::FLOAT => Self::Float(f64::from_bits(input.word()?)),
            tag::TEXT => Self::Text(input.text()?.to_owned()),
            tag::LIST => Self::List(
                (0..input.varint()?)
                    .map(|_| Self::decode(input, depth + 1))
                    .collect::<Result<_>>()?,
            ),
            tag::MAP => {
                let entries = (0..input.varint()?)
                    .map(|_| Ok((input.text()?.to_owned(), Self::decode(input, depth + 1)?)));
                Self::Map(Properties(entries.collect::<Result<_>>()?))
            }
            tag::NEGATIVE_INTEGER => Self::Integer(!i128::from(input.varint()?)),
            _ => return Err(Error::damaged("a property is of no known type")),
        })
    }
}

macro_rules! values_from {
    ($($variant:ident: $($source:ty),*;)*) => {$($(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*)*};
}

values_from! {
    Bool: bool;
    Integer: i32, i64, u32, u64;
    Float: f32, f64;
    Text: &str, String;
    List: Vec<Value>;
    Map: Properties;
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// Named values, in the order in which they were added.
///
/// ```
/// # use quadrel::Properties;
/// let ship = Properties::new().with("name", "Ever Given").with("length", 399.9);
/// assert_eq!(ship.get("name").and_then(|name| name.as_str()), Some("Ever Given"));
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Properties(pub(crate) Vec<(String, Value)>);

impl Properties {
    /// No properties.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets a value, for chaining.
    #[must_use]
    pub fn with(mut self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        self.insert(name, value);
        self
    }

    /// Sets a value, and returns the one it replaces.
    pub fn insert(&mut self, name: impl Into<String>, value: impl Into<Value>) -> Option<Value> {
        let name = name.into();
        let value = value.into();
        match self.0.iter_mut().find(|(known, _)| *known == name) {
            Some((_, old)) => return Some(std::mem::replace(old, value)),
            None => self.0.push((name, value)),
        }
        None
    }

    /// Takes a value out.
    pub fn remove(&mut self, name: &str) -> Option<Value> {
        self.0.iter().position(|(known, _)| known == name).map(|at| self.0.remove(at).1)
    }

    /// The value with this name.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    /// The names with their values.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// How many values there are.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<N: Into<String>, V: Into<Value>> FromIterator<(N, V)> for Properties {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(entries: I) -> Self {
        entries.into_iter().fold(Self::new(), |all, (name, value)| all.with(name, value))
    }
}
