//! The blocks of a leaf of points: short runs with boxes of their own, kept in memory only.
//!
//! Runs end at the coarsest cell boundary in reach, so that their boxes seldom overlap.

use std::ops::Range;

use smallvec::SmallVec;

use super::RowLayout;
use super::columns::Columns;
use super::cut::{LEAF_ROWS, boundaries, coarsest};
use crate::geometry::{BLOCK_LANES as BLOCK_ROWS, LANES};

/// With fewer points in each block, a full leaf would have more blocks than a scan has lanes.
const LEAST_ROWS: usize = LEAF_ROWS.div_ceil(LANES);

#[derive(Clone)]
#[repr(C)]
pub struct Blocks {
    /// A low and a high column for each bounded axis.
    pub boxes: Columns,
    /// The first row of each block, and then the end of the last.
    starts: [u16; LANES + 1],
}

impl Default for Blocks {
    fn default() -> Self {
        Self { boxes: Columns::default(), starts: [0; LANES + 1] }
    }
}

impl Blocks {
    pub fn build(layout: RowLayout, rows: &Columns) -> Self {
        let (mut blocks, mut len, mut start) = (Self::default(), 0, 0);
        let ranks = boundaries(layout, rows, 1..rows.len().max(1));
        while start < rows.len() {
            start = if rows.len() - start <= BLOCK_ROWS {
                rows.len()
            } else {
                let window = &ranks[start + LEAST_ROWS - 1..start + BLOCK_ROWS];
                start + LEAST_ROWS + coarsest(window, window.len())
            };
            len += 1;
            blocks.starts[len] = start as u16;
        }
        blocks.boxes = Columns::zeroed(layout.box_width(), len);
        (0..len).for_each(|block| blocks.fit(layout, rows, block));
        blocks
    }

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

    /// Follows the insertion of `row`.
    pub fn inserted(&mut self, layout: RowLayout, rows: &Columns, row: usize) {
        let len = self.len();
        if len == 0 || len == LANES {
            return *self = Self::build(layout, rows);
        }
        let mut block = self.holding(row).min(len - 1);
        if block > 0 && self.rows(block).start == row {
            // Between two blocks, the point joins the one that it shares the smaller cell with.
            let ranks = boundaries(layout, rows, row..row + 2);
            block -= usize::from(ranks[0] < ranks[1]);
        }
        self.starts[block + 1..=len].iter_mut().for_each(|start| *start += 1);
        let Range { start, end } = self.rows(block);
        if end - start > BLOCK_ROWS {
            let window = boundaries(layout, rows, start + LEAST_ROWS..end - LEAST_ROWS + 1);
            self.starts.copy_within(block + 1..=len, block + 2);
            self.starts[block + 1] =
                (start + LEAST_ROWS + coarsest(&window, window.len() / 2)) as u16;
            self.boxes.insert(block + 1, &[]);
            self.fit(layout, rows, block + 1);
        }
        self.fit(layout, rows, block);
    }

    /// Follows the removal of `row`.
    pub fn removed(&mut self, layout: RowLayout, rows: &Columns, row: usize) {
        let (block, len) = (self.holding(row), self.len());
        self.starts[block + 1..=len].iter_mut().for_each(|start| *start -= 1);
        if self.rows(block).is_empty() {
            self.starts.copy_within(block + 1..=len, block);
            self.boxes.remove(block..block + 1);
        } else {
            self.fit(layout, rows, block);
        }
    }

    fn holding(&self, row: usize) -> usize {
        self.starts[1..=self.len()].partition_point(|&end| usize::from(end) <= row)
    }

    #[inline]
    fn fit(&mut self, layout: RowLayout, rows: &Columns, block: usize) {
        let mut sides = SmallVec::<[u64; 16]>::new();
        for column in layout.bounded() {
            let values = &rows.floats(column)[self.rows(block)];
            let (low, high) = extent(values, values);
            sides.extend([low.to_bits(), high.to_bits()]);
        }
        self.boxes.set(block, &sides);
    }
}

/// The least of `lows` and the greatest of `highs`.
#[inline]
pub fn extent(lows: &[f64], highs: &[f64]) -> (f64, f64) {
    // No value is NaN, so plain comparisons do, and four at a time hide their latency.
    let (mut low, mut high) = ([f64::INFINITY; 4], [f64::NEG_INFINITY; 4]);
    let mut widen = |lane: usize, a: f64, b: f64| {
        low[lane] = if a < low[lane] { a } else { low[lane] };
        high[lane] = if b > high[lane] { b } else { high[lane] };
    };
    let ((low_fours, low_rest), (high_fours, high_rest)) =
        (lows.as_chunks::<4>(), highs.as_chunks::<4>());
    for (a, b) in low_fours.iter().zip(high_fours) {
        (0..4).for_each(|lane| widen(lane, a[lane], b[lane]));
    }
    low_rest.iter().zip(high_rest).for_each(|(&a, &b)| widen(0, a, b));
    (low.into_iter().fold(low[0], f64::min), high.into_iter().fold(high[0], f64::max))
}
