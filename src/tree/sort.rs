//! The external merge sort, which orders more rows than memory holds. This is its first half.
//!
//! A [`Sorter`] collects rows in memory. Whenever they fill its budget, it orders them with
//! [`radix`] and appends them to a temporary file as one *run*. [`Sorted`] reads the result.
//!
//! ```text
//! push --> rows in memory --(budget full: sort)--> file: | run 0 | run 1 | run 2 |
//!                |                                            \      |      /
//!                | if no run was written                     merged as they are read
//!                +--------------------------> Sorted <---------------+
//! ```
//!
//! In the end the rows are either all in memory or all in the file. Rows in memory are never
//! moved: sorting yields their numbers in order, and they are gathered as they are read. Rows that
//! arrive in order, as ids often do, are not sorted at all.
//!
//! The sort is stable, so of several changes to one key the last stays last.

use std::ops::Range;

use super::sorted::{MemoryRun, Sorted};
use super::{RowLayout, Storage, radix};
use crate::error::Result;
use crate::store::Spill;

/// The words that [`radix`] needs for each row: its number, and scratch space for that.
const SORT_WORDS_PER_ROW: usize = 2;
/// The fewest rows in a full run, however small the budget is.
const MIN_RUN_ROWS: usize = 64;
/// The most rows in a run, so that [`radix`] can count them in 32 bits.
const MAX_RUN_ROWS: usize = 1 << 30;
/// The bytes that are collected before each write to the file.
const WRITE_BUFFER_BYTES: usize = 64 << 10;
/// The rows that a sorter first makes room for.
const INITIAL_ROWS: usize = 16;
/// The factor by which that room grows, up to a whole run.
const GROWTH_FACTOR: usize = 4;

/// Collects rows of words, to be read back in the order of their keys.
pub struct Sorter {
    layout: RowLayout,
    /// The rows that are in no run yet, one after another.
    rows: Vec<u64>,
    /// The most words that `rows` may hold.
    run_words: usize,
    /// Whether the rows in memory arrived in order.
    in_order: bool,
    file: Spill,
    /// Where each run lies in the file, in words, oldest first.
    runs: Vec<Range<usize>>,
    len: u64,
}

impl Sorter {
    pub fn new(layout: RowLayout, storage: &Storage) -> Self {
        debug_assert!(!layout.has_bytes(), "only words are sorted");
        let bytes_per_row = size_of::<u64>() * (layout.width() + SORT_WORDS_PER_ROW);
        let run_rows = (storage.sort_memory / bytes_per_row).clamp(MIN_RUN_ROWS, MAX_RUN_ROWS);
        Self {
            layout,
            rows: Vec::new(),
            run_words: run_rows * layout.width(),
            in_order: true,
            file: storage.spill(WRITE_BUFFER_BYTES),
            runs: Vec::new(),
            len: 0,
        }
    }

    /// How many rows have been pushed.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Makes room at once for about this many rows, within the budget.
    pub fn reserve(&mut self, rows: u64) {
        let rows = usize::try_from(rows).unwrap_or(usize::MAX);
        self.rows.reserve_exact(rows.saturating_mul(self.layout.width()).min(self.run_words));
    }

    #[inline]
    pub fn push(&mut self, row: &[u64]) -> Result<()> {
        debug_assert_eq!(row.len(), self.layout.width());
        // Room is only ever reserved in whole rows, so it runs out exactly between two.
        if self.rows.len() == self.rows.capacity() {
            self.make_room()?;
        }
        if self.in_order
            && let Some(previous) = self.rows.len().checked_sub(row.len())
        {
            self.in_order = self.layout.compare(&self.rows[previous..], row).is_le();
        }
        self.rows.extend(row.iter().copied());
        self.len += 1;
        Ok(())
    }

    /// Grows the memory for rows, or empties it into a run if the budget is spent.
    #[cold]
    fn make_room(&mut self) -> Result<()> {
        if self.rows.len() >= self.run_words {
            return self.write_run();
        }
        let more = ((GROWTH_FACTOR - 1) * self.rows.len()).max(INITIAL_ROWS * self.layout.width());
        self.rows.reserve_exact(more.min(self.run_words - self.rows.len()));
        Ok(())
    }

    /// The numbers of the rows in memory in key order, or `None` if they lie in that order.
    fn sort_rows_in_memory(&self) -> Option<Vec<u64>> {
        (!self.in_order).then(|| radix::order(self.layout, &self.rows))
    }

    fn words_in_file(&self) -> usize {
        self.file.len() / size_of::<u64>()
    }

    fn write_run(&mut self) -> Result<()> {
        let start = self.words_in_file();
        let order = self.sort_rows_in_memory();
        let mut run = MemoryRun::new(&self.rows, self.layout.width(), order.as_deref());
        while run.gather_batch() {
            self.file.append(bytemuck::cast_slice(run.batch()))?;
        }
        let end = self.words_in_file();
        debug_assert_eq!(end - start, self.rows.len());
        self.runs.push(start..end);
        self.rows.clear();
        self.in_order = true;
        Ok(())
    }

    pub fn finish(mut self) -> Result<Sorted> {
        // Once there is a file, the last rows go there too, which frees the budget for the next
        // sort.
        if !self.runs.is_empty() {
            self.write_run()?;
            self.rows = Vec::new();
        }
        debug_assert_eq!(
            (self.rows.len() + self.words_in_file()) as u64,
            self.len * self.layout.width() as u64
        );
        let order = self.sort_rows_in_memory();
        let Self { layout, rows, file, runs, len, .. } = self;
        Ok(Sorted { layout, rows, order, file: file.finish_on_disk()?, runs, len })
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::tree::testing::TestStore;

    /// Rows of a key and the row's place in the input, which shows whether the sort is stable.
    const KEY_AND_PLACE: RowLayout = RowLayout::of_words(0, 1, 2);
    /// The memory for runs of 1,000 such rows.
    const SORT_MEMORY: usize = 1000 * 4 * size_of::<u64>();

    fn sorted(keys: &[u64]) -> Sorted {
        let store = TestStore::with(|storage| storage.sort_memory = SORT_MEMORY);
        let mut sorter = Sorter::new(KEY_AND_PLACE, &store.storage);
        for (place, &key) in (0..).zip(keys) {
            sorter.push(&[key, place]).unwrap();
        }
        sorter.finish().unwrap()
    }

    #[test]
    fn the_sort_is_stable_in_memory_and_across_runs_and_can_be_read_twice() {
        let mut rng = Rng::with_seed(12);
        for (len, runs) in [(0, 0), (1, 0), (1000, 0), (1001, 2), (3000, 3), (20_500, 21)] {
            let random: Vec<u64> = (0..len).map(|_| rng.u64(..300)).collect();
            let rising: Vec<u64> = (0..len).map(|place| place / 3).collect();
            let falling: Vec<u64> = rising.iter().rev().copied().collect();
            for keys in [random, rising, falling] {
                let mut expected: Vec<_> = keys.iter().zip(0..).map(|(&k, at)| [k, at]).collect();
                expected.sort_by_key(|&[key, _]| key);
                let sorted = sorted(&keys);
                assert_eq!(sorted.len(), len);
                assert_eq!(sorted.runs.len(), runs);
                for _ in 0..2 {
                    let mut words = Vec::new();
                    let collect = |row: &[u64]| {
                        words.extend_from_slice(row);
                        Ok(())
                    };
                    sorted.for_each(collect).unwrap();
                    assert_eq!(words, expected.as_flattened());
                }
            }
        }
    }

    #[test]
    fn a_row_that_is_not_wanted_stays_next() {
        for len in [700, 2500] {
            let sorted = sorted(&(0..len).rev().collect::<Vec<u64>>());
            let mut rows = sorted.rows();
            for key in 0..len {
                assert_eq!(rows.next_if(|row| row[0] != key), None);
                assert_eq!(rows.next_if(|row| row[0] == key), Some(&[key, len - 1 - key][..]));
            }
            assert_eq!(rows.next(), None);
        }
    }
}
