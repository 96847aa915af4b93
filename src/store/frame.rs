//! The envelope of every stored value: a mark, its length, its address and a CRC-32.
//!
//! A frame describes itself, so that it can be found in a file whose redb pages are lost.

use serde::{Deserialize, Serialize};

use super::codec::ByteReader;
use crate::error::{Error, Result};

const MARK: [u8; 4] = *b"\xF1Qdn";
const HEADER: usize = 24;

/// The bytes that a frame adds to its body.
pub const OVERHEAD: usize = HEADER + 4;

/// The largest body that fits a 4 KiB redb page. One byte more takes two pages.
pub const PAGE_BODY: usize = 4096 - 8 - size_of::<u64>() - OVERHEAD;

/// Which value, and which state of it. No two committed values share a version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Address {
    pub number: u64,
    pub version: u64,
}

/// Set in the number of a frame that began larger than half a page. The small frames are then
/// neighbours in redb, and share pages.
pub const LARGE: u64 = 1 << 63;

/// Appends a frame whose body `write` appends, and returns its number. One that has none yet is
/// numbered after its version.
pub fn seal(
    out: &mut Vec<u8>,
    number: Option<u64>,
    version: u64,
    write: impl FnOnce(&mut Vec<u8>),
) -> u64 {
    let start = out.len();
    out.extend_from_slice(&MARK);
    out.extend_from_slice(&[0; 12]);
    out.extend_from_slice(&version.to_le_bytes());
    write(out);
    let body = out.len() - start - HEADER;
    let number = number.unwrap_or(if body > PAGE_BODY / 2 { version | LARGE } else { version });
    out[start + 4..start + 8].copy_from_slice(&(body as u32).to_le_bytes());
    out[start + 8..start + 16].copy_from_slice(&number.to_le_bytes());
    let sum = crc32fast::hash(&out[start..]);
    out.extend_from_slice(&sum.to_le_bytes());
    number
}

/// Verifies the frame that `bytes` starts with, and returns its address and its body.
pub fn open(bytes: &[u8]) -> Result<(Address, &[u8])> {
    let mut input = ByteReader(bytes);
    if input.array()? != MARK {
        return Err(Error::damaged("a value has lost its header"));
    }
    let len = u32::from_le_bytes(input.array()?) as usize;
    let address = Address { number: input.word()?, version: input.word()? };
    let body = input.take(len)?;
    if u32::from_le_bytes(input.array()?) != crc32fast::hash(&bytes[..HEADER + len]) {
        return Err(Error::damaged("a value fails its checksum"));
    }
    Ok((address, body))
}

/// The length of the frame that `bytes` seems to start with, unless it is impossibly long.
#[inline]
pub fn claimed_len(bytes: &[u8]) -> Option<usize> {
    let len = u32::from_le_bytes(*bytes.strip_prefix(&MARK)?.first_chunk()?) as usize;
    (len < 3 * crate::limits::PAYLOAD_BYTES).then_some(len + OVERHEAD)
}
