//! Sorting rows in memory: a parallel radix sort on a prefix of each key.
//!
//! The prefix holds the first bits in which the keys at hand differ: for sites, their interleaved
//! digits within their own common cell. It shares a word with the row's number. Rows with equal
//! prefixes are sorted again on a prefix of their own, or if they are few by exact comparison.

use rayon::prelude::*;

use super::RowLayout;
use crate::geometry::qorder::{self, ORTHANT_LEVEL, SITE_LEVEL};

/// Less work than this is not worth sharing among threads.
const PARALLEL: usize = 1 << 14;

/// The numbers of the rows, in key order. Equal keys keep their order.
pub fn order(layout: RowLayout, rows: &[u64]) -> Vec<u64> {
    let len = rows.len() / layout.width();
    let sort = Sort { layout, rows, number_bits: usize::BITS - len.leading_zeros() };
    let mut items: Vec<u64> = (0..len as u64).collect();
    sort.sort(&mut items, 0);
    items
}

struct Sort<'a> {
    layout: RowLayout,
    rows: &'a [u64],
    number_bits: u32,
}

impl Sort<'_> {
    #[inline]
    fn row(&self, number: u64) -> &[u64] {
        &self.rows[number as usize * self.layout.width()..][..self.layout.key()]
    }

    fn greatest(&self, items: &[u64], measure: impl Fn(&[u64]) -> u64 + Sync) -> u64 {
        let greatest =
            |items: &[u64]| items.iter().fold(0, |most, &item| measure(self.row(item)).max(most));
        items.par_chunks(PARALLEL).map(greatest).max().unwrap_or(0)
    }

    /// Sorts row numbers that arrive in rising order.
    fn sort(&self, items: &mut [u64], depth: u32) {
        // Each round can peel as little as one row off a chain of halving gaps.
        if items.len() < 64 || depth > 3 {
            let compare =
                |a: &u64, b: &u64| self.layout.compare(self.row(*a), self.row(*b)).then(a.cmp(b));
            return if items.len() < PARALLEL {
                items.sort_unstable_by(compare)
            } else {
                items.par_sort_unstable_by(compare)
            };
        }
        let Some(prefix) = Prefix::of(self, items) else { return };
        let (shift, mask) = (self.number_bits, (1 << self.number_bits) - 1);
        items
            .par_iter_mut()
            .with_min_len(PARALLEL)
            .for_each(|item| *item |= prefix.apply(self.row(*item)) << shift);
        radix_sort(items, &mut vec![0; items.len()]);
        let settle = |tied: &mut [u64]| {
            tied.iter_mut().for_each(|item| *item &= mask);
            if tied.len() > 1 {
                self.sort(tied, depth + 1);
            }
        };
        let ties = |a: &u64, b: &u64| a >> shift == b >> shift;
        if items.len() < PARALLEL {
            items.chunk_by_mut(ties).for_each(settle);
        } else {
            items.par_chunk_by_mut(ties).for_each(settle);
        }
    }
}

enum Prefix {
    Word { column: usize, shift: u32, mask: u64 },
    Digits { axes: usize, level: i32, count: u32, spread: Box<[u64; 256]> },
}

impl Prefix {
    /// Nothing if all the keys are equal.
    fn of(sort: &Sort, items: &[u64]) -> Option<Self> {
        let (axes, bits, first) = (sort.layout.axes(), 64 - sort.number_bits, sort.row(items[0]));
        // Signs are handled apart, so this is the common cell of the magnitudes.
        let magnitudes = |row: &[u64]| {
            let level = |axis: usize| {
                qorder::common_level(&[row[axis] << 1 >> 1], &[first[axis] << 1 >> 1])
            };
            let signs = (0..axes).any(|axis| (row[axis] ^ first[axis]) >> 63 != 0);
            ((0..axes).map(level).max().unwrap_or(SITE_LEVEL) - SITE_LEVEL) as u64 * 2
                + u64::from(signs)
        };
        let differences = if axes == 0 { 0 } else { sort.greatest(items, magnitudes) };
        if differences > 0 {
            let level = ((differences / 2) as i32 + SITE_LEVEL).min(ORTHANT_LEVEL);
            let spread_byte = |byte: usize| {
                (0..8).fold(0, |word, bit| word | (byte as u64 >> bit & 1) << (bit * axes))
            };
            let count = bits / axes as u32 - 1;
            return Some(Self::Digits {
                axes,
                level,
                count,
                spread: Box::new(std::array::from_fn(spread_byte)),
            });
        }
        (axes..sort.layout.key()).find_map(|column| {
            let varying =
                64 - sort.greatest(items, |row| row[column] ^ first[column]).leading_zeros();
            (varying > 0).then(|| Self::Word {
                column,
                shift: varying.saturating_sub(bits),
                mask: (1 << bits) - 1,
            })
        })
    }

    #[inline]
    fn apply(&self, row: &[u64]) -> u64 {
        match *self {
            Self::Word { column, shift, mask } => row[column] >> shift & mask,
            Self::Digits { axes, level, count, ref spread } => {
                row[..axes].iter().fold(0, |prefix, &word| {
                    let digits = word >> 63 << count | qorder::digits(word, level, count);
                    let byte =
                        |at: usize| spread[(digits >> (8 * at)) as u8 as usize] << (8 * at * axes);
                    prefix << 1 | (0..=count as usize / 8).fold(0, |spaced, at| spaced | byte(at))
                })
            }
        }
    }
}

/// Deals the words into buckets by their highest varying bits, and sorts each bucket likewise.
fn radix_sort(words: &mut [u64], scratch: &mut [u64]) {
    if words.len() < 96 {
        return words.sort_unstable();
    }
    let varying = 64 - words.iter().fold(0, |any, word| any | (word ^ words[0])).leading_zeros();
    let bits = (words.len().ilog2() - 1).min(10);
    let bucket = |word: u64| (word >> varying.saturating_sub(bits)) as usize & ((1 << bits) - 1);
    let mut ends = [0u32; 1025];
    words.iter().for_each(|&word| ends[bucket(word) + 1] += 1);
    (0..1 << bits).for_each(|at| ends[at + 1] += ends[at]);
    for &word in words.iter() {
        let end = &mut ends[bucket(word)];
        scratch[*end as usize] = word;
        *end += 1;
    }
    words.copy_from_slice(scratch);
    let (parallel, mut start, mut words, mut scratch) =
        (words.len() >= PARALLEL, 0, words, scratch);
    let buckets = ends[..1 << bits].iter().filter_map(|&end| {
        let len = (end - std::mem::replace(&mut start, end)) as usize;
        words.split_off_mut(..len).zip(scratch.split_off_mut(..len))
    });
    if parallel {
        buckets
            .collect::<Vec<_>>()
            .into_par_iter()
            .for_each(|(words, scratch)| radix_sort(words, scratch));
    } else {
        buckets.for_each(|(words, scratch)| radix_sort(words, scratch));
    }
}
