//! What the words of a tree's rows mean, and the order of their keys.
//!
//! The columns that all trees share, and those of points and of branches, are numbered here. The
//! other words of a row are named by whoever owns the tree. The rows of leaves are:
//!
//! ```text
//!                     |<-------- key -------->|
//! any tree            | site: `axes` | words  | other words                   | perhaps bytes
//! planar points       | x, y, ...    | id     | weight                        |
//! geographic points   | x, y, z      | id     | longitude | latitude | weight |
//! ```
//!
//! A planar site is the position itself, and a geographic site is its unit vector. A tree that is
//! not ordered by site has no axes. The row of a branch is the [summary](super::summary) of a
//! child:
//!
//! ```text
//! any tree            | first key | count |
//! points              | first key | count | weight | least id | low, high | low, high | ...
//!                                                             |<--------- box ----------->|
//! ```
//!
//! A box has a low and a high side for each *bounded axis*. These are the axes of the site, and on
//! the globe then the longitude and the latitude.

use std::cmp::Ordering;
use std::ops::Range;

use super::capacity::{MAX_LEAF_ROWS, MAX_SMALL_LEAF_ROWS};
use crate::geometry::{Space, qorder};

/// The axes of a unit vector, which is the site of a geographic point.
const GLOBE_AXES: usize = 3;
/// The column of a geographic point's longitude, which follows the site and the id.
pub(super) const LONGITUDE_COLUMN: usize = GLOBE_AXES + 1;
/// The column of a geographic point's latitude.
pub(super) const LATITUDE_COLUMN: usize = LONGITUDE_COLUMN + 1;
/// The words of a point's row that are no coordinates: the id and the weight.
const ID_AND_WEIGHT: usize = 2;
/// The words that a box has for each bounded axis: the low side, then the high side.
pub(super) const SIDES: usize = 2;

/// The shape of the rows of one tree. Every node carries a copy, so it is kept small.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RowLayout {
    axes: u8,
    key: u8,
    width: u8,
    kind: RowKind,
    small_leaves: bool,
    tag: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum RowKind {
    Words,
    WordsAndBytes,
    PlanarPoints,
    GeographicPoints,
}

impl RowLayout {
    /// Rows of `width` words. The first `key` of them are the key, and the first `axes` of those
    /// are a site.
    pub const fn of_words(axes: usize, key: usize, width: usize) -> Self {
        debug_assert!(axes <= key && key <= width, "a site is part of a key, and a key of a row");
        debug_assert!(width <= u8::MAX as usize);
        Self {
            axes: axes as u8,
            key: key as u8,
            width: width as u8,
            kind: RowKind::Words,
            small_leaves: false,
            tag: 0,
        }
    }

    /// The rows of a quadtree. Only such a tree has weights, least ids and boxes.
    pub fn points(space: Space) -> Self {
        let axes = space.axes();
        let site_and_id = axes + 1;
        let (kind, coordinates) = match space {
            Space::Planar(_) => (RowKind::PlanarPoints, axes),
            Space::Geographic => (RowKind::GeographicPoints, axes + space.dimensions()),
        };
        Self { kind, ..Self::of_words(axes, site_and_id, coordinates + ID_AND_WEIGHT) }
    }

    /// Gives each row a run of bytes after its words.
    pub const fn with_bytes(self) -> Self {
        debug_assert!(matches!(self.kind, RowKind::Words), "rows of points have no bytes");
        Self { kind: RowKind::WordsAndBytes, ..self }
    }

    /// Keeps the leaves small, which suits a tree that changes at random and is seldom scanned: a
    /// transaction copies and writes each leaf that it touches, and small leaves share a page.
    pub const fn with_small_leaves(self) -> Self {
        Self { small_leaves: true, ..self }
    }

    /// Sets the tag, which is stored in each node to say which tree it belongs to.
    pub const fn tagged(self, tag: u32) -> Self {
        Self { tag, ..self }
    }

    pub fn tag(self) -> u32 {
        self.tag
    }

    /// How many words at the start of a key are a site.
    #[inline]
    pub fn axes(self) -> usize {
        self.axes.into()
    }

    /// How many words at the start of a row are its key.
    #[inline]
    pub fn key(self) -> usize {
        self.key.into()
    }

    /// How many words the row of a leaf has.
    #[inline]
    pub fn width(self) -> usize {
        self.width.into()
    }

    #[inline]
    pub(super) fn max_leaf_rows(self) -> usize {
        if self.small_leaves { MAX_SMALL_LEAF_ROWS } else { MAX_LEAF_ROWS }
    }

    #[inline]
    pub(super) fn has_bytes(self) -> bool {
        self.kind == RowKind::WordsAndBytes
    }

    /// Whether the rows are [`points`](Self::points). Other trees may have sites too.
    #[inline]
    pub(super) fn holds_points(self) -> bool {
        matches!(self.kind, RowKind::PlanarPoints | RowKind::GeographicPoints)
    }

    #[inline]
    pub fn is_geographic(self) -> bool {
        self.kind == RowKind::GeographicPoints
    }
}

/// The columns of a leaf.
impl RowLayout {
    #[inline]
    pub fn site_columns(self) -> Range<usize> {
        0..self.axes()
    }

    /// The word after the site, which is the id in every tree that is keyed by one.
    #[inline]
    pub fn id_column(self) -> usize {
        self.axes()
    }

    /// The position of a point, as its user gave it.
    #[inline]
    pub fn position_columns(self) -> Range<usize> {
        if self.is_geographic() { LONGITUDE_COLUMN..LATITUDE_COLUMN + 1 } else { 0..self.axes() }
    }

    #[inline]
    pub fn weight_column(self) -> usize {
        debug_assert!(self.holds_points());
        self.width() - 1
    }

    /// The columns that are written to the store. A unit vector is left out, because it can be
    /// computed from the longitude and latitude.
    #[inline]
    pub(super) fn stored_columns(self) -> Range<usize> {
        let first = if self.is_geographic() { GLOBE_AXES } else { 0 };
        first..self.width()
    }

    /// Whether a column is the whole key, and so rises strictly from row to row. Such a column
    /// packs more tightly. This holds in branches as well.
    #[inline]
    pub(super) fn rises_strictly(self, column: usize) -> bool {
        column == 0 && self.key == 1
    }

    /// How many axes a box has. Only trees of points have boxes.
    #[inline]
    pub(super) fn bounded_axes(self) -> usize {
        if self.holds_points() { self.width() - ID_AND_WEIGHT } else { 0 }
    }

    /// The column of a bounded axis. The id lies between the site and the degrees.
    #[inline]
    pub(super) fn bounded_column(self, axis: usize) -> usize {
        debug_assert!(axis < self.bounded_axes());
        axis + usize::from(axis >= self.axes())
    }

    /// As [`bounded_column`](Self::bounded_column), for the first axis of the site or the first of
    /// the degrees. It does not depend on the layout, so a search computes it when it is compiled.
    #[inline(always)]
    pub(super) fn first_bounded_column(self, axis: usize) -> usize {
        let column = axis + usize::from(axis > 0);
        debug_assert_eq!(column, self.bounded_column(axis));
        column
    }
}

/// The columns of a branch. The first key of each child is where a leaf has its keys.
impl RowLayout {
    #[inline]
    pub(super) fn child_count_column(self) -> usize {
        self.key()
    }

    #[inline]
    pub(super) fn child_weight_column(self) -> usize {
        debug_assert!(self.holds_points());
        self.child_count_column() + 1
    }

    #[inline]
    pub(super) fn child_least_id_column(self) -> usize {
        self.child_weight_column() + 1
    }

    #[inline]
    pub(super) fn child_box_columns(self) -> Range<usize> {
        let first = self.child_least_id_column() + 1;
        first..first + self.box_width()
    }

    /// How many words a box takes.
    #[inline]
    pub(super) fn box_width(self) -> usize {
        SIDES * self.bounded_axes()
    }

    /// How many words the row of a branch has.
    pub(super) fn branch_width(self) -> usize {
        if self.holds_points() {
            self.child_box_columns().end
        } else {
            self.child_count_column() + 1
        }
    }
}

/// The order of keys: the sites in Q-order, and then each further word as an unsigned number.
impl RowLayout {
    /// Compares the first `len` words of two keys, which must include the site. `pair` gives the
    /// word of each key in one column.
    #[inline(always)]
    pub(super) fn compare_by(self, len: usize, pair: impl Fn(usize) -> (u64, u64)) -> Ordering {
        let mut order = match self.axes() {
            0 => Ordering::Equal,
            // The plane has its own arm, so that the loop over its axes is unrolled.
            2 => qorder::compare_by(2, &pair),
            axes => qorder::compare_by(axes, &pair),
        };
        for column in self.axes()..len {
            if order.is_ne() {
                break;
            }
            let (a, b) = pair(column);
            order = a.cmp(&b);
        }
        order
    }

    /// Compares the keys that two slices begin with.
    #[inline]
    pub fn compare(self, a: &[u64], b: &[u64]) -> Ordering {
        self.compare_by(self.key(), |column| (a[column], b[column]))
    }
}
