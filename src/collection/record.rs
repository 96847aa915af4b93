//! A point on its way in.

use serde::Serialize;

use crate::columns::{Extras, Properties};
use crate::error::Result;
use crate::geometry::{Position, ToPosition};
use crate::store::codec;
use crate::txn::Change;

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

    /// The change that the record asks for. `properties` are its own, as the schema encodes them.
    pub(super) fn change<'a>(&'a self, properties: Option<&'a [u8]>) -> Change<'a> {
        let extras =
            Extras { key: self.key.as_deref(), properties, payload: self.payload.as_deref() };
        Change { id: self.id, position: &self.position, weight: self.weight, extras }
    }
}
