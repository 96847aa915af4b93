//! Reading redb's own pages, by its published file format.
//!
//! redb keeps a checksum of each page in its parent, but verifies them only when it repairs a file.
//! Our frames guard the data. What they cannot guard is the way to the head, where a wrong turn
//! could lead to a whole earlier state, and the lists of free pages, which a writer acts on.

use redb::StorageBackend;

use super::codec::ByteReader;
use super::file::{PREAMBLE, failure};
use crate::error::{Error, Result};

const PAGE: u64 = 4096;
const REGION_PAGES: u64 = 1 << 20;
/// Our largest value takes 2^14 pages. redb would allocate 4 GiB on the word of one damaged byte.
const GREATEST_ORDER: u64 = 14;
const LEAF: u8 = 1;
const BRANCH: u8 = 2;

const HEADER: usize = 320;
const SECOND_IS_PRIMARY: u8 = 1;
const NEEDS_RECOVERY: u8 = 2;
const TWO_PHASE: u8 = 4;

/// How much of a file to verify.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Scope {
    /// The pages from the header to the head.
    Head,
    /// Those, and redb's own tables.
    Writing,
    Everything,
}

/// Whether a page is a branch that names a child too large to be ours.
pub fn names_huge_child(page: &[u8]) -> bool {
    page.first() == Some(&BRANCH)
        && children(page)
            .is_ok_and(|children| children.iter().any(|child| child.order() > GREATEST_ORDER))
}

/// Verifies the checksums of the latest commit. It takes no lock.
pub fn audit(file: &dyn StorageBackend, scope: Scope) -> Result<()> {
    let header = read(file, 0, HEADER as u64)?;
    // After a one-phase commit the latest may be torn, and redb's repair will verify everything.
    if header[9] & (NEEDS_RECOVERY | TWO_PHASE) == NEEDS_RECOVERY {
        return Ok(());
    }
    let outcome = Walk { file, scope, budget: file.len().map_err(failure)? / PAGE, salvage: None }
        .commit(&header);
    // A writer that has moved on may have used these pages again.
    if outcome.is_err() && read(file, 0, HEADER as u64)? != header { Ok(()) } else { outcome }
}

/// Shows `visit` every leaf of the latest commit that can be reached, sound or not. Returns
/// whether all the pages that lead to the leaves are sound.
pub fn reachable_leaves(file: &dyn StorageBackend, visit: &mut dyn FnMut(u64, &[u8])) -> bool {
    let (Ok(header), Ok(len)) = (read(file, 0, HEADER as u64), file.len()) else { return false };
    Walk { file, scope: Scope::Everything, budget: len / PAGE, salvage: Some(visit) }
        .commit(&header)
        .is_ok()
}

fn read(file: &dyn StorageBackend, offset: u64, len: u64) -> Result<Vec<u8>> {
    if offset + len > file.len().map_err(failure)? {
        return Err(Error::damaged("the file is cut short"));
    }
    let mut bytes = vec![0; len as usize];
    file.read(offset, &mut bytes).map_err(failure)?;
    Ok(bytes)
}

#[derive(Clone, Copy)]
struct Pointer {
    page: u64,
    checksum: u128,
}

impl Pointer {
    fn order(self) -> u64 {
        self.page >> 59
    }

    fn offset(self) -> u64 {
        let (region, index) = (self.page >> 20 & 0xf_ffff, self.page & (0xf_ffff >> self.order()));
        PAGE * (1 + region * REGION_PAGES + (index << self.order()))
    }

    fn take(input: &mut ByteReader) -> Result<Self> {
        Ok(Self { page: input.word()?, checksum: u128::from_le_bytes(input.array()?) })
    }
}

fn at(bytes: &[u8], offset: usize) -> ByteReader<'_> {
    ByteReader(bytes.get(offset..).unwrap_or_default())
}

fn entries(page: &[u8]) -> Result<usize> {
    Ok(u16::from_le_bytes(at(page, 2).array()?).into())
}

fn offset_at(page: &[u8], offset: usize) -> Result<usize> {
    Ok(u32::from_le_bytes(at(page, offset).array()?) as usize)
}

fn children(branch: &[u8]) -> Result<Vec<Pointer>> {
    let len = entries(branch)? + 1;
    let (mut checksums, mut pages) = (at(branch, 8), at(branch, 8 + 16 * len));
    (0..len)
        .map(|_| {
            Ok(Pointer { page: pages.word()?, checksum: u128::from_le_bytes(checksums.array()?) })
        })
        .collect()
}

/// The widths of a tree's keys and values, where they are fixed.
#[derive(Clone, Copy)]
struct Widths {
    key: Option<usize>,
    value: Option<usize>,
}

impl Widths {
    /// Where a leaf's values start, and then where each ends.
    fn values(self, leaf: &[u8]) -> Result<Vec<usize>> {
        let len = entries(leaf)?;
        let value_ends = 4 + if self.key.is_none() { 4 * len } else { 0 };
        let keys = value_ends + if self.value.is_none() { 4 * len } else { 0 };
        let start =
            self.key.map_or_else(|| offset_at(leaf, 4 * len), |width| Ok(keys + width * len))?;
        let end = |entry: usize| {
            self.value.map_or_else(
                || offset_at(leaf, value_ends + 4 * entry),
                |width| Ok(start + width * (entry + 1)),
            )
        };
        std::iter::once(Ok(start)).chain((0..len).map(end)).collect()
    }

    /// The part of a page that its checksum covers.
    fn used(self, page: &[u8]) -> Result<&[u8]> {
        let (len, keys) = (entries(page)?, 8 + 24 * (entries(page)? + 1));
        at(page, 0).take(match (page[0], self.key) {
            (LEAF, _) => self.values(page)?[len],
            (_, Some(width)) => keys + width * len,
            (_, None) => offset_at(page, keys + 4 * len - 4)?,
        })
    }
}

/// What the leaves of a tree hold.
#[derive(Clone, Copy, PartialEq)]
enum Contents {
    OurTables,
    Nodes,
    SystemTables,
    System,
}

/// Takes a leaf's offset and its bytes.
type Visitor<'a> = &'a mut dyn FnMut(u64, &[u8]);

struct Walk<'a, 'v> {
    file: &'a dyn StorageBackend,
    scope: Scope,
    /// No sound tree has more pages than the file.
    budget: u64,
    salvage: Option<Visitor<'v>>,
}

impl Walk<'_, '_> {
    fn commit(mut self, header: &[u8]) -> Result<()> {
        let slot = &header[64 + 128 * usize::from(header[9] & SECOND_IS_PRIMARY)..][..128];
        let geometry =
            [12, 16, 20].map(|offset| offset_at(header, offset).map(|size| size as u64).ok());
        if slot[112..] != checksum(&slot[..112]).to_le_bytes()
            || geometry != [PAGE, 0, REGION_PAGES].map(Some)
        {
            return Err(Error::damaged("the header of the store is unsound"));
        }
        let tables = Widths { key: None, value: None };
        if slot[2] != 0 && self.scope >= Scope::Writing && self.salvage.is_none() {
            self.tree(Pointer::take(&mut at(slot, 40))?, tables, Contents::SystemTables, 0)?;
        }
        self.tree(Pointer::take(&mut at(slot, 8))?, tables, Contents::OurTables, 0)
    }

    fn tree(
        &mut self,
        pointer: Pointer,
        widths: Widths,
        contents: Contents,
        depth: u32,
    ) -> Result<()> {
        let unsound = || {
            Error::damaged(format_args!(
                "the page at byte {} fails its checksum",
                pointer.offset() + PREAMBLE
            ))
        };
        self.budget = self
            .budget
            .checked_sub(1)
            .filter(|_| depth < 64 && pointer.order() <= GREATEST_ORDER)
            .ok_or_else(unsound)?;
        let page = read(self.file, pointer.offset(), PAGE << pointer.order())?;
        let sound = widths.used(&page).is_ok_and(|used| checksum(used) == pointer.checksum);
        if let Some(visit) =
            self.salvage.as_mut().filter(|_| contents == Contents::Nodes && page[0] == LEAF)
        {
            visit(pointer.offset(), &page);
            return Ok(());
        }
        if !sound {
            return Err(unsound());
        }
        if page[0] == BRANCH {
            let wanted = if contents == Contents::Nodes && self.scope < Scope::Everything {
                1
            } else {
                usize::MAX
            };
            let outcomes = children(&page)?
                .into_iter()
                .take(wanted)
                .map(|child| self.tree(child, widths, contents, depth + 1));
            // Going on after an error lets a salvage see the rest.
            return outcomes.collect::<Vec<_>>().into_iter().collect();
        }
        let below = match contents {
            Contents::OurTables => Contents::Nodes,
            Contents::SystemTables => Contents::System,
            Contents::Nodes | Contents::System => return Ok(()),
        };
        for &start in &widths.values(&page)?[..entries(&page)?] {
            let width = |offset: usize| {
                (at(&page, start + offset).byte()? != 0)
                    .then(|| offset_at(&page, start + offset + 1))
                    .transpose()
            };
            if at(&page, start + 9).byte()? != 0 {
                self.tree(
                    Pointer::take(&mut at(&page, start + 10))?,
                    Widths { key: width(42)?, value: width(47)? },
                    below,
                    depth + 1,
                )?;
            }
        }
        Ok(())
    }
}

fn checksum(bytes: &[u8]) -> u128 {
    twox_hash::XxHash3_128::oneshot(bytes)
}
