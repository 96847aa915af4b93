//! Distances.
//!
//! Searches compare *keys*, which rise with distance and are cheaper: for L2 the key is the
//! square. Squares are safe while no coordinate is [extreme](is_extreme). Otherwise the key is
//! the distance itself, computed on scaled values, so that it neither overflows nor vanishes.
//! Both ways give the same distance where both apply, and both are monotonic in each gap, so a
//! box's key never exceeds the key of a point in it.

use std::cmp::Ordering;

use super::kernels::{self, KernelTask, Keys, Lanes, Norm, Probe};
use super::{Position, Space, sphere};
use crate::error::{Error, Result};

/// How planar distance is measured. Geographic collections take only the default, which is the
/// great-circle distance there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Metric {
    /// Euclidean: the straight line.
    #[default]
    L2,
    /// Manhattan: the sum of the differences on each axis.
    L1,
    /// Chebyshev: the greatest difference on any axis.
    LInfinity,
}

/// Whether squared differences from this site could overflow or lose digits.
#[inline]
pub(crate) fn is_extreme(site: &[f64]) -> bool {
    site.iter().any(|x| *x != 0.0 && !(1e-100..=1e140).contains(&x.abs()))
}

/// A metric in one space. It computes keys, and converts between keys and distances.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DistanceMeasure {
    norm: Norm,
    axes: usize,
    globe: bool,
}

impl DistanceMeasure {
    #[inline]
    pub fn new(space: Space, metric: Metric, extreme: bool) -> Result<Self> {
        let globe = space == Space::Geographic;
        let norm = match metric {
            Metric::L2 => return Ok(Self::euclidean(space, extreme)),
            _ if globe => {
                let reason = "geographic collections measure great-circle distance only";
                return Err(Error::invalid("metric", reason));
            }
            Metric::L1 => Norm::Sum,
            Metric::LInfinity => Norm::Greatest,
        };
        Ok(Self { norm, axes: space.axes(), globe })
    }

    #[inline]
    pub fn euclidean(space: Space, extreme: bool) -> Self {
        let norm = if extreme { Norm::Scaled } else { Norm::Squares };
        Self { norm, axes: space.axes(), globe: space == Space::Geographic }
    }

    /// Writes the key from `probe` to each lane, and returns the lanes at most `limit`.
    #[inline]
    pub fn scan(&self, lanes: Lanes, probe: Probe, limit: f64, keys: &mut Keys) -> u64 {
        kernels::scan(self.norm, self.axes, lanes, probe, limit, keys)
    }

    /// Runs `work` with the fastest kernels for this measure.
    #[inline(always)]
    pub fn specialize<M: KernelTask>(&self, work: M) -> M::Output {
        kernels::specialize(self.norm, self.axes, work)
    }

    /// The key between two sites.
    #[inline]
    pub fn key(&self, a: &Position, b: &Position) -> f64 {
        self.norm.key(self.axes, |axis| (a.padded()[axis] - b.padded()[axis]).abs())
    }

    /// The key of the gaps on each axis. Those beyond the measure's own axes must be zero.
    #[inline(always)]
    pub fn key_of<const D: usize>(&self, gaps: [f64; D]) -> f64 {
        if self.sums_squares() {
            return gaps[1..].iter().fold(gaps[0] * gaps[0], |sum, gap| sum + gap * gap);
        }
        self.norm.key(D, |axis| gaps[axis])
    }

    /// Whether keys are squared Euclidean distances.
    #[inline(always)]
    pub fn sums_squares(&self) -> bool {
        self.norm == Norm::Squares
    }

    /// The least key between two boxes, each given as its low and its high corner. With the corners
    /// of both exchanged, it is the greatest.
    #[inline]
    pub fn key_between_boxes(&self, a: [&Position; 2], b: [&Position; 2]) -> f64 {
        let [a_low, a_high] = a;
        let [b_low, b_high] = b;
        let gap =
            |axis: usize| (a_low[axis] - b_high[axis]).max(b_low[axis] - a_high[axis]).max(0.0);
        self.norm.key(self.axes, gap)
    }

    /// The straight-line distance between sites that have this key. On the globe it is the chord.
    #[inline]
    pub fn straight(&self, key: f64) -> f64 {
        if self.norm == Norm::Squares { key.sqrt() } else { key }
    }

    /// The distance that queries report for a key. On the globe it is in great-circle metres.
    #[inline]
    pub fn distance(&self, key: f64) -> f64 {
        if self.globe { sphere::metres(self.straight(key)) } else { self.straight(key) }
    }

    /// The distance that queries report between two sites.
    #[inline]
    pub fn between(&self, a: &Position, b: &Position) -> f64 {
        self.distance(self.key(a, b))
    }

    /// The greatest key whose distance is at most `distance`, which is not negative.
    ///
    /// Comparing a key with this limit thus agrees exactly with comparing the reported distance.
    /// Inverting the formula would round, so that only gives a guess, which a bisection on the bits
    /// of the key makes exact.
    pub fn limit(&self, distance: f64) -> f64 {
        let fits = |bits: u64| self.distance(f64::from_bits(bits)) <= distance;
        let top = f64::INFINITY.to_bits();
        let straight = match distance / sphere::RADIUS {
            _ if !self.globe => distance,
            angle if angle < std::f64::consts::PI => 2.0 * libm::sin(0.5 * angle),
            _ => return f64::INFINITY,
        };
        let guess = if self.norm == Norm::Squares { straight * straight } else { straight };
        // The bisection needs a `low` that fits and a `high` that does not. They are mostly within
        // a few steps of the guess.
        let mut low = guess.to_bits().saturating_sub(8);
        let mut high = top.min(guess.to_bits() + 8);
        if !fits(low) {
            low = 0;
        }
        if fits(high) {
            high = top + 1;
        }
        while high - low > 1 {
            let middle = low + (high - low) / 2;
            if fits(middle) {
                low = middle;
            } else {
                high = middle;
            }
        }
        f64::from_bits(low)
    }

    /// A key whose distance is at least that of `key` divided by `factor`.
    #[inline]
    pub fn shrink(&self, key: f64, factor: f64) -> f64 {
        // An arc is longer than its chord by a ratio that stays below 1 + chord² / 7.
        let square = if self.norm == Norm::Squares { key } else { key * key };
        let factor = if self.globe { (factor / (1.0 + square / 7.0)).max(1.0) } else { factor };
        if self.norm == Norm::Squares { key / factor / factor } else { key / factor }
    }

    /// A key above every key that rounds to the same distance as `key`.
    #[inline]
    pub fn past_ties(key: f64) -> f64 {
        key * (1.0 + 64.0 * f64::EPSILON)
    }

    /// Compares the distances of two keys, computing them only if the keys nearly tie.
    #[inline(always)]
    pub fn compare(&self, a: f64, b: f64) -> Ordering {
        if Self::past_ties(a) < b {
            Ordering::Less
        } else if Self::past_ties(b) < a {
            Ordering::Greater
        } else if a == b {
            Ordering::Equal
        } else {
            self.distance(a).total_cmp(&self.distance(b))
        }
    }
}
