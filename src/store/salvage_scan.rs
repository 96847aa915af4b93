//! The frames that are left in a damaged file, found without redb's help. It only reads.
//!
//! There are two passes. The first follows redb's pages from the header as far as they are sound,
//! and so finds frames that are known to be *current*, that is, part of the latest commit. The
//! second looks for the mark of a frame at every byte of the file. It also finds the frames below
//! a lost page, but cannot tell them from outdated ones that lie in free pages.
//!
//! Then the log is laid over them. Each value that it has changed counts as one more frame, if the
//! frame that its deltas start from was found.

use std::path::Path;

use redb::StorageBackend;
use rustc_hash::FxHashMap;

use super::audit;
use super::backend::RedbBackend;
use super::file::{DatabaseFile, PREAMBLE_LEN, backend_error};
use super::frame::{self, Address, HEAD_NUMBER, NodeHeader};
use super::log::{Entries, Fate, Layers, LogPages};
use super::pages::PAGE_LEN;
use super::roles::has_other_writer;
use super::salvage_log::SalvagedLog;
use super::settings::{Access, Settings};
use crate::error::{Error, Result};
use crate::monitor::Monitor;

/// A sound frame, and where it lies.
#[derive(Clone, Copy)]
pub struct FoundFrame {
    pub address: Address,
    /// The first bytes of its body, which for a node are its header.
    pub start: [u8; NodeHeader::BYTES],
    /// Whether the latest commit leads to it.
    pub current: bool,
    /// Whether different frames have its version, as a transaction that never committed can cause.
    pub ambiguous: bool,
    /// Where in redb's part it lies, unless it is made from the log.
    offset: Option<u64>,
    len: usize,
    body_checksum: u32,
}

pub struct SalvageScan {
    file: RedbBackend,
    log: Entries,
    /// The offsets in the whole file of the pages that look like the first of a log.
    log_starts: Vec<u64>,
    /// The frames by version.
    pub frames: FxHashMap<u64, FoundFrame>,
    /// Whether the first pass met no unsound page on its way to the leaves. If so, a frame that is
    /// not `current` is outdated.
    pub knows_all_current: bool,
}

/// How a frame was come upon.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    FromHeader,
    EveryByte,
}

impl SalvageScan {
    pub fn scan(path: &Path, settings: &Settings, monitor: &Monitor) -> Result<Self> {
        // A file that has lost its preamble looks foreign. It is refused only if it has no frames.
        let refusal = match DatabaseFile::open(path, Access::ReadOnly, settings) {
            Err(error @ Error::NotADatabase(_)) if path.is_file() => Some(error),
            Ok(_) | Err(Error::Damaged(_)) => None,
            Err(error) => return Err(error),
        };
        let file = DatabaseFile::for_salvage(path, settings)?;
        if has_other_writer(&file)? {
            return Err(Error::Busy);
        }
        let mut scan = Self {
            file: RedbBackend::for_salvage(&file),
            log: Entries::following(0),
            log_starts: Vec::new(),
            frames: FxHashMap::default(),
            knows_all_current: false,
        };
        let walked =
            audit::visit_reachable_leaves(&RedbBackend::for_salvage(&file), &mut |offset, leaf| {
                scan.note_frames(offset, leaf, Pass::FromHeader)
            });
        scan.knows_all_current = walked.is_ok();
        scan.scan_every_byte(monitor)?;
        if let Some(log) = SalvagedLog::find(&file, &scan.log_starts) {
            scan.lay_over(log, monitor)?;
        }
        match refusal {
            Some(error) if scan.frames.is_empty() => Err(error),
            _ => Ok(scan),
        }
    }

    fn scan_every_byte(&mut self, monitor: &Monitor) -> Result<()> {
        const CHUNK_LEN: u64 = 1 << 20;
        let file_len = self.file.len().map_err(backend_error)?;
        monitor.begin("scanning the file", file_len);
        for offset in (0..file_len).step_by(CHUNK_LEN as usize) {
            let rest = file_len - offset;
            // Chunks overlap, so that a frame which starts at the end of one is recognised.
            let mut bytes = vec![0; rest.min(CHUNK_LEN + frame::PREFIX_LEN as u64) as usize];
            // What a bad sector hides is lost, and the rest is still wanted.
            if self.file.read(offset, &mut bytes).is_err() {
                let page_offsets = (offset..).step_by(PAGE_LEN as usize);
                for (page, offset) in bytes.chunks_mut(PAGE_LEN as usize).zip(page_offsets) {
                    self.file.read(offset, page).unwrap_or_else(|_| page.fill(0));
                }
            }
            self.note_frames(offset, &bytes, Pass::EveryByte);
            let pages =
                bytes.chunks_exact(PAGE_LEN as usize).zip((offset..).step_by(PAGE_LEN as usize));
            let starts = pages.filter(|(page, _)| LogPages::is_page(page, 0));
            self.log_starts.extend(starts.map(|(_, offset)| PREAMBLE_LEN + offset));
            monitor.advance(rest.min(CHUNK_LEN))?;
        }
        Ok(())
    }

    /// Adds the values that the log has changed, unless a later checkpoint has made it obsolete.
    fn lay_over(&mut self, log: SalvagedLog, monitor: &Monitor) -> Result<()> {
        let follows = log.entries.follows();
        let current = self.frames.values().filter(|found| found.current);
        if current.clone().any(|found| found.address.version > follows) {
            return Ok(());
        }
        let follows_latest = current
            .clone()
            .any(|found| found.address == Address { number: HEAD_NUMBER, version: follows });
        let is_behind =
            current.clone().any(|found| found.address.number == HEAD_NUMBER) && !follows_latest;
        if follows_latest {
            // The later versions in redb's part are those of checkpoints that never committed.
            self.frames.retain(|&version, _| version <= follows);
        }
        // Without redb's head it is open whether the log is obsolete, and so what is current.
        let is_latest = follows_latest && log.is_whole;
        let adds_nothing = log.is_whole && log.entries.is_empty();
        if is_behind || !(is_latest || adds_nothing) {
            self.knows_all_current = false;
            self.frames.values_mut().for_each(|found| found.current = false);
        }
        self.log = log.entries;
        let fates = Layers(&[&self.log]).fates(u64::MAX)?;
        for found in self.frames.values_mut() {
            let number = found.address.number;
            found.current &= fates.binary_search_by_key(&number, |&(number, _)| number).is_err();
        }
        monitor.begin("reading the log", fates.len() as u64);
        for (number, fate) in fates {
            monitor.advance(1)?;
            let Fate::Version(version) = fate else { continue };
            let address = Address { number, version };
            let Ok(body) = self.make_from_log(address) else { continue };
            let found = FoundFrame {
                address,
                start: body.first_chunk().copied().unwrap_or_default(),
                current: is_latest,
                ambiguous: false,
                offset: None,
                len: body.len(),
                body_checksum: crc32fast::hash(&body),
            };
            self.frames.insert(version, found);
        }
        Ok(())
    }

    fn make_from_log(&self, address: Address) -> Result<Vec<u8>> {
        let recipe = Layers(&[&self.log]).recipe(address)?;
        let mut body = Vec::new();
        match recipe.stored_base {
            Some(base) => self.get(base, |stored| recipe.make(Some(stored), &mut body))?,
            None => recipe.make(None, &mut body)?,
        }
        Ok(body)
    }

    /// Notes the sound frames that start in `bytes`, which lie at `offset`.
    fn note_frames(&mut self, offset: u64, bytes: &[u8], pass: Pass) {
        let mut at = 0;
        while at < bytes.len() {
            let Some(found) = self.frame_at(offset + at as u64, &bytes[at..], pass) else {
                at += 1;
                continue;
            };
            let known = self.frames.entry(found.address.version).or_insert(found);
            let differs =
                known.address != found.address || known.body_checksum != found.body_checksum;
            known.ambiguous |= differs && !known.current;
            at += found.len;
        }
    }

    /// The sound frame that `bytes` starts with, if any. It may go on beyond them in the file.
    #[inline]
    fn frame_at(&self, offset: u64, bytes: &[u8], pass: Pass) -> Option<FoundFrame> {
        let len = frame::claimed_len(bytes)?;
        let mut reread;
        let whole = match bytes.get(..len) {
            Some(whole) => whole,
            None => {
                reread = vec![0; len];
                self.file.read(offset, &mut reread).ok()?;
                &reread
            }
        };
        let (address, body) = frame::parse(whole).ok()?;
        Some(FoundFrame {
            address,
            start: body.first_chunk().copied().unwrap_or_default(),
            current: pass == Pass::FromHeader,
            ambiguous: false,
            offset: Some(offset),
            len,
            body_checksum: crc32fast::hash(body),
        })
    }

    /// Reads the frame of this address again, and gives its body to `decode`.
    pub fn get<T>(&self, address: Address, decode: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
        let found = self
            .frames
            .get(&address.version)
            .filter(|found| found.address == address && !found.ambiguous)
            .ok_or_else(|| Error::damaged(format_args!("node {} is lost", address.number)))?;
        let Some(offset) = found.offset else { return decode(&self.make_from_log(address)?) };
        let mut bytes = vec![0; found.len];
        self.file.read(offset, &mut bytes).map_err(backend_error)?;
        frame::parse(&bytes).and_then(|(_, body)| decode(body))
    }
}
