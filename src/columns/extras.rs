//! The stored bytes of a point's key, properties and payload.

use crate::error::Result;
use crate::store::codec::{ByteReader, put_bytes};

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
        let mut input = ByteReader(rest);
        Ok(Self {
            key: (flags & 1 != 0).then(|| input.text()).transpose()?,
            properties: (flags & 2 != 0).then(|| input.bytes()).transpose()?,
            payload: (flags & 4 != 0).then(|| input.bytes()).transpose()?,
        })
    }
}
