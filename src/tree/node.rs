//! A decoded leaf or branch: finding a key in it, and moving rows in and out.
//!
//! Both kinds keep their rows column by column, in key order, with the key in the first columns.
//! One search therefore serves both. Beside the words, a branch has a link for each row, and a leaf
//! may have a run of bytes for each. The methods here keep those in step with the words.

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::ops::Range;

use super::blobs::Blobs;
use super::blocks::LeafBlocks;
use super::cache::LinkCharge;
use super::columns::ColumnTable;
use super::delta::Origin;
use super::link::Link;
use super::summary::NodeSummary;
use super::{Row, RowLayout};
use crate::geometry::prefetch;
use crate::store::packing::Span;

/// The height of a leaf. A branch is one higher than its children.
pub(super) const LEAF_HEIGHT: u8 = 0;

/// The weight of a point that was given none, as a word.
pub(super) const UNIT_WEIGHT: u64 = 1f64.to_bits();

/// A binary search among no more rows than this stays within a few cache lines of each column.
const MAX_ROWS_WITHOUT_PREFETCH: usize = 16;

/// A leaf or a branch.
///
/// The order of the fields is fixed. Those that a spatial search reads come before `blobs`, so
/// that they take few cache lines, and [`prefetch`](Self::prefetch) loads just that part.
#[derive(Clone)]
#[repr(C)]
pub struct Node {
    pub(super) layout: RowLayout,
    pub(super) height: u8,
    /// In a leaf of points, whether any weight may differ from 1. If not, no weight is read.
    pub(super) weighted: bool,
    /// The rows of a leaf, or the summaries of a branch's children.
    pub(super) rows: ColumnTable,
    /// In a branch, one for each row.
    pub(super) links: Vec<Link>,
    /// In a leaf of points, boxes around short runs of its rows.
    pub(super) blocks: LeafBlocks,
    /// In a leaf of a tree with bytes, one run for each row.
    pub(super) blobs: Blobs,
    /// In a leaf that has been edited, a range that covers the words of each stored column, from which
    /// [`is_overfull`](Self::is_overfull) bounds the encoded size. Empty if not yet measured.
    pub(super) spans: Vec<Span>,
    pub(super) charge: LinkCharge,
    /// In a dirty node, the stored one that it began as, unless it is altogether new.
    pub(super) origin: Option<Origin>,
}

/// Whether [`Node::rows_before`] counts the rows whose key equals the one that is sought.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum EqualKeys {
    Excluded,
    Included,
}

impl Node {
    /// A node with no rows yet.
    pub(super) fn new(layout: RowLayout, height: u8) -> Self {
        let width = if height == LEAF_HEIGHT { layout.width() } else { layout.branch_width() };
        Self {
            layout,
            height,
            weighted: false,
            rows: ColumnTable::new(width),
            links: Vec::new(),
            blocks: LeafBlocks::default(),
            blobs: Blobs::default(),
            spans: Vec::new(),
            charge: LinkCharge::default(),
            origin: None,
        }
    }

    /// The number of rows, which for a branch is the number of children.
    #[inline]
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    pub fn is_leaf(&self) -> bool {
        self.height == LEAF_HEIGHT
    }

    #[inline]
    pub(super) fn child_height(&self) -> u8 {
        debug_assert!(!self.is_leaf());
        self.height - 1
    }

    #[inline]
    pub fn row(&self, index: usize) -> Row<'_> {
        Row::new(self, index)
    }

    /// One word of every row.
    #[inline]
    pub fn column(&self, column: usize) -> &[u64] {
        self.rows.column(column)
    }

    #[inline]
    pub(super) fn is_leaf_with_bytes(&self) -> bool {
        self.is_leaf() && self.layout.has_bytes()
    }

    #[inline]
    pub(super) fn is_leaf_of_points(&self) -> bool {
        self.is_leaf() && self.layout.holds_points()
    }

    /// The bytes of memory that the node takes, without its children.
    pub(super) fn memory(&self) -> usize {
        size_of::<Self>()
            + self.rows.memory()
            + self.links.capacity() * size_of::<Link>()
            + self.blocks.memory()
            + self.blobs.memory()
            + self.spans.capacity() * size_of::<Span>()
    }

    /// Whether each row has the link or the bytes that go with it, and there are no others.
    pub(super) fn parts_agree(&self) -> bool {
        let links = if self.is_leaf() { 0 } else { self.len() };
        let blobs = if self.is_leaf_with_bytes() { self.len() } else { 0 };
        self.links.len() == links && self.blobs.len() == blobs
    }

    /// How many rows sort before `key`, by binary search.
    ///
    /// A key may be cut short anywhere after its site. It then equals every key that begins with
    /// it.
    #[inline]
    pub(super) fn rows_before(&self, key: &[u64], equal_keys: EqualKeys) -> usize {
        let inclusive = equal_keys == EqualKeys::Included;
        let counts = |order: Ordering| order.is_lt() || (inclusive && order.is_eq());
        if self.layout.key() == 1 {
            // Keys of one word are ids, which mostly count up without gaps. The distance from the
            // first id is then the row, and that guess saves the cache misses of a search.
            let ids = self.rows.column(0);
            let guess = key[0].wrapping_sub(ids.first().copied().unwrap_or(0)) as usize;
            if ids.get(guess) == Some(&key[0]) {
                return guess + usize::from(inclusive);
            }
            return ids.partition_point(|id| counts(id.cmp(&key[0])));
        }
        // The rows before `low` count, and those from `low + len` on do not.
        let mut low = 0;
        let mut len = self.len();
        while len > 0 {
            let half = len / 2;
            if len > MAX_ROWS_WITHOUT_PREFETCH {
                // Load the middle rows of both halves, since the next step compares one of them.
                for column in 0..self.layout.axes().max(1) {
                    for row in [low + half / 2, low + half + len / 4] {
                        prefetch(self.rows.memory_address(row, column), 1);
                    }
                }
            }
            let middle_counts = counts(self.row(low + half).compare(key));
            let upper_half = (low + half + 1, len - half - 1);
            let lower_half = (low, half);
            (low, len) = select_unpredictable(middle_counts, upper_half, lower_half);
        }
        low
    }

    /// The child of this branch where `key` belongs: the last one whose first key is not after
    /// it, or else the first child.
    #[inline(always)]
    pub(super) fn child_for(&self, key: &[u64]) -> usize {
        debug_assert!(!self.is_leaf());
        self.rows_before(key, EqualKeys::Included).saturating_sub(1)
    }

    /// Appends a child to this branch.
    #[inline]
    pub(super) fn push_child(&mut self, summary: &NodeSummary, link: Link) {
        self.rows.push(summary.words());
        self.links.push(link);
        self.forget_edits();
        debug_assert!(self.parts_agree());
    }

    /// Inserts a child into this branch, before the one at `index`.
    #[inline]
    pub(super) fn insert_child(&mut self, index: usize, summary: &NodeSummary, link: Link) {
        self.rows.insert(index, summary.words());
        self.links.insert(index, link);
        self.note_inserted(index);
        debug_assert!(self.parts_agree());
    }

    /// Appends copies of some rows of another node. A leaf of points then needs
    /// [`rebuild_blocks`](Self::rebuild_blocks).
    pub(super) fn append_rows(&mut self, from: &Self, rows: Range<usize>) {
        debug_assert_eq!(self.layout, from.layout);
        debug_assert_eq!(self.height, from.height);
        self.rows.extend(&from.rows, rows.clone());
        if self.is_leaf_with_bytes() {
            self.blobs.extend(&from.blobs, rows);
        } else if !self.is_leaf() {
            self.links.extend_from_slice(&from.links[rows]);
        }
        self.forget_edits();
        // The new rows may lie outside the spans.
        self.spans.clear();
        debug_assert!(self.parts_agree());
    }

    /// Moves the first `len` rows to a new node. If they are leaves of points, both nodes need
    /// [`rebuild_blocks`](Self::rebuild_blocks) before they are searched.
    pub(super) fn split_off_front(&mut self, len: usize) -> Self {
        debug_assert!((1..=self.len()).contains(&len), "the new node must have rows");
        let mut front = Self::new(self.layout, self.height);
        front.append_rows(self, 0..len);
        front.refresh_weighted();
        front.origin.clone_from(&self.origin);
        front.note_dropped(len..self.len());
        self.remove_rows(0..len);
        self.spans.clear();
        front
    }

    /// Removes rows with their bytes or links. It neither frees children nor updates blocks.
    pub(super) fn remove_rows(&mut self, rows: Range<usize>) {
        self.note_dropped(rows.clone());
        self.rows.remove(rows.clone());
        if self.is_leaf_with_bytes() {
            self.blobs.remove(rows);
        } else if !self.is_leaf() {
            self.links.drain(rows);
        }
        debug_assert!(self.parts_agree());
    }

    fn refresh_weighted(&mut self) {
        if self.is_leaf_of_points() {
            let weights = self.rows.column(self.layout.weight_column());
            // A fold with no early exit is vectorised, which `any` would not be.
            let differing_bits = weights.iter().fold(0, |bits, word| bits | (word ^ UNIT_WEIGHT));
            self.weighted = differing_bits != 0;
        }
    }

    /// Computes what a leaf of points derives from its rows for searches: `blocks` and `weighted`.
    /// Other nodes have nothing of the kind.
    pub(super) fn rebuild_blocks(&mut self) {
        if self.is_leaf_of_points() {
            self.refresh_weighted();
            self.blocks = LeafBlocks::build(self.layout, &self.rows);
        }
    }
}
