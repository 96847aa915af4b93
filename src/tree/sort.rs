//! Sorting more rows than memory holds: sorted runs go to a mapped file and are merged.

use std::ops::Range;

use super::{RowLayout, Storage, copy_words, radix};
use crate::error::Result;
use crate::geometry::prefetch;
use crate::store::{Spill, Spilled};

/// Collects rows of words. The sort is stable.
pub struct Sorter {
    layout: RowLayout,
    rows: Vec<u64>,
    /// The words in a run.
    capacity: usize,
    /// Whether the rows in memory arrived in order.
    ordered: bool,
    file: Spill,
    runs: Vec<Range<usize>>,
    len: u64,
}

impl Sorter {
    pub fn new(layout: RowLayout, storage: &Storage) -> Self {
        // Sorting takes two more words for each row.
        let rows = (storage.sort_memory / (8 * (layout.width() + 2))).clamp(64, 1 << 30);
        let (capacity, file) = (rows * layout.width(), storage.spill(1 << 16));
        Self { layout, rows: Vec::new(), capacity, ordered: true, file, runs: Vec::new(), len: 0 }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// Makes room at once for about this many rows.
    pub fn expect(&mut self, rows: u64) {
        let rows = usize::try_from(rows).unwrap_or(usize::MAX);
        self.rows.reserve_exact(rows.saturating_mul(self.layout.width()).min(self.capacity));
    }

    #[inline]
    pub fn push(&mut self, row: &[u64]) -> Result<()> {
        if self.rows.len() == self.rows.capacity() {
            self.make_room()?;
        }
        if self.ordered
            && let Some(last) = self.rows.len().checked_sub(row.len())
        {
            self.ordered = self.layout.compare(&self.rows[last..], row).is_le();
        }
        self.rows.extend(row.iter().copied());
        self.len += 1;
        Ok(())
    }

    #[cold]
    fn make_room(&mut self) -> Result<()> {
        if self.rows.len() >= self.capacity {
            return self.write_run();
        }
        let more = (3 * self.rows.len()).max(16 * self.layout.width());
        self.rows.reserve_exact(more.min(self.capacity - self.rows.len()));
        Ok(())
    }

    fn order(&self) -> Option<Vec<u64>> {
        (!self.ordered).then(|| radix::order(self.layout, &self.rows))
    }

    fn write_run(&mut self) -> Result<()> {
        let (start, width, order) = (self.file.len() / 8, self.layout.width(), self.order());
        let mut rows = MemoryRun::new(&self.rows, width, order.as_deref());
        while rows.refill() {
            self.file.append(bytemuck::cast_slice(&rows.gathered))?;
        }
        self.runs.push(start..self.file.len() / 8);
        self.rows.clear();
        self.ordered = true;
        Ok(())
    }

    pub fn finish(mut self) -> Result<Sorted> {
        if !self.runs.is_empty() {
            self.write_run()?;
            self.rows = Vec::new();
        }
        let (order, Self { layout, rows, file, runs, len, .. }) = (self.order(), self);
        Ok(Sorted { layout, rows, order, file: file.finish_on_disk()?, runs, len })
    }
}

/// Sorted rows, which can be read any number of times.
pub struct Sorted {
    layout: RowLayout,
    rows: Vec<u64>,
    order: Option<Vec<u64>>,
    file: Spilled,
    runs: Vec<Range<usize>>,
    len: u64,
}

impl Sorted {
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

    pub fn rows(&self) -> SortedRows<'_> {
        let words: &[u64] = bytemuck::try_cast_slice(self.file.bytes()).unwrap_or_default();
        let runs = self.runs.iter().filter(|run| !run.is_empty()).map(|run| &words[run.clone()]);
        let mut heap: Vec<_> = runs.enumerate().map(|(age, run)| (run, age)).collect();
        heap.sort_by(|a, b| self.layout.compare(a.0, b.0));
        let memory = MemoryRun::new(&self.rows, self.layout.width(), self.order.as_deref());
        SortedRows { sorted: self, memory, at: 0, heap, touched: 0 }
    }
}

/// Rows in memory, gathered a batch at a time so that their cache misses overlap.
struct MemoryRun<'a> {
    rows: &'a [u64],
    width: usize,
    order: Option<&'a [u64]>,
    gathered: Vec<u64>,
}

impl<'a> MemoryRun<'a> {
    const BATCH: usize = 512;

    fn new(rows: &'a [u64], width: usize, order: Option<&'a [u64]>) -> Self {
        Self { rows, width, order, gathered: Vec::new() }
    }

    fn refill(&mut self) -> bool {
        self.gathered.clear();
        if let Some(order) = &mut self.order {
            let numbers = order.split_off(..order.len().min(Self::BATCH)).unwrap_or_default();
            self.gathered.resize(numbers.len() * self.width, 0);
            let row = |number: u64| &self.rows[number as usize * self.width..][..self.width];
            for (at, gathered) in self.gathered.chunks_exact_mut(self.width).enumerate() {
                if let Some(&ahead) =
                    numbers.get(at + 32).or_else(|| order.get(at + 32 - numbers.len()))
                {
                    prefetch(row(ahead).as_ptr().addr(), 8 * self.width);
                }
                copy_words(gathered, row(numbers[at]));
            }
        } else {
            let len = self.rows.len().min(Self::BATCH * self.width);
            self.gathered.extend_from_slice(self.rows.split_off(..len).unwrap_or_default());
        }
        !self.gathered.is_empty()
    }
}

pub struct SortedRows<'a> {
    sorted: &'a Sorted,
    memory: MemoryRun<'a>,
    at: usize,
    /// The rest of each run on disk with its age, as a binary heap on the first row.
    heap: Vec<(&'a [u64], usize)>,
    touched: usize,
}

impl<'a> SortedRows<'a> {
    #[inline]
    pub fn next(&mut self) -> Option<&[u64]> {
        self.next_if(|_| true)
    }

    /// Takes the next row only if it is `wanted`.
    #[inline]
    pub fn next_if(&mut self, wanted: impl FnOnce(&[u64]) -> bool) -> Option<&[u64]> {
        if let Some((run, _)) = self.heap.first() {
            return if wanted(run) { self.next_from_disk() } else { None };
        }
        if self.at == self.memory.gathered.len() {
            self.at = 0;
            self.memory.refill().then_some(())?;
        }
        let row = &self.memory.gathered[self.at..self.at + self.memory.width];
        wanted(row).then(|| {
            self.at += row.len();
            row
        })
    }

    fn next_from_disk(&mut self) -> Option<&'a [u64]> {
        let (layout, heap) = (self.sorted.layout, &mut self.heap);
        let row = heap[0].0.split_off(..layout.width())?;
        if heap[0].0.is_empty() {
            heap.swap_remove(0);
        }
        let before = |a: (&[u64], usize), b: (&[u64], usize)| {
            layout.compare(a.0, b.0).then(a.1.cmp(&b.1)).is_lt()
        };
        let mut parent = 0;
        while 2 * parent + 1 < heap.len() {
            let left = 2 * parent + 1;
            let child =
                left + usize::from(left + 1 < heap.len() && before(heap[left + 1], heap[left]));
            if !before(heap[child], heap[parent]) {
                break;
            }
            heap.swap(parent, child);
            parent = child;
        }
        self.touched += size_of_val(row);
        self.sorted.file.release(&mut self.touched);
        Some(row)
    }
}
