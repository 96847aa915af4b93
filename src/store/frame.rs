//! The envelope of every stored value.
//!
//! ```text
//! 0      4             8        16        24
//! +------+-------------+--------+---------+------+----------------------+
//! | mark | body length | number | version | body | CRC-32 of all before |
//! +------+-------------+--------+---------+------+----------------------+
//! ```
//!
//! The *number* is the frame's key in redb, and stays when the value is rewritten. The *version* is
//! new at each write. A frame describes itself, so that it can be found in a file whose redb pages
//! are lost.

use serde::{Deserialize, Serialize};

use super::codec::ByteReader;
use super::pages::{LEAF_OVERHEAD, PAGE_LEN};
use crate::error::{Error, Result};

const MARK: [u8; 4] = *b"\xF1Qdn";

const LENGTH_OFFSET: usize = MARK.len();
/// The bytes from which [`claimed_len`] tells that a frame may start: the mark and the length.
pub const PREFIX_LEN: usize = LENGTH_OFFSET + size_of::<u32>();
const NUMBER_OFFSET: usize = PREFIX_LEN;
const VERSION_OFFSET: usize = NUMBER_OFFSET + size_of::<u64>();
const BODY_OFFSET: usize = VERSION_OFFSET + size_of::<u64>();

/// The bytes that a frame adds to its body.
pub const OVERHEAD: usize = BODY_OFFSET + size_of::<u32>();

/// The largest body that fits one redb page. One byte more takes two pages.
pub const PAGE_BODY: usize = PAGE_LEN as usize - LEAF_OVERHEAD - OVERHEAD;

/// No body is this long: the largest has one point's payload and properties, and little else.
pub const BODY_LIMIT: usize = 3 * crate::limits::PAYLOAD_BYTES;

/// Which value, and which state of it. No two committed values share a version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Address {
    pub number: u64,
    pub version: u64,
}

/// The number of the head, the one value that is not a node of a tree.
pub const HEAD_NUMBER: u64 = 0;

/// Set in the number of a frame that began larger than half a page. The small frames are then
/// neighbours in redb, and share pages.
pub const LARGE: u64 = 1 << 63;

/// What the body of a node starts with.
#[derive(Clone, Copy)]
pub struct NodeHeader {
    pub height: u8,
    pub rows: u16,
    pub tag: u32,
}

impl NodeHeader {
    pub const BYTES: usize = size_of::<u8>() + size_of::<u16>() + size_of::<u32>();

    pub fn write(self, out: &mut Vec<u8>) {
        out.push(self.height);
        out.extend_from_slice(&self.rows.to_le_bytes());
        out.extend_from_slice(&self.tag.to_le_bytes());
    }

    pub fn from_bytes(bytes: [u8; Self::BYTES]) -> Self {
        let [height, rows_low, rows_high, tag @ ..] = bytes;
        let rows = u16::from_le_bytes([rows_low, rows_high]);
        Self { height, rows, tag: u32::from_le_bytes(tag) }
    }
}

/// The number of a new value. It is made from its first version, which no other value can have had.
pub fn new_number(version: u64, body_len: usize) -> u64 {
    if body_len > PAGE_BODY / 2 { version | LARGE } else { version }
}

/// Makes a report of damage say which value it is about.
pub fn naming_node(number: u64, error: Error) -> Error {
    match error {
        Error::Damaged(what) if !what.starts_with("node ") => {
            Error::Damaged(format!("node {number}: {what}"))
        }
        other => other,
    }
}

/// Appends a frame whose body `write` appends, and returns its number, which may be a new one.
pub fn append(
    out: &mut Vec<u8>,
    number: Option<u64>,
    version: u64,
    write: impl FnOnce(&mut Vec<u8>),
) -> u64 {
    let start = out.len();
    // The length, and with it the number, is known only once the body is written.
    out.extend_from_slice(&[0; BODY_OFFSET]);
    write(out);
    debug_assert!(out.len() >= start + BODY_OFFSET, "`write` only appends");
    let frame = &mut out[start..];
    let body_len = frame.len() - BODY_OFFSET;
    let number = number.unwrap_or(new_number(version, body_len));
    frame[..LENGTH_OFFSET].copy_from_slice(&MARK);
    frame[LENGTH_OFFSET..NUMBER_OFFSET].copy_from_slice(&(body_len as u32).to_le_bytes());
    frame[NUMBER_OFFSET..VERSION_OFFSET].copy_from_slice(&number.to_le_bytes());
    frame[VERSION_OFFSET..BODY_OFFSET].copy_from_slice(&version.to_le_bytes());
    let checksum = crc32fast::hash(frame);
    out.extend_from_slice(&checksum.to_le_bytes());
    number
}

/// Verifies the frame that `bytes` starts with, and returns its address and its body.
pub fn parse(bytes: &[u8]) -> Result<(Address, &[u8])> {
    let mut input = ByteReader(bytes);
    if input.array()? != MARK {
        return Err(Error::damaged("a value has lost its header"));
    }
    let body_len = u32::from_le_bytes(input.array()?) as usize;
    let address = Address { number: input.word()?, version: input.word()? };
    let body = input.take(body_len)?;
    if u32::from_le_bytes(input.array()?) != crc32fast::hash(&bytes[..BODY_OFFSET + body_len]) {
        return Err(Error::damaged("a value fails its checksum"));
    }
    Ok((address, body))
}

/// The length of the frame that `bytes` seems to start with, unless it is impossibly long.
#[inline]
pub fn claimed_len(bytes: &[u8]) -> Option<usize> {
    let body_len = u32::from_le_bytes(*bytes.strip_prefix(&MARK)?.first_chunk()?) as usize;
    (body_len < BODY_LIMIT).then_some(body_len + OVERHEAD)
}
