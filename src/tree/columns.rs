//! A table of words, kept column by column so that SIMD kernels can scan it where it lies.
//!
//! ```text
//! |<------ stride ------>|<------ stride ------>|
//! | column 0     | spare | column 1     | spare | ... | padding |
//! |<--- len ---->|       |<--- len ---->|
//! ```
//!
//! Kernels read whole vectors, and so read past the last row. The spare room and the padding make
//! that safe. What they hold means nothing.

use std::ops::Range;

use crate::geometry::BLOCK_LANES;

/// The words after the last column: enough for a scan of a whole block that starts at its last row.
const PADDING: usize = BLOCK_LANES;
/// The words in the widest vector. The stride is a multiple of it.
const VECTOR_WORDS: usize = 8;
/// A full table grows by its length divided by this. Doubling would waste much of the cache's
/// budget.
const GROWTH_DIVISOR: usize = 8;

/// Rows of `width` words, in one allocation.
#[derive(Clone, Default)]
pub(super) struct ColumnTable {
    data: Vec<u64>,
    width: u32,
    /// The distance from one column to the next, which is also the most rows that fit.
    stride: u32,
    len: u32,
}

impl ColumnTable {
    /// An empty table, which allocates nothing yet.
    pub fn new(width: usize) -> Self {
        Self { width: width as u32, ..Self::default() }
    }

    /// A table of `len` rows of zeros.
    pub fn zeroed(width: usize, len: usize) -> Self {
        let stride = len.next_multiple_of(VECTOR_WORDS);
        let data = vec![0; width * stride + PADDING];
        Self { data, width: width as u32, stride: stride as u32, len: len as u32 }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    #[inline]
    pub fn width(&self) -> usize {
        self.width as usize
    }

    #[inline]
    pub fn stride(&self) -> usize {
        self.stride as usize
    }

    /// The bytes that are allocated.
    pub fn memory(&self) -> usize {
        size_of::<u64>() * self.data.capacity()
    }

    /// The whole allocation, spare room and padding included.
    #[inline]
    pub fn all_floats(&self) -> &[f64] {
        bytemuck::cast_slice(&self.data)
    }

    /// Where a word lies in memory, for a prefetch. It need not be within the table.
    #[inline(always)]
    pub fn memory_address(&self, row: usize, column: usize) -> usize {
        self.data.as_ptr().addr() + size_of::<u64>() * (column * self.stride() + row)
    }

    #[inline]
    pub fn column(&self, column: usize) -> &[u64] {
        debug_assert!(column < self.width());
        &self.data[column * self.stride()..][..self.len()]
    }

    #[inline]
    pub fn floats(&self, column: usize) -> &[f64] {
        bytemuck::cast_slice(self.column(column))
    }

    #[inline]
    pub fn column_mut(&mut self, column: usize) -> &mut [u64] {
        debug_assert!(column < self.width());
        let start = column * self.stride();
        let len = self.len();
        &mut self.data[start..][..len]
    }

    #[inline]
    pub fn get(&self, row: usize, column: usize) -> u64 {
        // The bounds check of the slice would let a read of the spare room pass.
        debug_assert!(row < self.len() && column < self.width());
        self.data[column * self.stride() + row]
    }

    /// Overwrites the first words of a row, or all of them.
    #[inline]
    pub fn set(&mut self, row: usize, words: &[u64]) {
        debug_assert!(row < self.len() && words.len() <= self.width());
        self.write(row, words);
    }

    /// As [`set`](Self::set), for a row that may lie in the spare room.
    #[inline(always)]
    fn write(&mut self, row: usize, words: &[u64]) {
        let stride = self.stride();
        for (column, &word) in words.iter().enumerate() {
            self.data[column * stride + row] = word;
        }
    }

    #[inline]
    pub fn push(&mut self, words: &[u64]) {
        debug_assert_eq!(words.len(), self.width());
        if self.len == self.stride {
            self.reserve(1);
        }
        self.write(self.len(), words);
        self.len += 1;
    }

    pub fn insert(&mut self, row: usize, words: &[u64]) {
        debug_assert_eq!(words.len(), self.width());
        self.insert_unset(row);
        self.set(row, words);
    }

    /// Inserts a row whose words mean nothing until they are [`set`](Self::set).
    #[inline]
    pub fn insert_unset(&mut self, row: usize) {
        debug_assert!(row <= self.len());
        if self.len == self.stride {
            self.reserve(1);
        }
        let old_len = self.len();
        self.len += 1;
        for column in 0..self.width() {
            self.column_mut(column).copy_within(row..old_len, row + 1);
        }
    }

    pub fn remove(&mut self, rows: Range<usize>) {
        for column in 0..self.width() {
            self.column_mut(column).copy_within(rows.end.., rows.start);
        }
        self.len -= rows.len() as u32;
    }

    /// Appends copies of some rows of another table.
    pub fn extend(&mut self, from: &Self, rows: Range<usize>) {
        debug_assert_eq!(self.width, from.width);
        self.reserve(rows.len());
        let start = self.len();
        self.len += rows.len() as u32;
        for column in 0..self.width() {
            self.column_mut(column)[start..].copy_from_slice(&from.column(column)[rows.clone()]);
        }
    }

    /// Makes room for `more` rows. The stride changes with that, so every column moves.
    fn reserve(&mut self, more: usize) {
        if self.len() + more > self.stride() || self.data.is_empty() {
            let room = self.len() + more.max(self.len() / GROWTH_DIVISOR);
            let mut larger = Self::zeroed(self.width(), room);
            larger.len = 0;
            if self.len > 0 {
                larger.extend(self, 0..self.len());
            }
            *self = larger;
        }
    }
}
