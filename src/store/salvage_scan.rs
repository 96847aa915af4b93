//! The frames that are left in a damaged file, found without redb's help. It only reads.

use std::fs::File;
use std::path::Path;

use redb::StorageBackend;
use rustc_hash::FxHashMap;

use super::file::{Body, failure};
use super::frame::{self, Address};
use super::pages;
use crate::error::{Error, Result};
use crate::monitor::Monitor;

/// Where a sound frame lies.
#[derive(Clone, Copy)]
pub struct Find {
    pub address: Address,
    /// The first bytes of its body, which say what it is.
    pub start: [u8; 7],
    /// Whether the latest commit leads to it.
    pub current: bool,
    /// Whether different frames have its version, as a transaction that never committed can cause.
    pub ambiguous: bool,
    offset: u64,
    len: usize,
    checksum: u32,
}

pub struct SalvageScan {
    file: Body,
    /// By version.
    pub finds: FxHashMap<u64, Find>,
    /// Whether every frame of the latest commit that is still sound is known to be `current`.
    pub mapped: bool,
}

impl SalvageScan {
    pub fn scan(path: &Path, monitor: &Monitor) -> Result<Self> {
        // Even a file that has lost its name may have frames.
        let foreign = match Body::open(path, false) {
            Err(error @ Error::NotADatabase(_)) if path.is_file() => Some(error),
            Ok(_) | Err(Error::Damaged(_)) => None,
            Err(error) => return Err(error),
        };
        let file = Body::unchecked(File::open(path)?);
        if file.is_being_written() {
            return Err(Error::Busy);
        }
        let mut finds = FxHashMap::default();
        let mapped = pages::reachable_leaves(&file, &mut |offset, page| {
            note_frames(&file, offset, page, true, &mut finds)
        });
        const STEP: u64 = 1 << 20;
        let len = file.len().map_err(failure)?;
        monitor.begin("scanning the file", len);
        for offset in (0..len).step_by(STEP as usize) {
            let mut bytes = vec![0; (STEP + 8).min(len - offset) as usize];
            // What a bad sector hides is lost, and the rest is still wanted.
            if file.read(offset, &mut bytes).is_err() {
                for (page, at) in bytes.chunks_mut(4096).zip((offset..).step_by(4096)) {
                    file.read(at, page).unwrap_or_else(|_| page.fill(0));
                }
            }
            note_frames(&file, offset, &bytes, false, &mut finds);
            monitor.advance(STEP.min(len - offset))?;
        }
        foreign.filter(|_| finds.is_empty()).map_or(Ok(Self { file, finds, mapped }), Err)
    }

    pub fn get<T>(
        &self,
        address: Address,
        decode: impl FnOnce(Address, &[u8]) -> Result<T>,
    ) -> Result<T> {
        let find = self
            .finds
            .get(&address.version)
            .filter(|find| find.address == address && !find.ambiguous);
        let find =
            find.ok_or_else(|| Error::damaged(format_args!("node {} is lost", address.number)))?;
        let mut bytes = vec![0; find.len];
        self.file.read(find.offset, &mut bytes).map_err(failure)?;
        frame::open(&bytes).and_then(|(address, body)| decode(address, body))
    }
}

/// Notes the sound frames that start in `bytes`, which lie at `offset`.
fn note_frames(
    file: &Body,
    offset: u64,
    bytes: &[u8],
    current: bool,
    finds: &mut FxHashMap<u64, Find>,
) {
    let mut at = 0;
    while at < bytes.len() {
        let Some(len) = frame::claimed_len(&bytes[at..]) else {
            at += 1;
            continue;
        };
        let (offset, mut beyond) = (offset + at as u64, Vec::new());
        let whole = bytes.get(at..at + len).unwrap_or_else(|| {
            beyond.resize(len, 0);
            file.read(offset, &mut beyond).map_or(&[], |()| &beyond)
        });
        let Ok((address, body)) = frame::open(whole) else {
            at += 1;
            continue;
        };
        let (start, checksum) =
            (body.first_chunk().copied().unwrap_or_default(), crc32fast::hash(body));
        let known = finds.entry(address.version).or_insert(Find {
            address,
            start,
            current,
            ambiguous: false,
            offset,
            len,
            checksum,
        });
        known.ambiguous |= !known.current && (known.address, known.checksum) != (address, checksum);
        at += len;
    }
}
