//! The names that a collection's columns go by.
//!
//! A point does not repeat the names of its properties. They are listed once, in the schema, and
//! each of its encoded properties is a varint *place* in that list followed by a [`Value`].

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{Properties, Value};
use crate::error::{Error, Result};
use crate::geometry::Space;
use crate::limits::{self, NAME_BYTES, PROPERTY_NAMES};
use crate::store::codec::{ByteReader, put_varint};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Schema {
    pub axes: Vec<String>,
    /// The name of the column of weights. It is set once a point has been given a weight.
    pub weight: Option<String>,
    /// The name of the column of keys. It is set once a point has been given a key.
    pub key: Option<String>,
    /// A point's properties name these by their place. The list only grows.
    pub properties: Vec<String>,
    /// The place of each name in `properties`. It is rebuilt whenever the two differ in length.
    #[serde(skip)]
    places: FxHashMap<String, u64>,
}

impl Schema {
    pub fn new(space: Space) -> Self {
        let axes = match space {
            Space::Geographic => vec!["lon".to_owned(), "lat".to_owned()],
            Space::Planar(axes @ ..=3) => {
                ["x", "y", "z"][..axes].iter().map(|&name| name.to_owned()).collect()
            }
            Space::Planar(axes) => (1..=axes).map(|axis| format!("x{axis}")).collect(),
        };
        Self { axes, weight: None, key: None, properties: Vec::new(), places: FxHashMap::default() }
    }

    /// The place of a property's name, which is added if it is new.
    pub fn place(&mut self, name: &str) -> Result<u64> {
        if self.places.len() != self.properties.len() {
            self.places = self.properties.iter().cloned().zip(0..).collect();
        }
        if let Some(&place) = self.places.get(name) {
            return Ok(place);
        }
        limits::enforce("the length of a name", name.len(), NAME_BYTES)?;
        limits::enforce("the number of property names", self.properties.len() + 1, PROPERTY_NAMES)?;
        self.places.insert(name.to_owned(), self.properties.len() as u64);
        self.properties.push(name.to_owned());
        Ok(self.properties.len() as u64 - 1)
    }

    /// Encodes properties. After an error the schema is as it was.
    pub fn encode(&mut self, properties: &Properties) -> Result<Vec<u8>> {
        self.encode_with(properties.iter(), |value, bytes| value.encode(bytes, 0))
    }

    /// As [`encode`](Self::encode), for values of any type that `append` can write as a [`Value`].
    pub fn encode_with<'a, V>(
        &mut self,
        properties: impl Iterator<Item = (&'a str, V)>,
        append: impl Fn(V, &mut Vec<u8>) -> Result<()>,
    ) -> Result<Vec<u8>> {
        let known = self.properties.len();
        let mut bytes = Vec::new();
        let encode = || {
            for (name, value) in properties {
                put_varint(&mut bytes, self.place(name)?);
                append(value, &mut bytes)?;
            }
            limits::enforce("the size of a point's properties", bytes.len(), limits::PAYLOAD_BYTES)
        };
        encode().inspect_err(|_| self.properties.truncate(known))?;
        Ok(bytes)
    }

    /// Calls `visit` with the place and the value of each encoded property.
    pub fn visit(&self, bytes: &[u8], mut visit: impl FnMut(usize, Value)) -> Result<()> {
        let mut input = ByteReader(bytes);
        while !input.0.is_empty() {
            let place = input.varint()?;
            if place >= self.properties.len() as u64 {
                return Err(Error::damaged("a property has no name"));
            }
            visit(place as usize, Value::decode(&mut input, 0)?);
        }
        Ok(())
    }

    /// A reader that stands at the value of the property with this place, if `bytes` has it.
    pub fn find(bytes: &[u8], place: u64) -> Result<Option<ByteReader<'_>>> {
        let mut input = ByteReader(bytes);
        while !input.0.is_empty() {
            if input.varint()? == place {
                return Ok(Some(input));
            }
            // Text is skipped without being copied.
            if Value::take_text_tag(&mut input) {
                input.bytes()?;
            } else {
                Value::decode(&mut input, 0)?;
            }
        }
        Ok(None)
    }

    /// Makes up names for the encoded properties whose names are lost.
    pub fn name_unknown(&mut self, bytes: &[u8]) -> Result<()> {
        let mut input = ByteReader(bytes);
        while !input.0.is_empty() {
            let place = input.varint()?;
            Value::decode(&mut input, 0)?;
            for number in 1.. {
                if place < self.properties.len() as u64 {
                    break;
                }
                self.place(&format!("property_{number}"))?;
            }
        }
        Ok(())
    }

    pub fn decode(&self, bytes: &[u8]) -> Result<Properties> {
        let mut entries = Vec::new();
        self.visit(bytes, |place, value| entries.push((self.properties[place].clone(), value)))?;
        Ok(Properties(entries))
    }
}
