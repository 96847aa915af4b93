//! Sorting rows in memory: a parallel radix sort on a prefix of each key.
//!
//! Keys are long, and comparing two in Q-order is slow. So the rows stay where they are, and what
//! is sorted is one word for each, an *item*:
//!
//! ```text
//! | prefix of the key: all the bits that are left | number of the row: as few bits as will do |
//! ```
//!
//! One *round* sorts a group of rows:
//!
//! 1. Find where their keys begin to differ, and take each prefix from there, so that no bit is
//!    spent on what all share. If the sites differ, the prefix is a Morton (Z-order) code: the
//!    signs, and then the binary digits of the coordinates within the rows' common cell,
//!    interleaved. Otherwise it comes from the first word of the key that differs.
//! 2. Sort the items as plain numbers. The row's number breaks ties, which makes the sort stable.
//! 3. Rows with equal prefixes are not yet in order. Each such group gets a round of its own, in
//!    which the prefix starts further into the key.
//!
//! Small groups, and those still tied after a few rounds, are sorted by exact comparison.

use std::cmp::Ordering;

use rayon::prelude::*;

use super::RowLayout;
use crate::geometry::qorder::{self, ORTHANT_LEVEL, SITE_LEVEL};
use crate::workers::Workers;

/// Fewer items than this are not worth sharing among threads.
const MIN_PARALLEL_ITEMS: usize = 1 << 14;
/// Fewer rows than this are compared, since a round would cost more.
const MIN_ROUND_ROWS: usize = 64;
/// After this many rounds the rest is compared. In a chain of points with halving gaps, each round
/// settles only a few rows, so rounds alone would take quadratic time.
const MAX_ROUNDS: u32 = 4;
/// Fewer words than this are not worth dealing into buckets.
const MIN_BUCKETED_WORDS: usize = 96;
/// The most bits that one pass deals words into buckets by.
const MAX_BUCKET_BITS: u32 = 10;

/// The place of a float's sign.
const SIGN_BIT: u32 = 63;

/// The numbers of the rows, counted from 0, in key order. Equal keys keep their order. `rows` holds
/// the rows one after another.
pub fn order(layout: RowLayout, rows: &[u64]) -> Vec<u64> {
    debug_assert!(rows.len().is_multiple_of(layout.width()));
    let len = rows.len() / layout.width();
    let sort = RadixSort { layout, rows, number_bits: usize::BITS - len.leading_zeros() };
    let jobs = if len < MIN_PARALLEL_ITEMS { 1 } else { len.div_ceil(MIN_PARALLEL_ITEMS).max(2) };
    let numbers = Workers::for_jobs(jobs).run(|| {
        let mut numbers: Vec<u64> = (0..len as u64).collect();
        sort.sort_group(&mut numbers, 0);
        numbers
    });
    // A damaged file can supply sites that are not finite, which have no Morton code.
    debug_assert!(sort.is_in_order(&numbers) || !sort.has_finite_sites());
    numbers
}

struct RadixSort<'a> {
    layout: RowLayout,
    rows: &'a [u64],
    /// How many low bits of an item are the number of its row.
    number_bits: u32,
}

impl RadixSort<'_> {
    #[inline]
    fn key(&self, number: u64) -> &[u64] {
        &self.rows[number as usize * self.layout.width()..][..self.layout.key()]
    }

    /// The order that is wanted: by key, and then by number.
    #[inline]
    fn compare(&self, a: u64, b: u64) -> Ordering {
        self.layout.compare(self.key(a), self.key(b)).then(a.cmp(&b))
    }

    fn is_in_order(&self, numbers: &[u64]) -> bool {
        numbers.is_sorted_by(|&a, &b| self.compare(a, b).is_lt())
    }

    fn has_finite_sites(&self) -> bool {
        let rows = self.rows.chunks_exact(self.layout.width());
        rows.flat_map(|row| &row[..self.layout.axes()])
            .all(|&word| f64::from_bits(word).is_finite())
    }

    /// The greatest `measure` of the keys of some rows.
    fn max_over_keys(&self, numbers: &[u64], measure: impl Fn(&[u64]) -> u64 + Sync) -> u64 {
        let max_of_chunk = |chunk: &[u64]| {
            chunk.iter().fold(0, |greatest, &number| measure(self.key(number)).max(greatest))
        };
        numbers.par_chunks(MIN_PARALLEL_ITEMS).map(max_of_chunk).max().unwrap_or(0)
    }

    /// Sorts a group of row numbers that `rounds` earlier rounds have left tied. The slice holds
    /// bare numbers before and after, and items in between.
    fn sort_group(&self, items: &mut [u64], rounds: u32) {
        debug_assert!(items.is_sorted(), "a group of equal keys is left as it arrives");
        if items.len() < MIN_ROUND_ROWS || rounds >= MAX_ROUNDS {
            let compare = |a: &u64, b: &u64| self.compare(*a, *b);
            if items.len() < MIN_PARALLEL_ITEMS {
                items.sort_unstable_by(compare);
            } else {
                items.par_sort_unstable_by(compare);
            }
            return;
        }
        let Some(prefix) = KeyPrefix::choose(self, items) else { return };
        let number_bits = self.number_bits;
        let number_mask = (1 << number_bits) - 1;
        items
            .par_iter_mut()
            .with_min_len(MIN_PARALLEL_ITEMS)
            .for_each(|item| *item |= prefix.of(self.key(*item)) << number_bits);
        sort_words(items, &mut vec![0; items.len()]);

        let same_prefix = |a: &u64, b: &u64| a >> number_bits == b >> number_bits;
        let finish_group = |tied: &mut [u64]| {
            tied.iter_mut().for_each(|item| *item &= number_mask);
            if tied.len() > 1 {
                self.sort_group(tied, rounds + 1);
            }
        };
        if items.len() < MIN_PARALLEL_ITEMS {
            items.chunk_by_mut(same_prefix).for_each(finish_group);
        } else {
            items.par_chunk_by_mut(same_prefix).for_each(finish_group);
        }
    }
}

/// How one round takes a prefix from each key. A lesser prefix always means a lesser key.
enum KeyPrefix {
    /// Some bits of one word after the site.
    Word { column: usize, shift: u32, mask: u64 },
    /// A Morton code of the site.
    Morton {
        axes: usize,
        /// The level of the cell that holds the magnitudes of all the sites.
        level: i32,
        /// How many binary digits below that level are taken from each axis, after its sign.
        digits: u32,
        /// For each byte, its bits moved `axes` places apart, ready to be interleaved.
        spread_bytes: Box<[u64; 256]>,
    },
}

impl KeyPrefix {
    /// The prefix that best tells these rows apart, or `None` if all their keys are equal.
    fn choose(sort: &RadixSort, numbers: &[u64]) -> Option<Self> {
        let axes = sort.layout.axes();
        let prefix_bits = u64::BITS - sort.number_bits;
        if let Some(level) = Self::level_of_differing_sites(sort, numbers) {
            let spread = |byte: usize| {
                (0..8).fold(0, |word, bit| word | (byte as u64 >> bit & 1) << (bit * axes))
            };
            // Each axis has an equal share of the bits, of which one is for its sign.
            let digits = prefix_bits / axes as u32 - 1;
            let spread_bytes = Box::new(std::array::from_fn(spread));
            return Some(Self::Morton { axes, level, digits, spread_bytes });
        }
        let first = sort.key(numbers[0]);
        (axes..sort.layout.key()).find_map(|column| {
            let difference = sort.max_over_keys(numbers, |key| key[column] ^ first[column]);
            let varying_bits = u64::BITS - difference.leading_zeros();
            (varying_bits > 0).then(|| Self::Word {
                column,
                shift: varying_bits.saturating_sub(prefix_bits),
                mask: (1 << prefix_bits) - 1,
            })
        })
    }

    /// The level of the smallest cell that holds all the sites of these rows once their signs are
    /// dropped. `None` if the rows have no sites, or all the same.
    fn level_of_differing_sites(sort: &RadixSort, numbers: &[u64]) -> Option<i32> {
        let axes = sort.layout.axes();
        if axes == 0 {
            return None;
        }
        let first = sort.key(numbers[0]);
        let magnitude = |word: u64| word & !(1 << SIGN_BIT);
        // How far a site is from the first, in one number so that one pass finds the greatest:
        // the levels up to their common cell, and in the lowest bit whether any sign differs.
        let distance = |key: &[u64]| {
            let level_on = |axis: usize| {
                qorder::common_level(&[magnitude(key[axis])], &[magnitude(first[axis])])
            };
            let signs_differ = (0..axes).any(|axis| (key[axis] ^ first[axis]) >> SIGN_BIT != 0);
            let levels_up = (0..axes).map(level_on).max().unwrap_or(SITE_LEVEL) - SITE_LEVEL;
            (levels_up as u64) << 1 | u64::from(signs_differ)
        };
        let greatest = sort.max_over_keys(numbers, distance);
        let levels_up = (greatest >> 1) as i32;
        (greatest > 0).then(|| (SITE_LEVEL + levels_up).min(ORTHANT_LEVEL))
    }

    /// The prefix of one key.
    #[inline]
    fn of(&self, key: &[u64]) -> u64 {
        match *self {
            Self::Word { column, shift, mask } => key[column] >> shift & mask,
            Self::Morton { axes, level, digits, ref spread_bytes } => {
                // Each axis shifts the earlier ones up a place, so the first is the most
                // significant.
                key[..axes].iter().fold(0, |code, &word| {
                    let sign = word >> SIGN_BIT;
                    let bits = sign << digits | qorder::digits(word, level, digits);
                    let spread_byte = |index: usize| {
                        let byte = (bits >> (8 * index)) as u8;
                        spread_bytes[usize::from(byte)] << (8 * index * axes)
                    };
                    let bytes = 0..=digits as usize / 8;
                    code << 1 | bytes.fold(0, |spread, index| spread | spread_byte(index))
                })
            }
        }
    }
}

/// Sorts words, most significant digit first: it deals them into buckets by their highest varying
/// bits, and sorts each bucket likewise. The words must not all be equal, and items never are.
fn sort_words(mut words: &mut [u64], mut scratch: &mut [u64]) {
    debug_assert_eq!(words.len(), scratch.len());
    if words.len() < MIN_BUCKETED_WORDS {
        return words.sort_unstable();
    }
    let difference = words.iter().fold(0, |bits, word| bits | (word ^ words[0]));
    debug_assert_ne!(difference, 0, "equal words would fall in one bucket for ever");
    let varying_bits = u64::BITS - difference.leading_zeros();
    // There are at most half as many buckets as words.
    let bucket_bits = (words.len().ilog2() - 1).min(MAX_BUCKET_BITS);
    let bucket_count = 1 << bucket_bits;
    let shift = varying_bits.saturating_sub(bucket_bits);
    let bucket_of = |word: u64| (word >> shift) as usize & (bucket_count - 1);

    // A counting sort. Entry `b` is first made the start of bucket `b`. It then moves up with each
    // word that is placed there, and so finishes as the bucket's end.
    let mut offsets = [0u32; (1 << MAX_BUCKET_BITS) + 1];
    words.iter().for_each(|&word| offsets[bucket_of(word) + 1] += 1);
    (0..bucket_count).for_each(|bucket| offsets[bucket + 1] += offsets[bucket]);
    for &word in words.iter() {
        let offset = &mut offsets[bucket_of(word)];
        scratch[*offset as usize] = word;
        *offset += 1;
    }
    debug_assert_eq!(offsets[bucket_count - 1] as usize, words.len());
    words.copy_from_slice(scratch);

    let in_parallel = words.len() >= MIN_PARALLEL_ITEMS;
    let mut start = 0;
    let buckets = offsets[..bucket_count].iter().filter_map(|&end| {
        let len = (end - start) as usize;
        start = end;
        words.split_off_mut(..len).zip(scratch.split_off_mut(..len))
    });
    if in_parallel {
        let buckets: Vec<_> = buckets.collect();
        buckets.into_par_iter().for_each(|(words, scratch)| sort_words(words, scratch));
    } else {
        buckets.for_each(|(words, scratch)| sort_words(words, scratch));
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::tree::testing::{RowSample, TreeModel};

    fn assert_sorts_like_a_stable_comparison_sort(layout: RowLayout, rows: &[Vec<u64>]) {
        let model = TreeModel::new(layout);
        let mut expected: Vec<u64> = (0..rows.len() as u64).collect();
        expected.sort_by_cached_key(|&number| model.key(&rows[number as usize]));
        assert!(order(layout, &rows.concat()) == expected, "{} rows of {layout:?}", rows.len());
    }

    #[test]
    fn every_shape_of_rows_is_sorted_stably_on_both_sides_of_each_threshold() {
        let mut rng = Rng::with_seed(13);
        let lengths = [0, 1, MIN_ROUND_ROWS - 1, MIN_ROUND_ROWS, MIN_BUCKETED_WORDS, 3000];
        for sample in RowSample::ALL {
            for len in lengths {
                let mut rows = Vec::new();
                while rows.len() < len {
                    let row = sample.row(rng.u64(..5000), &mut rng).words;
                    rows.extend(std::iter::repeat_n(row, rng.usize(1..3)));
                }
                rows.truncate(len);
                rng.shuffle(&mut rows);
                assert_sorts_like_a_stable_comparison_sort(sample.layout(), &rows);
            }
        }
    }

    #[test]
    fn rows_that_are_shared_among_threads_are_sorted_alike() {
        let mut rng = Rng::with_seed(14);
        for sample in [RowSample::Uniform, RowSample::HalvingGaps] {
            let ids = 0..2 * MIN_PARALLEL_ITEMS as u64;
            let rows: Vec<_> = ids.map(|id| sample.row(id, &mut rng).words).collect();
            assert_sorts_like_a_stable_comparison_sort(sample.layout(), &rows);
        }
    }

    #[test]
    fn extreme_coordinates_of_either_sign_are_sorted_on_any_number_of_axes() {
        let magnitudes = [0.0, 5e-324, 1e-320, f64::MIN_POSITIVE, 1.0, 1f64.next_up(), f64::MAX];
        let mut rng = Rng::with_seed(15);
        for axes in 2..=8 {
            for choices in 1..=magnitudes.len() {
                let mut coordinate = || {
                    let magnitude = magnitudes[rng.usize(..choices)];
                    if rng.u32(..4) == 0 { -magnitude } else { magnitude }.to_bits()
                };
                let rows: Vec<Vec<u64>> =
                    (0..600).map(|_| (0..axes).map(|_| coordinate()).collect()).collect();
                assert_sorts_like_a_stable_comparison_sort(
                    RowLayout::of_words(axes, axes, axes),
                    &rows,
                );
            }
        }
    }

    #[test]
    fn sites_that_are_not_finite_lose_no_row() {
        let mut rng = Rng::with_seed(16);
        let values = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1.0, -2.0];
        let words: Vec<u64> = (0..2000).map(|_| rng.choice(values).unwrap().to_bits()).collect();
        let mut numbers = order(RowLayout::of_words(2, 2, 2), &words);
        numbers.sort_unstable();
        assert!(numbers.into_iter().eq(0..1000));
    }
}
