//! The blocks of a leaf of points: runs of up to 16 rows, each with its bounding box.
//!
//! A leaf has up to 320 points, and a search wants few of them. Blocks are one more level of the
//! tree inside the leaf: a search scans their boxes, and then only the points of the blocks that it
//! cannot rule out. They exist in memory only, and are built when a leaf is decoded.
//!
//! ```text
//! rows     | 0 1 2 3 4 5 6 | 7 8 9 10 11 | 12 13 14 15 16 17 |
//! starts     0               7             12                  18
//! ```
//!
//! A block ends at the [coarsest cell boundary](super::cut) within reach, so that the boxes seldom
//! overlap. Inserting or removing one row changes only the block that it falls in.

use std::ops::Range;

use smallvec::SmallVec;

use super::RowLayout;
use super::capacity::MAX_LEAF_ROWS;
use super::columns::ColumnTable;
use super::cut::{coarseness_before, coarsest};
use super::layout::SIDES;
use crate::geometry::{BLOCK_LANES, LANES};
use crate::limits::DIMENSIONS;

/// The most blocks in a leaf, so that one scan covers all their boxes.
const MAX_BLOCKS: usize = LANES;
/// The most rows in a block, so that one scan covers all its points.
const MAX_BLOCK_ROWS: usize = BLOCK_LANES;
/// The fewest rows that a cut leaves in a block. With fewer, a full leaf could have too many
/// blocks. The last block may be shorter, and so may any after removals.
const MIN_BLOCK_ROWS: usize = MAX_LEAF_ROWS.div_ceil(MAX_BLOCKS);

/// The blocks of one leaf. None is empty, and together they cover its rows.
#[derive(Clone)]
#[repr(C)]
pub(super) struct LeafBlocks {
    /// A row for each block, with a low and a high column for each bounded axis.
    pub boxes: ColumnTable,
    /// The first row of each block, and then the end of the last.
    starts: [u16; MAX_BLOCKS + 1],
}

impl Default for LeafBlocks {
    fn default() -> Self {
        Self { boxes: ColumnTable::default(), starts: [0; MAX_BLOCKS + 1] }
    }
}

impl LeafBlocks {
    /// Divides the rows of a leaf into blocks.
    pub fn build(layout: RowLayout, rows: &ColumnTable) -> Self {
        debug_assert!(rows.len() <= MAX_LEAF_ROWS, "an overfull leaf must be split first");
        let mut blocks = Self::default();
        // Entry `i` is for the boundary before row `i + 1`.
        let coarseness = coarseness_before(layout, rows, 1..rows.len().max(1));
        let mut len = 0;
        let mut start = 0;
        while start < rows.len() {
            start = if rows.len() - start <= MAX_BLOCK_ROWS {
                rows.len()
            } else {
                // Among equally coarse boundaries, the last makes the fullest block.
                let earliest = start + MIN_BLOCK_ROWS;
                let candidates = &coarseness[earliest - 1..start + MAX_BLOCK_ROWS];
                earliest + coarsest(candidates, candidates.len())
            };
            len += 1;
            blocks.starts[len] = start as u16;
        }
        blocks.boxes = ColumnTable::zeroed(layout.box_width(), len);
        (0..len).for_each(|block| blocks.compute_box(layout, rows, block));
        debug_assert!(blocks.cover(rows));
        blocks
    }

    /// The number of blocks.
    #[inline]
    pub fn len(&self) -> usize {
        self.boxes.len()
    }

    #[inline]
    pub fn rows(&self, block: usize) -> Range<usize> {
        self.starts[block].into()..self.starts[block + 1].into()
    }

    pub fn memory(&self) -> usize {
        self.boxes.memory()
    }

    /// Updates the blocks after `row` has been inserted into `rows`.
    pub fn row_inserted(&mut self, layout: RowLayout, rows: &ColumnTable, row: usize) {
        let len = self.len();
        // Either there is no block to join, or there would be no room to split one.
        if len == 0 || len == MAX_BLOCKS {
            *self = Self::build(layout, rows);
            return;
        }
        let mut block = self.block_of(row).min(len - 1);
        if block > 0 && self.rows(block).start == row {
            // The point lies between two blocks. It joins the one across the finer boundary, with
            // which it shares the smaller cell.
            let around = coarseness_before(layout, rows, row..row + 2);
            let joins_previous = around[0] < around[1];
            block -= usize::from(joins_previous);
        }
        self.starts[block + 1..=len].iter_mut().for_each(|start| *start += 1);
        let Range { start, end } = self.rows(block);
        if end - start > MAX_BLOCK_ROWS {
            // Split the block at its coarsest boundary, and among equals in the middle.
            let cuts = start + MIN_BLOCK_ROWS..end - MIN_BLOCK_ROWS + 1;
            let candidates = coarseness_before(layout, rows, cuts.clone());
            let cut = cuts.start + coarsest(&candidates, candidates.len() / 2);
            self.starts.copy_within(block + 1..=len, block + 2);
            self.starts[block + 1] = cut as u16;
            self.boxes.insert_unset(block + 1);
            self.compute_box(layout, rows, block + 1);
        }
        self.compute_box(layout, rows, block);
        debug_assert!(self.cover(rows));
    }

    /// Updates the blocks after `row` has been removed from `rows`.
    pub fn row_removed(&mut self, layout: RowLayout, rows: &ColumnTable, row: usize) {
        let block = self.block_of(row);
        let len = self.len();
        self.starts[block + 1..=len].iter_mut().for_each(|start| *start -= 1);
        if self.rows(block).is_empty() {
            self.starts.copy_within(block + 1..=len, block);
            self.boxes.remove(block..block + 1);
        } else {
            self.compute_box(layout, rows, block);
        }
        debug_assert!(self.cover(rows));
    }

    /// Whether the last block ends with the last row.
    pub fn cover(&self, rows: &ColumnTable) -> bool {
        usize::from(self.starts[self.len()]) == rows.len()
    }

    /// The block that holds `row`, or the number of blocks if it lies past them all.
    fn block_of(&self, row: usize) -> usize {
        self.starts[1..=self.len()].partition_point(|&end| usize::from(end) <= row)
    }

    #[inline]
    fn compute_box(&mut self, layout: RowLayout, rows: &ColumnTable, block: usize) {
        debug_assert!((1..=MAX_BLOCK_ROWS).contains(&self.rows(block).len()));
        let mut sides = SmallVec::<[u64; SIDES * DIMENSIONS]>::new();
        for axis in 0..layout.bounded_axes() {
            let coordinates = &rows.floats(layout.bounded_column(axis))[self.rows(block)];
            let (low, high) = extent(coordinates, coordinates);
            sides.extend([low.to_bits(), high.to_bits()]);
        }
        self.boxes.set(block, &sides);
    }
}

/// The least of `lows` and the greatest of `highs`.
#[inline]
pub(super) fn extent(lows: &[f64], highs: &[f64]) -> (f64, f64) {
    /// Several running extremes are kept, so that a comparison need not wait for the one before.
    const WAYS: usize = 4;
    debug_assert_eq!(lows.len(), highs.len());
    let mut least = [f64::INFINITY; WAYS];
    let mut greatest = [f64::NEG_INFINITY; WAYS];
    // No coordinate is NaN, so plain comparisons do. They are faster than `f64::min`.
    let mut widen = |way: usize, low: f64, high: f64| {
        least[way] = if low < least[way] { low } else { least[way] };
        greatest[way] = if high > greatest[way] { high } else { greatest[way] };
    };
    let (low_chunks, low_rest) = lows.as_chunks::<WAYS>();
    let (high_chunks, high_rest) = highs.as_chunks::<WAYS>();
    for (low, high) in low_chunks.iter().zip(high_chunks) {
        (0..WAYS).for_each(|way| widen(way, low[way], high[way]));
    }
    low_rest.iter().zip(high_rest).for_each(|(&low, &high)| widen(0, low, high));
    (least.into_iter().fold(least[0], f64::min), greatest.into_iter().fold(greatest[0], f64::max))
}
