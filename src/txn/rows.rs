//! The rows of a collection's four trees.
//!
//! | tree | key | other words | bytes |
//! | --- | --- | --- | --- |
//! | points | site, id | on the globe longitude and latitude; weight | |
//! | ids | id | position, weight | |
//! | extras | id | | key, properties, payload |
//! | keys | hash of the key, id | | |
//!
//! A float is stored as its bits. Loads build these rows for every point, so they stay plain words
//! on the stack, and are never decoded into a `Point` on the way.

use crate::geometry::{Point, Position, Space, is_extreme};
use crate::limits;
use crate::store::codec::text_hash;
use crate::tree::{Row, RowLayout, copy_words};

/// The most words in a row of `points` or `ids`: the coordinates, the id and the weight.
const MOST_WORDS: usize = limits::DIMENSIONS + 2;

pub(super) const EXTRAS_LAYOUT: RowLayout = RowLayout::of_words(0, 1, 1).with_bytes();

/// A row of the tree of ids.
#[derive(Clone, Copy)]
pub(super) struct IdRow {
    words: [u64; MOST_WORDS],
    width: usize,
}

impl IdRow {
    const ID: usize = 0;
    const POSITION: usize = 1;

    pub fn layout(space: Space) -> RowLayout {
        RowLayout::of_words(0, 1, space.dimensions() + 2)
    }

    /// A row of zeros, to be filled in.
    #[inline]
    pub fn blank(space: Space) -> Self {
        Self { words: [0; MOST_WORDS], width: Self::layout(space).width() }
    }

    #[inline]
    pub fn of(point: &Point) -> Self {
        let mut row = Self { words: [0; MOST_WORDS], width: point.position.len() + 2 };
        row.place(point.id, point.position.words());
        row.set_weight_bits(point.weight.to_bits());
        row
    }

    #[inline(always)]
    pub fn copy_from(&mut self, stored: Row) {
        self.words[..self.width].copy_from_slice(&stored.words());
    }

    /// Sets the id and the position, and leaves the weight as it is.
    #[inline(always)]
    pub fn place(&mut self, id: u64, position: &[u64]) {
        debug_assert_eq!(position.len(), self.position().len());
        self.words[Self::ID] = id;
        copy_words(&mut self.words[Self::POSITION..], position);
    }

    #[inline(always)]
    pub fn set_weight_bits(&mut self, bits: u64) {
        self.words[self.width - 1] = bits;
    }

    #[inline(always)]
    pub fn id(&self) -> u64 {
        self.words[Self::ID]
    }

    #[inline(always)]
    pub fn position(&self) -> &[u64] {
        &self.words[Self::POSITION..self.width - 1]
    }

    #[inline(always)]
    pub fn weight_bits(&self) -> u64 {
        self.words[self.width - 1]
    }

    #[inline(always)]
    pub fn words(&self) -> &[u64] {
        &self.words[..self.width]
    }
}

/// A row of the quadtree.
pub(super) struct PointRow {
    words: [u64; MOST_WORDS],
    layout: RowLayout,
}

impl PointRow {
    /// A row of zeros, to be filled in.
    #[inline]
    pub fn blank(space: Space) -> Self {
        Self { words: [0; MOST_WORDS], layout: RowLayout::points(space) }
    }

    #[inline]
    pub fn of(space: Space, point: &IdRow) -> Self {
        let mut row = Self::blank(space);
        row.copy_from(point);
        row
    }

    #[inline(always)]
    pub fn copy_from(&mut self, point: &IdRow) {
        let layout = self.layout;
        if layout.is_geographic() {
            let site = Space::Geographic.site(&Position::from_words(point.position()));
            copy_words(&mut self.words, site.words());
            self.words[layout.position_columns()].copy_from_slice(point.position());
        } else {
            // A planar site is the position itself.
            copy_words(&mut self.words, point.position());
        }
        self.words[layout.id_column()] = point.id();
        self.set_weight_bits(point.weight_bits());
    }

    #[inline(always)]
    pub fn set_weight_bits(&mut self, bits: u64) {
        self.words[self.layout.weight_column()] = bits;
    }

    #[inline(always)]
    fn site_words(&self) -> &[u64] {
        &self.words[self.layout.site_columns()]
    }

    #[inline]
    pub fn site(&self) -> Position {
        Position::from_words(self.site_words())
    }

    #[inline(always)]
    pub fn is_extreme(&self) -> bool {
        is_extreme(bytemuck::cast_slice(self.site_words()))
    }

    #[inline]
    pub fn id(&self) -> u64 {
        self.words[self.layout.id_column()]
    }

    /// The site and the id.
    #[inline]
    pub fn key(&self) -> &[u64] {
        &self.words[..self.layout.key()]
    }

    #[inline(always)]
    pub fn words(&self) -> &[u64] {
        &self.words[..self.layout.width()]
    }
}

/// A row of the tree of keys. The key itself is only in the point's extras.
#[derive(Clone, Copy)]
pub(super) struct KeyRow {
    pub hash: u64,
    pub id: u64,
}

impl KeyRow {
    pub const LAYOUT: RowLayout = RowLayout::of_words(0, 2, 2);

    pub fn new(key: &str, id: u64) -> Self {
        Self { hash: text_hash(key), id }
    }

    pub fn read(row: Row) -> Self {
        Self { hash: row.word(0), id: row.word(1) }
    }

    pub fn words(self) -> [u64; 2] {
        [self.hash, self.id]
    }
}
