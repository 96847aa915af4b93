//! The stored bytes of a point's key, properties and payload.
//!
//! They are one byte of flags that tells which of the three are present, and then each of those,
//! in that order, as a length and its bytes. A point that has none of them has no bytes at all.

use crate::error::Result;
use crate::store::codec::{ByteReader, put_bytes};

const HAS_KEY: u8 = 1;
const HAS_PROPERTIES: u8 = 2;
const HAS_PAYLOAD: u8 = 4;

/// What a point has besides its position and its weight.
///
/// It also describes a change to those. A part that is `None` then stays as it is, and an empty key
/// or empty properties remove the old ones.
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
            let flag = |flag: u8, is_present: bool| if is_present { flag } else { 0 };
            out.push(
                flag(HAS_KEY, self.key.is_some())
                    | flag(HAS_PROPERTIES, self.properties.is_some())
                    | flag(HAS_PAYLOAD, self.payload.is_some()),
            );
            parts.iter().flatten().for_each(|part| put_bytes(out, part));
        }
    }

    pub fn decode(bytes: &'a [u8]) -> Result<Self> {
        let Some((flags, rest)) = bytes.split_first() else { return Ok(Self::default()) };
        let mut input = ByteReader(rest);
        Ok(Self {
            key: (flags & HAS_KEY != 0).then(|| input.text()).transpose()?,
            properties: (flags & HAS_PROPERTIES != 0).then(|| input.bytes()).transpose()?,
            payload: (flags & HAS_PAYLOAD != 0).then(|| input.bytes()).transpose()?,
        })
    }
}
