//! Bytes in and out: bincode for serde values, varints, and a reader that cannot overrun.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::limits::{self, PAYLOAD_BYTES};

/// Encodes a payload, a descriptor or the head.
pub fn serialize<T: Serialize + ?Sized>(value: &T) -> Result<Vec<u8>> {
    let bytes = bincode::serde::encode_to_vec(value, bincode::config::standard())
        .map_err(|error| Error::Payload(format!("cannot encode it: {error}")))?;
    limits::enforce("the size of a payload", bytes.len(), PAYLOAD_BYTES)?;
    Ok(bytes)
}

/// Decodes what [`serialize`] wrote, which must be all of `bytes`.
pub fn deserialize<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    // bincode charges the limit with decoded sizes, and one byte can decode to sixteen.
    let config = bincode::config::standard().with_limit::<{ 16 * PAYLOAD_BYTES }>();
    let mismatch = |why: &dyn std::fmt::Display| {
        Error::Payload(format!("it does not decode as {}: {why}", std::any::type_name::<T>()))
    };
    match bincode::serde::decode_from_slice(bytes, config) {
        Ok((value, read)) if read == bytes.len() => Ok(value),
        Ok(_) => Err(mismatch(&"bytes are left over")),
        Err(error) => Err(mismatch(&error)),
    }
}

/// Writes LEB128: seven bits to a byte, lowest first, with the top bit set in all but the last.
#[inline]
pub fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Writes a length and then the bytes.
#[inline]
pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// The unread rest of some stored bytes.
#[derive(Clone, Copy)]
pub struct ByteReader<'a>(pub &'a [u8]);

impl<'a> ByteReader<'a> {
    #[inline]
    pub fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.split_off(..len).ok_or_else(|| Error::damaged("a value ends too early"))
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.take(N)?);
        Ok(array)
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    /// Reads 64 bits, little-endian.
    #[inline]
    pub fn word(&mut self) -> Result<u64> {
        self.array().map(u64::from_le_bytes)
    }

    #[inline]
    pub fn varint(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(Error::damaged("a number is too long"))
    }

    /// Reads what [`put_bytes`] wrote.
    #[inline]
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        let len = self.varint()?;
        self.take(usize::try_from(len).unwrap_or(usize::MAX))
    }

    #[inline]
    pub fn text(&mut self) -> Result<&'a str> {
        std::str::from_utf8(self.bytes()?).map_err(|_| Error::damaged("stored text is not UTF-8"))
    }
}

/// 64-bit FNV-1a, by which names and keys are found. It is part of the file format.
pub fn text_hash(text: &str) -> u64 {
    const OFFSET_BASIS: u64 = 0xcbf2_9ce4_8422_2325;
    const PRIME: u64 = 0x100_0000_01b3;
    text.bytes().fold(OFFSET_BASIS, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(PRIME))
}
