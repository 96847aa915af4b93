//! A point on its way in, and the bytes that hold its key, its properties and its payload.

use serde::Serialize;

use crate::limits::{self, KEY_BYTES, PAYLOAD_BYTES};
use crate::store::codec::{self, Input, put_bytes};
use crate::{Error, Position, Properties, Result, ToPosition};

/// A point to be stored. Whatever it does not set, an existing point keeps.
///
/// ```
/// # use quadrel::{Properties, Record};
/// let record = Record::new(7, [-74.02, 40.69])?
///     .weight(2.5)
///     .key("ever-given")
///     .properties(Properties::new().with("flag", "PA"));
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Record {
    pub(crate) id: Option<u64>,
    pub(crate) position: Position,
    pub(crate) weight: Option<f64>,
    pub(crate) key: Option<String>,
    pub(crate) properties: Option<Properties>,
    pub(crate) payload: Option<Vec<u8>>,
}

impl Record {
    /// The point with this id.
    pub fn new(id: u64, position: impl ToPosition) -> Result<Self> {
        Ok(Self { id: Some(id), ..Self::without_id(position)? })
    }

    /// The point that has this record's [`key`](Self::key), or if there is none a new point,
    /// whose id follows the highest.
    pub fn without_id(position: impl ToPosition) -> Result<Self> {
        let position = position.to_position()?;
        Ok(Self { id: None, position, weight: None, key: None, properties: None, payload: None })
    }

    /// Sets the weight, which may be any finite number.
    pub fn weight(self, weight: f64) -> Self {
        Self { weight: Some(weight), ..self }
    }

    /// Sets the key, which no other point of the collection may have. An empty key removes it.
    pub fn key(self, key: impl Into<String>) -> Self {
        Self { key: Some(key.into()), ..self }
    }

    /// Replaces all the properties.
    pub fn properties(self, properties: Properties) -> Self {
        Self { properties: Some(properties), ..self }
    }

    /// Sets the payload: any serde value, which only Rust reads back.
    ///
    /// It is stored with bincode, which does not describe its data. Types that use serde's
    /// `flatten`, `skip_serializing_if`, `tag` or `untagged`, and `serde_json::Value`, cannot be
    /// read back: use [`Properties`] for such data.
    pub fn payload<T: Serialize + ?Sized>(self, payload: &T) -> Result<Self> {
        Ok(Self { payload: Some(codec::serialize(payload)?), ..self })
    }
}

/// A change to one point, with its properties encoded.
#[derive(Clone, Copy)]
pub(crate) struct Change<'a> {
    pub id: Option<u64>,
    pub position: &'a [f64],
    pub weight: Option<f64>,
    pub extras: Extras<'a>,
}

impl<'a> Change<'a> {
    #[inline]
    pub fn moving(id: u64, position: &'a [f64]) -> Self {
        Self { id: Some(id), position, weight: None, extras: Extras::default() }
    }

    pub fn of(record: &'a Record, properties: Option<&'a [u8]>) -> Self {
        let extras =
            Extras { key: record.key.as_deref(), properties, payload: record.payload.as_deref() };
        Self { id: record.id, position: &record.position, weight: record.weight, extras }
    }

    /// Checks all but the position.
    #[inline]
    pub fn validate(&self) -> Result<()> {
        if let Some(weight) = self.weight.filter(|weight| !weight.is_finite()) {
            return Err(Error::invalid("weight", format_args!("{weight}; it must be finite")));
        }
        if self.extras.is_empty() {
            return Ok(());
        }
        limits::enforce("the length of a key", self.extras.key.map_or(0, str::len), KEY_BYTES)?;
        let properties = self.extras.properties.map_or(0, <[u8]>::len);
        limits::enforce("the size of a point's properties", properties, PAYLOAD_BYTES)
    }
}

/// What a point has besides its position and its weight.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extras<'a> {
    pub key: Option<&'a str>,
    pub properties: Option<&'a [u8]>,
    pub payload: Option<&'a [u8]>,
}

impl<'a> Extras<'a> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.key.is_none() && self.properties.is_none() && self.payload.is_none()
    }

    /// The key, unless it is the empty one that asks for removal.
    #[inline]
    pub fn real_key(&self) -> Option<&'a str> {
        self.key.filter(|key| !key.is_empty())
    }

    /// What results from applying these changes to `old`.
    pub fn over(self, old: Self) -> Self {
        Self {
            key: self.key.or(old.key).filter(|key| !key.is_empty()),
            properties: self.properties.or(old.properties).filter(|bytes| !bytes.is_empty()),
            payload: self.payload.or(old.payload),
        }
    }

    /// Replaces the contents of `out`, which stays empty if there is nothing to encode.
    pub fn encode(&self, out: &mut Vec<u8>) {
        out.clear();
        if !self.is_empty() {
            let parts = [self.key.map(str::as_bytes), self.properties, self.payload];
            out.push(
                parts.iter().rev().fold(0, |flags, part| flags << 1 | u8::from(part.is_some())),
            );
            parts.iter().flatten().for_each(|part| put_bytes(out, part));
        }
    }

    pub fn decode(bytes: &'a [u8]) -> Result<Self> {
        let Some((flags, rest)) = bytes.split_first() else { return Ok(Self::default()) };
        let mut input = Input(rest);
        Ok(Self {
            key: (flags & 1 != 0).then(|| input.text()).transpose()?,
            properties: (flags & 2 != 0).then(|| input.bytes()).transpose()?,
            payload: (flags & 4 != 0).then(|| input.bytes()).transpose()?,
        })
    }
}
