//! Rows kept column by column, and the bytes that may go with them.

use std::ops::Range;

/// Kernels read whole vectors, so this many words follow the last column.
const SLACK: usize = crate::geometry::BLOCK_LANES;

/// A table of words in one allocation.
#[derive(Clone, Default)]
pub struct Columns {
    data: Vec<u64>,
    width: u32,
    stride: u32,
    len: u32,
}

impl Columns {
    pub fn new(width: usize) -> Self {
        Self { width: width as u32, ..Self::default() }
    }

    /// A table of zeros.
    pub fn zeroed(width: usize, len: usize) -> Self {
        let stride = len.next_multiple_of(8);
        let data = vec![0; width * stride + SLACK];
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

    pub fn memory(&self) -> usize {
        8 * self.data.capacity()
    }

    #[inline]
    pub fn all_floats(&self) -> &[f64] {
        bytemuck::cast_slice(&self.data)
    }

    #[inline]
    pub fn column(&self, column: usize) -> &[u64] {
        &self.data[column * self.stride()..][..self.len()]
    }

    #[inline]
    pub fn floats(&self, column: usize) -> &[f64] {
        bytemuck::cast_slice(self.column(column))
    }

    #[inline]
    pub fn column_mut(&mut self, column: usize) -> &mut [u64] {
        let (start, len) = (column * self.stride(), self.len());
        &mut self.data[start..][..len]
    }

    #[inline]
    pub fn get(&self, row: usize, column: usize) -> u64 {
        self.data[column * self.stride() + row]
    }

    #[inline]
    pub fn set(&mut self, row: usize, words: &[u64]) {
        let stride = self.stride();
        for (column, &word) in words.iter().enumerate() {
            self.data[column * stride + row] = word;
        }
    }

    #[inline]
    pub fn push(&mut self, words: &[u64]) {
        if self.len == self.stride {
            self.reserve(1);
        }
        self.set(self.len(), words);
        self.len += 1;
    }

    pub fn insert(&mut self, row: usize, words: &[u64]) {
        self.push(words);
        for column in 0..self.width() {
            let last = self.len() - 1;
            self.column_mut(column).copy_within(row..last, row + 1);
        }
        self.set(row, words);
    }

    pub fn remove(&mut self, rows: Range<usize>) {
        for column in 0..self.width() {
            self.column_mut(column).copy_within(rows.end.., rows.start);
        }
        self.len -= rows.len() as u32;
    }

    pub fn extend(&mut self, from: &Self, rows: Range<usize>) {
        self.reserve(rows.len());
        let start = self.len();
        self.len += rows.len() as u32;
        for column in 0..self.width() {
            self.column_mut(column)[start..].copy_from_slice(&from.column(column)[rows.clone()]);
        }
    }

    fn reserve(&mut self, more: usize) {
        if self.len() + more > self.stride() || self.data.is_empty() {
            let mut larger = Self::zeroed(self.width(), self.len() + more.max(self.len() / 8));
            larger.len = 0;
            if self.len > 0 {
                larger.extend(self, 0..self.len());
            }
            *self = larger;
        }
    }
}

/// One run of bytes for each row.
#[derive(Clone, Default)]
pub struct Blobs {
    pub ends: Vec<u32>,
    pub bytes: Vec<u8>,
}

impl Blobs {
    /// Where the bytes of `row` start, which may be one past the last row.
    #[inline]
    pub fn start(&self, row: usize) -> usize {
        self.ends.get(row.wrapping_sub(1)).map_or(0, |&end| end as usize)
    }

    /// The bytes of a row; empty if the rows have none.
    #[inline]
    pub fn get(&self, row: usize) -> &[u8] {
        self.ends.get(row).map_or(&[], |&end| &self.bytes[self.start(row)..end as usize])
    }

    #[inline]
    pub fn push(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
        self.ends.push(self.bytes.len() as u32);
    }

    pub fn insert(&mut self, row: usize, bytes: &[u8]) {
        let start = self.start(row);
        self.ends.insert(row, start as u32);
        self.ends[row..].iter_mut().for_each(|end| *end += bytes.len() as u32);
        let old_len = self.bytes.len();
        self.bytes.extend_from_slice(bytes);
        self.bytes.copy_within(start..old_len, start + bytes.len());
        self.bytes[start..][..bytes.len()].copy_from_slice(bytes);
    }

    pub fn remove(&mut self, rows: Range<usize>) {
        let gone = self.bytes.drain(self.start(rows.start)..self.start(rows.end)).len() as u32;
        self.ends.drain(rows.clone());
        self.ends[rows.start..].iter_mut().for_each(|end| *end -= gone);
    }

    pub fn extend(&mut self, from: &Self, rows: Range<usize>) {
        let (source, start) =
            (from.start(rows.start)..from.start(rows.end), self.bytes.len() as u32);
        self.ends.extend(from.ends[rows].iter().map(|end| end - source.start as u32 + start));
        self.bytes.extend_from_slice(&from.bytes[source]);
    }
}
