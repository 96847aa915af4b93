//! The layout of redb's header and pages, which `audit` reads without redb's help.
//!
//! This is version 3 of redb's file format. It is private to redb, so Cargo.toml pins redb's minor
//! version, and a file's own version is checked before anything else in it is believed. Integers
//! are little-endian. Offsets in the file count from the end of our preamble.
//!
//! Nothing here trusts its bytes: an offset that leads outside a page is an error.

use redb::StorageBackend;

use super::codec::ByteReader;
use super::file::backend_error;
use crate::error::{Error, Result};

/// The version of redb's file format that this module describes.
pub const LAYOUT_VERSION: u8 = 3;
pub const PAGE_LEN: u64 = 4096;
/// After the header's page, the file is divided into regions of this many pages.
const REGION_PAGES: u64 = 1 << 20;
/// A page of *order* `k` takes `2^k` basic pages, and our largest value needs order 14. redb would
/// allocate 4 GiB on the word of one damaged byte.
const GREATEST_ORDER: u64 = 14;
const _: () = assert!(PAGE_LEN << GREATEST_ORDER > super::frame::BODY_LIMIT as u64);

/// The header, at the start of redb's first page.
///
/// ```text
/// 0       9       12          16              20           24    64       192      320
/// +-------+-------+-----------+---------------+------------+-----+--------+--------+
/// | magic | flags | page size | header pages  | data pages | ... | slot 0 | slot 1 |
/// |       |       |           | of a region   | of a region|     |        |        |
/// +-------+-------+-----------+---------------+------------+-----+--------+--------+
/// ```
pub mod header {
    /// How the magic number starts.
    pub const MAGIC: &[u8; 4] = b"redb";
    pub const FLAGS: usize = 9;
    pub const PAGE_SIZE: usize = 12;
    pub const REGION_HEADER_PAGES: usize = 16;
    pub const REGION_DATA_PAGES: usize = 20;
    pub const SLOTS: [usize; 2] = [64, 192];
    pub const LEN: usize = 320;

    /// The flag that says that slot 1, not slot 0, has the latest commit.
    pub const SECOND_IS_PRIMARY: u8 = 1;
    /// The flag that is set while redb is open for writing, and so after a crash.
    pub const NEEDS_RECOVERY: u8 = 2;
    /// The flag that says that the latest commit was synced before it became the primary.
    pub const TWO_PHASE: u8 = 4;
    /// The flag that says that the change of the primary has not been synced yet.
    pub const UNSYNCED: u8 = 8;
}

/// A commit slot. Each root is a [`PagePointer`] and a count, and leads to a tree of tables: ours,
/// or the *system* tables in which redb lists free pages.
///
/// ```text
/// 0         1     2                 8           40            72    112        128
/// +---------+-----+-----------------+-----------+-------------+-----+----------+
/// | version | ... | has system root | user root | system root | ... | checksum |
/// +---------+-----+-----------------+-----------+-------------+-----+----------+
/// ```
mod slot {
    pub const VERSION: usize = 0;
    pub const HAS_SYSTEM_ROOT: usize = 2;
    pub const USER_ROOT: usize = 8;
    pub const SYSTEM_ROOT: usize = 40;
    pub const CHECKSUM: usize = 112;
    pub const LEN: usize = 128;
}

/// A page of a tree, with `n` keys. An *end* is the offset in the page at which a key or a value
/// ends. The ends of keys or of values are left out where those have a fixed width.
///
/// ```text
///         0      2   4
/// leaf    | kind | n | n key ends | n value ends | keys | values |
///
///         0      2   8
/// branch  | kind | n | n + 1 checksums | n + 1 page numbers | n key ends | keys |
/// ```
mod page {
    pub const KIND: usize = 0;
    pub const KEY_COUNT: usize = 2;
    pub const LEAF_ENDS: usize = 4;
    pub const BRANCH_CHECKSUMS: usize = 8;

    pub const END_LEN: usize = 4;
    pub const CHECKSUM_LEN: usize = 16;
    pub const NUMBER_LEN: usize = 8;

    pub const LEAF: u8 = 1;
    pub const BRANCH: u8 = 2;
}

/// A table's definition, which is a value in a tree of tables. Each width is a byte that says
/// whether it is fixed, and then four bytes.
///
/// ```text
/// 0      1      9          10     42          47            52
/// | type | rows | has root | root | key width | value width | ...
/// ```
mod table {
    pub const HAS_ROOT: usize = 9;
    pub const ROOT: usize = 10;
    pub const KEY_WIDTH: usize = 42;
    pub const VALUE_WIDTH: usize = 47;
}

/// The bytes of a leaf of our table that are not its one value: the start of the page, the value's
/// end, and its key.
pub const LEAF_OVERHEAD: usize = page::LEAF_ENDS + page::END_LEN + size_of::<u64>();

#[derive(PartialEq)]
pub struct Header(Vec<u8>);

/// The trees of tables of one commit.
pub struct Roots {
    pub user: PagePointer,
    pub system: Option<PagePointer>,
}

impl Header {
    pub fn read(file: &dyn StorageBackend) -> Result<Self> {
        read_bytes(file, 0, header::LEN as u64).map(Self)
    }

    fn slot(&self, index: usize) -> &[u8] {
        &self.0[header::SLOTS[index]..][..slot::LEN]
    }

    fn primary_slot(&self) -> &[u8] {
        self.slot(usize::from(self.0[header::FLAGS] & header::SECOND_IS_PRIMARY != 0))
    }

    /// The version of the layout, if it is later than this module's. A version that only one slot
    /// has, and that its checksum does not bear out, is damage instead.
    pub fn later_layout(&self) -> Option<u8> {
        let primary = self.primary_slot();
        let version = primary[slot::VERSION];
        let slots_agree = self.slot(0)[slot::VERSION] == self.slot(1)[slot::VERSION];
        let is_credible =
            || self.0.starts_with(header::MAGIC) && (slots_agree || is_sound(primary));
        (version > LAYOUT_VERSION && is_credible()).then_some(version)
    }

    /// Whether a crash may have left the primary slot naming pages that were never written.
    pub fn may_be_torn(&self) -> bool {
        let flags = self.0[header::FLAGS];
        flags & header::NEEDS_RECOVERY != 0 && flags & header::TWO_PHASE == 0
    }

    /// Whether readers take the commit before the primary, which is not known to be durable.
    pub fn is_unsynced(&self) -> bool {
        self.0[header::FLAGS] & header::UNSYNCED != 0
    }

    /// The roots of the latest commit.
    pub fn roots(&self) -> Result<Roots> {
        let primary = self.primary_slot();
        let is_as_described = primary[slot::VERSION] == LAYOUT_VERSION
            && u32_at(&self.0, header::PAGE_SIZE)? as u64 == PAGE_LEN
            && u32_at(&self.0, header::REGION_HEADER_PAGES)? == 0
            && u32_at(&self.0, header::REGION_DATA_PAGES)? as u64 == REGION_PAGES;
        if !is_as_described || !is_sound(primary) {
            return Err(Error::damaged("the header of the store is unsound"));
        }
        let system = PagePointer::at(primary, slot::SYSTEM_ROOT)?;
        Ok(Roots {
            user: PagePointer::at(primary, slot::USER_ROOT)?,
            system: (primary[slot::HAS_SYSTEM_ROOT] != 0).then_some(system),
        })
    }
}

fn is_sound(slot: &[u8]) -> bool {
    slot[slot::CHECKSUM..] == checksum(&slot[..slot::CHECKSUM]).to_le_bytes()
}

/// A page's number, and the checksum that the page must have.
///
/// ```text
/// bit 64      59    40       20                    0
///     | order | ... | region | index in the region |
/// ```
///
/// The index counts in pages of that order.
#[derive(Clone, Copy)]
pub struct PagePointer {
    number: u64,
    checksum: u128,
}

impl PagePointer {
    const ORDER_SHIFT: u32 = 59;
    const REGION_SHIFT: u32 = 20;
    const FIELD_MASK: u64 = (1 << 20) - 1;

    fn at(bytes: &[u8], offset: usize) -> Result<Self> {
        let mut input = reader_at(bytes, offset);
        Ok(Self { number: input.word()?, checksum: u128::from_le_bytes(input.array()?) })
    }

    fn order(self) -> u64 {
        self.number >> Self::ORDER_SHIFT
    }

    /// Whether the page is larger than any that we write.
    pub fn is_huge(self) -> bool {
        self.order() > GREATEST_ORDER
    }

    pub fn offset(self) -> u64 {
        const HEADER_PAGES: u64 = 1;
        let region = (self.number >> Self::REGION_SHIFT) & Self::FIELD_MASK;
        let index = self.number & (Self::FIELD_MASK >> self.order());
        PAGE_LEN * (HEADER_PAGES + region * REGION_PAGES + (index << self.order()))
    }

    pub fn read(self, file: &dyn StorageBackend) -> Result<Vec<u8>> {
        debug_assert!(!self.is_huge(), "the caller refuses a huge page");
        read_bytes(file, self.offset(), PAGE_LEN << self.order())
    }
}

/// The widths of a tree's keys and values, where they are fixed.
#[derive(Clone, Copy)]
pub struct Widths {
    key: Option<usize>,
    value: Option<usize>,
}

impl Widths {
    /// Those of a tree of tables, which maps names to definitions.
    pub const OF_TABLES: Self = Self { key: None, value: None };
}

/// A leaf or a branch.
#[derive(Clone, Copy)]
pub struct Page<'a>(pub &'a [u8]);

impl Page<'_> {
    pub fn is_leaf(self) -> bool {
        self.0.get(page::KIND) == Some(&page::LEAF)
    }

    pub fn is_branch(self) -> bool {
        self.0.get(page::KIND) == Some(&page::BRANCH)
    }

    fn key_count(self) -> Result<usize> {
        Ok(u16::from_le_bytes(reader_at(self.0, page::KEY_COUNT).array()?).into())
    }

    /// Whether the page has the checksum that `pointer` expects.
    pub fn matches(self, pointer: PagePointer, widths: Widths) -> bool {
        let used = self.used_len(widths).and_then(|len| reader_at(self.0, 0).take(len));
        used.is_ok_and(|used| checksum(used) == pointer.checksum)
    }

    /// The length of the part that the checksum covers.
    fn used_len(self, widths: Widths) -> Result<usize> {
        let keys = self.key_count()?;
        if self.is_leaf() {
            return Ok(self.value_bounds(widths)?[keys]);
        }
        let pointers_end =
            page::BRANCH_CHECKSUMS + (page::CHECKSUM_LEN + page::NUMBER_LEN) * (keys + 1);
        match widths.key {
            Some(width) => Ok(pointers_end + width * keys),
            None => self.last_end(pointers_end, keys),
        }
    }

    /// The last of the `count` ends that are listed from `offset` on.
    fn last_end(self, offset: usize, count: usize) -> Result<usize> {
        u32_at(self.0, offset + page::END_LEN * count - page::END_LEN)
    }

    /// The children of a branch.
    pub fn children(self) -> Result<Vec<PagePointer>> {
        debug_assert!(self.is_branch());
        let count = self.key_count()? + 1;
        let mut checksums = reader_at(self.0, page::BRANCH_CHECKSUMS);
        let mut numbers = reader_at(self.0, page::BRANCH_CHECKSUMS + page::CHECKSUM_LEN * count);
        let child = |_| {
            let checksum = u128::from_le_bytes(checksums.array()?);
            Ok(PagePointer { number: numbers.word()?, checksum })
        };
        (0..count).map(child).collect()
    }

    /// Where a leaf's first value starts, and then where each value ends.
    fn value_bounds(self, widths: Widths) -> Result<Vec<usize>> {
        let count = self.key_count()?;
        let ends_len = |width: Option<usize>| width.map_or(page::END_LEN * count, |_| 0);
        let value_ends = page::LEAF_ENDS + ends_len(widths.key);
        let keys_start = value_ends + ends_len(widths.value);
        let values_start = match widths.key {
            Some(width) => keys_start + width * count,
            None => self.last_end(page::LEAF_ENDS, count)?,
        };
        let value_end = |index: usize| match widths.value {
            Some(width) => Ok(values_start + width * (index + 1)),
            None => u32_at(self.0, value_ends + page::END_LEN * index),
        };
        std::iter::once(Ok(values_start)).chain((0..count).map(value_end)).collect()
    }

    /// The root and the widths of each table that a leaf of a tree of tables defines. An empty
    /// table has no root, and is left out.
    pub fn tables(self) -> Result<Vec<(PagePointer, Widths)>> {
        let mut tables = Vec::new();
        for &start in &self.value_bounds(Widths::OF_TABLES)?[..self.key_count()?] {
            let width = |field: usize| -> Result<Option<usize>> {
                let mut input = reader_at(self.0, start + field);
                let is_fixed = input.byte()? != 0;
                let width = u32::from_le_bytes(input.array()?) as usize;
                Ok(is_fixed.then_some(width))
            };
            if reader_at(self.0, start + table::HAS_ROOT).byte()? != 0 {
                let root = PagePointer::at(self.0, start + table::ROOT)?;
                let key = width(table::KEY_WIDTH)?;
                let value = width(table::VALUE_WIDTH)?;
                tables.push((root, Widths { key, value }));
            }
        }
        Ok(tables)
    }
}

/// Whether a page is a branch that names a child too large to be ours.
pub fn names_huge_child(bytes: &[u8]) -> bool {
    let page = Page(bytes);
    page.is_branch()
        && page.children().is_ok_and(|children| children.into_iter().any(PagePointer::is_huge))
}

fn read_bytes(file: &dyn StorageBackend, offset: u64, len: u64) -> Result<Vec<u8>> {
    if offset + len > file.len().map_err(backend_error)? {
        return Err(Error::damaged("the file is cut short"));
    }
    let mut bytes = vec![0; len as usize];
    file.read(offset, &mut bytes).map_err(backend_error)?;
    Ok(bytes)
}

fn reader_at(bytes: &[u8], offset: usize) -> ByteReader<'_> {
    ByteReader(bytes.get(offset..).unwrap_or_default())
}

fn u32_at(bytes: &[u8], offset: usize) -> Result<usize> {
    Ok(u32::from_le_bytes(reader_at(bytes, offset).array()?) as usize)
}

fn checksum(bytes: &[u8]) -> u128 {
    twox_hash::XxHash3_128::oneshot(bytes)
}
