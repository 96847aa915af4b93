//! The runs of bytes that go with the rows of a leaf, end to end in one allocation.

use std::ops::Range;

/// One run of bytes for each row.
#[derive(Clone, Default)]
pub(super) struct Blobs {
    /// Where in `bytes` each run ends. The next one starts there.
    ends: Vec<u32>,
    bytes: Vec<u8>,
}

impl Blobs {
    /// Makes room for exactly this many more runs and bytes.
    pub fn reserve_exact(&mut self, runs: usize, bytes: usize) {
        self.bytes.reserve_exact(bytes);
        self.ends.reserve_exact(runs);
    }

    /// The number of runs.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// All the runs, end to end.
    #[inline]
    pub fn all_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The bytes that are allocated.
    pub fn memory(&self) -> usize {
        size_of::<u32>() * self.ends.capacity() + self.bytes.capacity()
    }

    /// How many bytes the rows before `row` have. `row` may be one past the last.
    #[inline]
    pub fn bytes_before(&self, row: usize) -> usize {
        debug_assert!(row <= self.len());
        // For row 0 the index wraps around, and so finds nothing.
        self.ends.get(row.wrapping_sub(1)).map_or(0, |&end| end as usize)
    }

    /// The bytes of a row. In a leaf that keeps no runs, they are empty for every row.
    #[inline]
    pub fn get(&self, row: usize) -> &[u8] {
        self.ends.get(row).map_or(&[], |&end| &self.bytes[self.bytes_before(row)..end as usize])
    }

    #[inline]
    pub fn push(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
        self.ends.push(self.bytes.len() as u32);
    }

    pub fn insert(&mut self, row: usize, bytes: &[u8]) {
        let start = self.bytes_before(row);
        self.ends.insert(row, start as u32);
        self.ends[row..].iter_mut().for_each(|end| *end += bytes.len() as u32);
        // Grow by the new run's length, move the later runs up, and fill the gap.
        let old_len = self.bytes.len();
        self.bytes.extend_from_slice(bytes);
        self.bytes.copy_within(start..old_len, start + bytes.len());
        self.bytes[start..][..bytes.len()].copy_from_slice(bytes);
        debug_assert!(self.ends_with_last_run());
    }

    pub fn remove(&mut self, rows: Range<usize>) {
        let removed = self.bytes_of(&rows);
        let removed_len = self.bytes.drain(removed).len() as u32;
        self.ends.drain(rows.clone());
        self.ends[rows.start..].iter_mut().for_each(|end| *end -= removed_len);
        debug_assert!(self.ends_with_last_run());
    }

    /// Appends copies of the runs of some rows of another leaf.
    pub fn extend(&mut self, from: &Self, rows: Range<usize>) {
        let source = from.bytes_of(&rows);
        let old_start = source.start as u32;
        let new_start = self.bytes.len() as u32;
        self.ends.extend(from.ends[rows].iter().map(|end| end - old_start + new_start));
        self.bytes.extend_from_slice(&from.bytes[source]);
        debug_assert!(self.ends_with_last_run());
    }

    #[inline]
    fn bytes_of(&self, rows: &Range<usize>) -> Range<usize> {
        self.bytes_before(rows.start)..self.bytes_before(rows.end)
    }

    fn ends_with_last_run(&self) -> bool {
        self.bytes_before(self.len()) == self.bytes.len()
    }
}
