//! The compressed quadtree, which is implicit in Q-order.
//!
//! In Q-order (Morton or Z-order) a cell's points are one range of rows, so no cell is stored. The
//! smallest cell around the first and the last of them is a cell of the compressed quadtree. Each
//! call here is a few O(log n) seeks.

use std::fmt;
use std::iter::FusedIterator;

use super::PointIndex;
use crate::error::Result;
use crate::geometry::{Cell, Point, Position, qorder};
use crate::limits::DIMENSIONS;
use crate::tree::{Cursor, Row};

/// A run of points in a stored order. It ends after an error.
#[must_use = "iterators are lazy"]
pub struct Points<'a> {
    cursor: Cursor<'a>,
    left: u64,
    read: fn(Row) -> Point,
}

impl<'a> Points<'a> {
    pub(crate) fn new(cursor: Cursor<'a>, len: u64, read: fn(Row) -> Point) -> Self {
        Self { cursor, left: len, read }
    }
}

impl Iterator for Points<'_> {
    type Item = Result<Point>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.left = self.left.checked_sub(1)?;
        self.cursor.read_and_advance(self.read).transpose()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (0, usize::try_from(self.left).ok())
    }
}

impl FusedIterator for Points<'_> {}

impl fmt::Debug for Points<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Points").field("left", &self.left).finish_non_exhaustive()
    }
}

impl<'a> PointIndex<'a> {
    /// A cursor on the first point of a cell, and how many points the cell has.
    pub fn run(self, cell: &Cell) -> Result<(Cursor<'a>, u64)> {
        let first = self.tree.seek(self.pager, cell.first())?;
        let past = self.tree.seek_past(self.pager, cell.last().words())?;
        let len = past.rank().saturating_sub(first.rank());
        Ok((first, len))
    }

    /// The smallest cell that holds the same points as `cell`, if it holds any.
    pub fn tighten(self, cell: &Cell) -> Result<Option<Cell>> {
        let first = self.tree.seek(self.pager, cell.first())?.row().map(Row::site);
        let Some(first) = first.filter(|site| cell.holds(site.words())) else { return Ok(None) };
        let mut last = self.tree.seek_past(self.pager, cell.last().words())?;
        last.retreat()?;
        Ok(last.row().map(|last| Cell::around(first.words(), last.site().words())))
    }

    /// The smallest cell that holds all the points, if there are any.
    pub fn root_cell(self) -> Result<Option<Cell>> {
        self.tighten(&Cell::at(&[0; DIMENSIONS][..self.space.axes()], qorder::ROOT_LEVEL))
    }

    /// The tightened cells one level below `cell` that hold points, in Q-order.
    pub fn children(self, cell: &Cell) -> Result<Vec<Cell>> {
        let mut children = Vec::new();
        let mut cursor = self.tree.seek(self.pager, cell.first())?;
        // A cell has at most 2^axes children. That bound also ends the loop in a damaged tree.
        while let Some(first) = cursor.row().map(Row::site)
            && cell.holds(first.words())
            && !cell.is_site()
            && children.len() < 1 << first.len()
        {
            let child = Cell::at(first.words(), cell.level() - 1);
            cursor = self.tree.seek_past(self.pager, child.last().words())?;
            let mut last = cursor.clone();
            last.retreat()?;
            children
                .extend(last.row().map(|last| Cell::around(first.words(), last.site().words())));
        }
        Ok(children)
    }

    /// The smallest cell of the compressed quadtree that holds `site`.
    pub fn locate(self, site: &Position) -> Result<Option<Cell>> {
        // The smallest non-empty cell around a site holds one of its neighbours in Q-order.
        let mut cursor = self.tree.seek(self.pager, site.words())?;
        let after = cursor.row().map(Row::site);
        let before = if cursor.retreat()? { cursor.row().map(Row::site) } else { None };
        let levels = [before, after]
            .into_iter()
            .flatten()
            .map(|other| qorder::common_level(site.words(), other.words()));
        let Some(level) = levels.min() else { return Ok(None) };
        let smallest = Cell::at(site.words(), level);
        if self.tighten(&smallest)? == Some(smallest) {
            return Ok(Some(smallest));
        }
        // Its points lie in one child, so the answer is the next cell up that gains a point.
        let after = self.tree.seek_past(self.pager, smallest.last().words())?.row().map(Row::site);
        let mut cursor = self.tree.seek(self.pager, smallest.first())?;
        let before = if cursor.retreat()? { cursor.row().map(Row::site) } else { None };
        let cells = [before, after]
            .into_iter()
            .flatten()
            .map(|other| Cell::around(site.words(), other.words()));
        Ok(cells.min_by_key(Cell::level))
    }
}
