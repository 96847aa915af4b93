//! The second half of the [external merge sort](super::sort): reading the rows back in order.
//!
//! Rows in memory are gathered by their sorted numbers. Runs in the file are read through a memory
//! map and merged in one pass, with a binary heap that has the run with the least next row on top.

use std::cmp::Ordering;
use std::ops::Range;

use super::{RowLayout, copy_words};
use crate::error::Result;
use crate::geometry::prefetch;
use crate::store::Spilled;

/// How many rows in memory are gathered at once.
const BATCH_ROWS: usize = 512;
/// How many rows ahead of the one that is being gathered a prefetch is started.
const PREFETCH_ROWS: usize = 32;

/// Sorted rows, which can be read any number of times. Either `rows` or `runs` is empty.
pub struct Sorted {
    pub(super) layout: RowLayout,
    /// The rows in memory, as they arrived.
    pub(super) rows: Vec<u64>,
    /// Their numbers in key order, or `None` if they arrived in that order.
    pub(super) order: Option<Vec<u64>>,
    pub(super) file: Spilled,
    /// Where each run lies in the file, in words, oldest first.
    pub(super) runs: Vec<Range<usize>>,
    pub(super) len: u64,
}

impl Sorted {
    /// The number of rows.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Calls `visit` with each row in order.
    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(&[u64]) -> Result<()>) -> Result<()> {
        let mut rows = self.rows();
        while let Some(row) = rows.next() {
            visit(row)?;
        }
        Ok(())
    }

    /// Starts to read from the first row.
    pub fn rows(&self) -> SortedRows<'_> {
        debug_assert!(self.rows.is_empty() || self.runs.is_empty());
        // A memory map is aligned. The cast fails only if there is no file, and so no run.
        let words: &[u64] = bytemuck::try_cast_slice(self.file.bytes()).unwrap_or_default();
        let runs = self.runs.iter().filter(|run| !run.is_empty()).enumerate();
        let mut heap: Vec<_> =
            runs.map(|(sequence, run)| FileRun { rest: &words[run.clone()], sequence }).collect();
        // A sorted list is a valid heap.
        heap.sort_by(|a, b| a.compare(b, self.layout));
        let memory = MemoryRun::new(&self.rows, self.layout.width(), self.order.as_deref());
        SortedRows { sorted: self, memory, batch_offset: 0, heap, resident_bytes: 0 }
    }
}

/// Reads rows in memory in key order. They lie scattered, so they are copied out a batch at a
/// time, which lets their cache misses overlap.
pub(super) struct MemoryRun<'a> {
    /// All the rows if there is an `order`, and otherwise those not yet gathered.
    rows: &'a [u64],
    width: usize,
    /// The numbers of the rows not yet gathered, or `None` if the rows lie in order.
    order: Option<&'a [u64]>,
    batch: Vec<u64>,
}

impl<'a> MemoryRun<'a> {
    pub fn new(rows: &'a [u64], width: usize, order: Option<&'a [u64]>) -> Self {
        debug_assert!(order.is_none_or(|order| order.len() * width == rows.len()));
        Self { rows, width, order, batch: Vec::new() }
    }

    /// The rows that were last gathered, one after another.
    #[inline]
    pub fn batch(&self) -> &[u64] {
        &self.batch
    }

    /// Replaces the batch with the next rows. Returns whether there were any.
    pub fn gather_batch(&mut self) -> bool {
        self.batch.clear();
        if let Some(order) = &mut self.order {
            let numbers = order.split_off(..order.len().min(BATCH_ROWS)).unwrap_or_default();
            self.batch.resize(numbers.len() * self.width, 0);
            let row = |number: u64| &self.rows[number as usize * self.width..][..self.width];
            for (index, slot) in self.batch.chunks_exact_mut(self.width).enumerate() {
                // Near the end of this batch, the row to prefetch belongs to the next.
                let ahead = index + PREFETCH_ROWS;
                let upcoming = numbers.get(ahead).or_else(|| order.get(ahead - numbers.len()));
                if let Some(&number) = upcoming {
                    prefetch(row(number).as_ptr().addr(), size_of::<u64>() * self.width);
                }
                copy_words(slot, row(numbers[index]));
            }
        } else {
            let words = self.rows.len().min(BATCH_ROWS * self.width);
            self.batch.extend_from_slice(self.rows.split_off(..words).unwrap_or_default());
        }
        !self.batch.is_empty()
    }
}

/// What is left to read of one run in the file.
#[derive(Clone, Copy)]
struct FileRun<'a> {
    /// At least one row.
    rest: &'a [u64],
    /// The place of the run in the order of writing.
    sequence: usize,
}

impl FileRun<'_> {
    /// Orders runs by their next row. On equal keys the older run goes first, for stability.
    #[inline(always)]
    fn compare(&self, other: &Self, layout: RowLayout) -> Ordering {
        layout.compare(self.rest, other.rest).then(self.sequence.cmp(&other.sequence))
    }
}

/// One pass over sorted rows. It is no `Iterator`, because a row may be lent from its own buffer.
pub struct SortedRows<'a> {
    sorted: &'a Sorted,
    memory: MemoryRun<'a>,
    /// Where the next row starts in the batch of `memory`, in words.
    batch_offset: usize,
    /// The unfinished runs in the file, as a binary min-heap.
    heap: Vec<FileRun<'a>>,
    /// The bytes read from the file since its pages were last given back to the system.
    resident_bytes: usize,
}

impl<'a> SortedRows<'a> {
    #[inline]
    pub fn next(&mut self) -> Option<&[u64]> {
        self.next_if(|_| true)
    }

    /// Takes the next row only if it is `wanted`. The slice that `wanted` sees starts with that
    /// row, and may go on beyond it.
    #[inline]
    pub fn next_if(&mut self, wanted: impl FnOnce(&[u64]) -> bool) -> Option<&[u64]> {
        if let Some(least) = self.heap.first() {
            return if wanted(least.rest) { self.next_from_file() } else { None };
        }
        if self.batch_offset == self.memory.batch.len() {
            self.batch_offset = 0;
            if !self.memory.gather_batch() {
                return None;
            }
        }
        let row = &self.memory.batch[self.batch_offset..self.batch_offset + self.memory.width];
        wanted(row).then(|| {
            self.batch_offset += row.len();
            row
        })
    }

    /// Takes the next row of the run on top of the heap.
    fn next_from_file(&mut self) -> Option<&'a [u64]> {
        let layout = self.sorted.layout;
        let least = &mut self.heap[0];
        let row = least.rest.split_off(..layout.width())?;
        if least.rest.is_empty() {
            self.heap.swap_remove(0);
        }
        sift_down(&mut self.heap, layout);
        self.resident_bytes += size_of_val(row);
        self.sorted.file.limit_resident_pages(&mut self.resident_bytes);
        Some(row)
    }
}

/// Restores the order of a heap whose top has changed.
#[inline(always)]
fn sift_down(heap: &mut [FileRun], layout: RowLayout) {
    let mut parent = 0;
    while 2 * parent + 1 < heap.len() {
        let left = 2 * parent + 1;
        let right = left + 1;
        let right_is_less = right < heap.len() && heap[right].compare(&heap[left], layout).is_lt();
        let lesser = left + usize::from(right_is_less);
        if heap[lesser].compare(&heap[parent], layout).is_ge() {
            break;
        }
        heap.swap(parent, lesser);
        parent = lesser;
    }
}
