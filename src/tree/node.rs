//! A decoded leaf or branch, and the ways to refer to one.

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::ops::{Deref, Range};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use fearless_simd::{Level, dispatch};
use smallvec::SmallVec;

use super::blocks::{Blocks, extent};
use super::cache::Charge;
use super::columns::{Blobs, Columns};
use super::{RowLayout, Words};
use crate::geometry::{Lanes, Position, prefetch, set_bits};
use crate::store::frame::Address;
use crate::store::packing::Span;

/// The words of one row of a branch.
pub type Summary = SmallVec<[u64; 28]>;

/// What a search reads comes first, so that it shares few cache lines.
#[derive(Clone)]
#[repr(C)]
pub struct Node {
    pub(super) layout: RowLayout,
    pub(super) height: u8,
    /// Whether any point of this leaf may have a weight other than 1.
    pub(super) weighted: bool,
    pub(super) rows: Columns,
    pub(super) links: Vec<Link>,
    pub(super) blocks: Blocks,
    pub(super) blobs: Blobs,
    /// For a leaf under change: spans that cover its stored columns. Empty until needed.
    pub(super) spans: Vec<Span>,
    pub(super) charge: Charge,
}

/// A parent's hold on a child. Version 0 marks a changed child, which is always in memory.
#[derive(Clone)]
pub struct Link {
    pub address: Address,
    pub node: OnceLock<Arc<Node>>,
    pub hint: Hint,
}

/// Where a linked leaf's boxes were last seen, and how many bytes they take, so that they can be
/// loaded along with the leaf itself. A stale hint only wastes a prefetch.
#[derive(Default)]
pub struct Hint(AtomicU64);

impl Hint {
    pub fn note(&self, node: &Node) {
        let boxes = node.blocks.boxes.all_floats();
        self.0.store(
            (boxes.as_ptr().addr() as u64) << 16 | size_of_val(boxes).min(2048) as u64,
            Relaxed,
        );
    }
}

impl Clone for Hint {
    fn clone(&self) -> Self {
        Self(self.0.load(Relaxed).into())
    }
}

impl Link {
    pub fn stored(address: Address) -> Self {
        Self { address, node: OnceLock::new(), hint: Hint::default() }
    }

    pub fn fresh(node: Node) -> Self {
        Self { address: Address::default(), node: Arc::new(node).into(), hint: Hint::default() }
    }

    #[inline]
    pub fn is_dirty(&self) -> bool {
        self.address.version == 0
    }
}

/// A node reached through links costs no reference count; one from the cache does.
#[derive(Clone)]
pub enum NodeRef<'a> {
    Borrowed(&'a Node),
    Shared(Arc<Node>),
}

impl Deref for NodeRef<'_> {
    type Target = Node;

    #[inline]
    fn deref(&self) -> &Node {
        match self {
            Self::Borrowed(node) => node,
            Self::Shared(node) => node,
        }
    }
}

impl Node {
    pub(super) fn new(layout: RowLayout, height: u8) -> Self {
        Self {
            layout,
            height,
            weighted: false,
            rows: Columns::new(if height == 0 { layout.width() } else { layout.branch_width() }),
            links: Vec::new(),
            blocks: Blocks::default(),
            blobs: Blobs::default(),
            spans: Vec::new(),
            charge: Charge::default(),
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    pub fn is_leaf(&self) -> bool {
        self.height == 0
    }

    #[inline]
    pub fn row(&self, index: usize) -> Row<'_> {
        Row { node: self, index }
    }

    #[inline]
    pub fn column(&self, column: usize) -> &[u64] {
        self.rows.column(column)
    }

    pub(super) fn holds_bytes(&self) -> bool {
        self.is_leaf() && self.layout.has_bytes()
    }

    pub(super) fn memory(&self) -> usize {
        size_of::<Self>()
            + self.rows.memory()
            + self.links.capacity() * size_of::<Link>()
            + self.blocks.memory()
            + 4 * self.blobs.ends.capacity()
            + self.blobs.bytes.capacity()
    }

    /// How many rows sort before `key`, or with `inclusive` not after it. A key may be cut short
    /// after its axes: it then equals every key that it begins.
    #[inline]
    pub(super) fn rank(&self, key: &[u64], inclusive: bool) -> usize {
        let before = |order: Ordering| order.is_lt() || (inclusive && order.is_eq());
        if self.layout.key() == 1 {
            // Ids mostly count up without gaps, and one guess then saves the search its cache misses.
            let words = self.rows.column(0);
            let guess = key[0].wrapping_sub(words.first().copied().unwrap_or(0)) as usize;
            if words.get(guess) == Some(&key[0]) {
                return guess + usize::from(inclusive);
            }
            return words.partition_point(|word| before(word.cmp(&key[0])));
        }
        let (data, stride) = (self.rows.all_floats().as_ptr().addr(), self.rows.stride());
        let (mut low, mut len) = (0, self.len());
        while len > 0 {
            let half = len / 2;
            if len > 16 {
                // Whichever way this comparison goes, the next one's row is on its way.
                for column in 0..self.layout.axes().max(1) {
                    for row in [low + half / 2, low + half + len / 4] {
                        prefetch(data + 8 * (column * stride + row), 1);
                    }
                }
            }
            let is_before = before(self.row(low + half).compare(key));
            (low, len) =
                select_unpredictable(is_before, (low + half + 1, len - half - 1), (low, half));
        }
        low
    }

    /// The row of this branch's parent that describes it.
    pub(super) fn summary(&self) -> Summary {
        let (layout, key) = (self.layout, self.layout.key());
        let mut summary: Summary = (0..key).map(|column| self.rows.get(0, column)).collect();
        summary.push(self.count());
        if layout.is_spatial() {
            let ids = self.rows.column(if self.is_leaf() { layout.axes() } else { key + 2 });
            summary.extend([self.weight().to_bits(), least(ids)]);
            for axis in 0..layout.box_width() / 2 {
                let (low, high) = self.extent(axis);
                summary.extend([low.to_bits(), high.to_bits()]);
            }
        }
        summary
    }

    /// How many rows lie in the leaves at and below this node.
    pub fn count(&self) -> u64 {
        if self.is_leaf() {
            return self.len() as u64;
        }
        self.rows.column(self.layout.key()).iter().fold(0, |sum, &count| sum.wrapping_add(count))
    }

    fn weight(&self) -> f64 {
        match self.height {
            0 if !self.weighted => self.len() as f64,
            0 => self.rows.floats(self.layout.width() - 1).iter().sum(),
            _ => self.rows.floats(self.layout.key() + 1).iter().sum(),
        }
    }

    /// The least and the greatest coordinate on one of the [bounded](RowLayout::bounded) axes.
    pub fn extent(&self, axis: usize) -> (f64, f64) {
        if self.is_leaf() && self.blocks.len() == 0 {
            let column = self.rows.floats(axis + usize::from(axis >= self.layout.axes()));
            return extent(column, column);
        }
        let boxes = self.boxes(axis);
        extent(&boxes.data[boxes.low..][..boxes.len], &boxes.data[boxes.high..][..boxes.len])
    }

    /// The boxes of a branch's children or of a leaf's blocks, from a bounded axis on.
    #[inline(always)]
    pub fn boxes(&self, axis: usize) -> Lanes<'_> {
        let (table, first) = if self.is_leaf() {
            (&self.blocks.boxes, 0)
        } else {
            (&self.rows, self.layout.key() + 3)
        };
        let (stride, len) = (table.stride(), table.len());
        let low = (first + 2 * axis) * stride;
        Lanes { data: table.all_floats(), low, high: low + stride, step: 2 * stride, len }
    }

    /// Up to 64 points of a leaf, from a bounded axis on.
    #[inline(always)]
    pub fn points(&self, axis: usize, rows: Range<usize>) -> Lanes<'_> {
        let step = self.rows.stride();
        let low = (axis + usize::from(axis > 0)) * step + rows.start;
        Lanes { data: self.rows.all_floats(), low, high: low, step, len: rows.len() }
    }

    /// Starts to load what lies in one of this node's [boxes](Self::boxes).
    #[inline(always)]
    pub fn prefetch(&self, lane: usize) {
        if self.is_leaf() {
            let (rows, data) = (self.block(lane), self.rows.all_floats().as_ptr().addr());
            for column in 0..self.layout.key() {
                prefetch(data + 8 * (column * self.rows.stride() + rows.start), 8 * rows.len());
            }
        } else if let Some(child) = self.links[lane].node.get() {
            let hint = self.links[lane].hint.0.load(Relaxed);
            prefetch(Arc::as_ptr(child).addr(), std::mem::offset_of!(Self, blobs));
            prefetch((hint >> 16) as usize, hint as u16 as usize);
        }
    }

    /// A copy raises the reference count of each child, and would wait for each in turn.
    pub(super) fn prefetch_for_copy(&self) {
        prefetch(self.links.as_ptr().addr(), size_of_val(&self.links[..]));
        prefetch(self.rows.all_floats().as_ptr().addr(), self.rows.memory());
        for child in self.links.iter().filter_map(|link| link.node.get()) {
            prefetch(Arc::as_ptr(child).addr() - 2 * size_of::<usize>(), 1);
        }
    }

    /// The rows of one of a leaf's blocks.
    #[inline]
    pub fn block(&self, block: usize) -> Range<usize> {
        self.blocks.rows(block)
    }

    /// How many rows lie under one of a branch's children.
    #[inline]
    pub fn count_in(&self, child: usize) -> u64 {
        self.rows.get(child, self.layout.key())
    }

    /// The weight of the points under one of a branch's children.
    #[inline]
    pub fn weight_in(&self, child: usize) -> f64 {
        f64::from_bits(self.rows.get(child, self.layout.key() + 1))
    }

    /// The weight of the rows of a leaf that `mask` selects from `first` on.
    #[inline]
    pub fn weight_of(&self, first: usize, mask: u64) -> f64 {
        if !self.weighted {
            return mask.count_ones().into();
        }
        set_bits(mask).map(|lane| self.row(first + lane).weight()).sum()
    }

    /// The least id in one of this node's [boxes](Self::boxes).
    #[inline]
    pub fn least_id_in(&self, lane: usize) -> u64 {
        if !self.is_leaf() {
            return self.rows.get(lane, self.layout.key() + 2);
        }
        self.rows.column(self.layout.axes())[self.block(lane)].iter().copied().min().unwrap_or(0)
    }

    /// Appends rows of another node of the same kind.
    pub(super) fn extend(&mut self, from: &Self, rows: Range<usize>) {
        self.rows.extend(&from.rows, rows.clone());
        if self.holds_bytes() {
            self.blobs.extend(&from.blobs, rows);
        } else if !self.is_leaf() {
            self.links.extend_from_slice(&from.links[rows]);
        }
        self.spans.clear();
    }

    /// Moves the first `len` rows to a new node, which has no blocks yet.
    pub(super) fn take_front(&mut self, len: usize) -> Self {
        let mut front = Self::new(self.layout, self.height);
        front.extend(self, 0..len);
        front.note_weights();
        self.remove_rows(0..len);
        self.spans.clear();
        front
    }

    pub(super) fn remove_rows(&mut self, rows: Range<usize>) {
        self.rows.remove(rows.clone());
        if self.holds_bytes() {
            self.blobs.remove(rows);
        } else if !self.is_leaf() {
            self.links.drain(rows);
        }
    }

    pub(super) fn note_weights(&mut self) {
        if self.is_leaf() && self.layout.is_spatial() {
            let weights = self.rows.column(self.layout.width() - 1);
            self.weighted = weights.iter().fold(0, |any, word| any | (word ^ 1f64.to_bits())) != 0;
        }
    }

    /// Prepares a leaf of points for searching.
    pub(super) fn index(&mut self) {
        if self.is_leaf() && self.layout.is_spatial() {
            self.note_weights();
            self.blocks = Blocks::build(self.layout, &self.rows);
        }
    }
}

fn least(words: &[u64]) -> u64 {
    let mut least = u64::MAX;
    // The compiler vectorises this for each instruction set.
    dispatch!(Level::new(), _simd => for &word in words {
        least = least.min(word);
    });
    least
}

/// One row of a leaf.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    node: &'a Node,
    index: usize,
}

impl<'a> Row<'a> {
    #[inline(always)]
    pub fn word(self, column: usize) -> u64 {
        self.node.rows.get(self.index, column)
    }

    #[inline]
    pub fn width(self) -> usize {
        self.node.rows.width()
    }

    #[inline]
    pub fn words(self) -> Words {
        (0..self.node.rows.width()).map(|column| self.word(column)).collect()
    }

    #[inline]
    pub fn bytes(self) -> &'a [u8] {
        self.node.blobs.get(self.index)
    }

    #[inline(always)]
    pub fn coordinates(self, columns: Range<usize>) -> Position {
        Position::from_fn(columns.len(), |axis| f64::from_bits(self.word(columns.start + axis)))
    }

    /// The part of the key that is in Q-order.
    #[inline(always)]
    pub fn site(self) -> Position {
        self.coordinates(0..self.node.layout.axes())
    }

    #[inline(always)]
    pub fn id(self) -> u64 {
        self.word(self.node.layout.axes())
    }

    #[inline(always)]
    pub fn position(self) -> Position {
        self.coordinates(self.node.layout.position())
    }

    #[inline(always)]
    pub fn weight(self) -> f64 {
        if self.node.weighted {
            f64::from_bits(self.word(self.node.layout.width() - 1))
        } else {
            1.0
        }
    }

    /// Compares this row's key with one that may be cut short after its axes.
    #[inline(always)]
    pub fn compare(self, key: &[u64]) -> Ordering {
        let layout = self.node.layout;
        layout.compare_by(key.len().min(layout.key()), |word| (self.word(word), key[word]))
    }
}
