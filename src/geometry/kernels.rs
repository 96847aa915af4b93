//! SIMD kernels, chosen for the processor at run time.
//!
//! One kernel serves every search by distance. A *scan* measures the gap from a probe box to each
//! of up to 64 boxes, its *lanes*, and combines the gaps on all axes into a key for each. It
//! returns a *mask*, with a bit set for each lane whose key is within a limit.
//!
//! A point is a box whose sides coincide. Exchanging the low and the high sides turns the nearest
//! gap into the farthest, or a test of overlap into one of containment.
//!
//! Sums run in axis order without fused operations, so every instruction set gives the bits of the
//! scalar result.

use fearless_simd::{Level, dispatch, f64x8, mask64x8, prelude::*, u64x8};

use super::{Position, scale_for_squaring};
use crate::limits::DIMENSIONS;

/// The most boxes or points in one scan.
pub const LANES: usize = 64;

/// The most points in a block of a leaf.
pub const BLOCK_LANES: usize = 16;

/// One key for each lane of a scan.
pub type Keys = [f64; LANES];

/// Boxes, stored with one column for each side of each axis. The low side of lane `i` on axis `a`
/// is `data[low + a * step + i]`, and the high side likewise. For points, `low` equals `high`.
///
/// Kernels load whole vectors. So `data` must be readable up to [`BLOCK_LANES`] values past the
/// start of each column, and seven past its end.
#[derive(Clone, Copy)]
pub struct Lanes<'a> {
    pub data: &'a [f64],
    /// Where the low sides on the first axis start.
    pub low: usize,
    /// Where the high sides on the first axis start.
    pub high: usize,
    /// The distance in `data` from the column of one axis to that of the next.
    pub step: usize,
    /// How many boxes there are.
    pub len: usize,
}

impl Lanes<'_> {
    /// The same boxes with their low and high sides exchanged. A scan then gives the key of each
    /// box's farthest corner.
    #[inline]
    pub fn flipped(self) -> Self {
        Self { low: self.high, high: self.low, ..self }
    }

    /// The low and the high side of one box on one axis.
    #[inline]
    pub fn sides(&self, lane: usize, axis: usize) -> (f64, f64) {
        debug_assert!(lane < self.len);
        let at = axis * self.step + lane;
        (self.data[self.low + at], self.data[self.high + at])
    }

    /// A mask of all the lanes.
    #[inline]
    pub fn all(&self) -> u64 {
        !u64::MAX.unbounded_shl(self.len as u32)
    }
}

/// The box that a scan measures from.
#[derive(Clone, Copy)]
pub struct Probe<'a> {
    low: &'a [f64; DIMENSIONS],
    high: &'a [f64; DIMENSIONS],
}

impl<'a> Probe<'a> {
    #[inline]
    pub fn at(site: &'a Position) -> Self {
        Self::spanning(site, site)
    }

    #[inline]
    pub fn spanning(low: &'a Position, high: &'a Position) -> Self {
        Self { low: low.padded(), high: high.padded() }
    }
}

/// How the gaps on each axis combine into a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Norm {
    /// The square of the Euclidean length.
    Squares,
    /// The L1 length.
    Sum,
    /// The L∞ length.
    Greatest,
    /// The Euclidean length, without overflow or underflow on the way. It has no SIMD form.
    Scaled,
}

impl Norm {
    #[inline]
    pub fn key(self, axes: usize, gap: impl Fn(usize) -> f64) -> f64 {
        let gaps = || (0..axes).map(&gap);
        match self {
            Self::Squares => gaps().fold(0.0, |sum, gap| sum + gap * gap),
            Self::Sum => gaps().fold(0.0, |sum, gap| sum + gap),
            Self::Greatest => gaps().fold(0.0, f64::max),
            Self::Scaled => {
                let scale = scale_for_squaring(gaps().fold(0.0, f64::max));
                gaps().fold(0.0, |sum, gap| sum + (gap * scale) * (gap * scale)).sqrt() / scale
            }
        }
    }
}

/// The positions of the ones in a mask, lowest first.
#[inline]
pub fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize % LANES);
        mask &= mask.wrapping_sub(1);
        bit
    })
}

/// Asks the processor to start loading some memory. Searches wait on memory more than on
/// arithmetic, and loads that start together overlap.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
pub fn prefetch(address: usize, bytes: usize) {
    #[cfg(target_arch = "x86_64")]
    for line in address / 64..(address + bytes).div_ceil(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has the instruction, and it never faults.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::without_provenance(line * 64)) };
    }
}

/// The kernels that a search is written against, so that it can be compiled for one instruction
/// set and one number of axes.
pub trait DistanceKernel: Copy {
    /// Runs code with the kernel's instruction set enabled, so that its methods can be inlined.
    fn run<T>(self, code: impl FnOnce() -> T) -> T;

    /// Writes the key from `probe` to each lane, and returns the lanes at most `limit`.
    fn scan(self, lanes: Lanes, probe: Probe, limit: f64, keys: &mut Keys) -> u64;

    /// As [`scan`](Self::scan), for a block of points.
    fn scan_block(
        self,
        lanes: Lanes,
        probe: Probe,
        limit: f64,
        keys: &mut [f64; BLOCK_LANES],
    ) -> u64;

    /// The lanes of `open` whose keys are at most `limit`.
    fn within<const N: usize>(self, keys: &[f64; N], open: u64, limit: f64) -> u64;

    /// The lane of `open` with the least key. `open` must not be empty. Keys that differ only in
    /// their last seven bits count as equal, and the lowest such lane wins.
    fn least<const N: usize>(self, keys: &[f64; N], open: u64) -> usize;
}

/// Work that is generic over its [`DistanceKernel`].
pub trait KernelTask {
    type Output;

    fn with(self, kernel: impl DistanceKernel) -> Self::Output;
}

/// Any norm in any dimension, chosen again at each call.
#[derive(Clone, Copy)]
struct GeneralKernel {
    norm: Norm,
    axes: usize,
}

/// Sums of squares over `AXES` axes.
#[derive(Clone, Copy)]
struct SquaresKernel<S, const AXES: usize> {
    simd: S,
}

impl DistanceKernel for GeneralKernel {
    #[inline(always)]
    fn run<T>(self, code: impl FnOnce() -> T) -> T {
        code()
    }

    #[inline(always)]
    fn scan(self, lanes: Lanes, probe: Probe, limit: f64, keys: &mut Keys) -> u64 {
        scan(self.norm, self.axes, lanes, probe, limit, keys)
    }

    #[inline(always)]
    fn scan_block(
        self,
        lanes: Lanes,
        probe: Probe,
        limit: f64,
        keys: &mut [f64; BLOCK_LANES],
    ) -> u64 {
        scan(self.norm, self.axes, lanes, probe, limit, keys)
    }

    #[inline(always)]
    fn within<const N: usize>(self, keys: &[f64; N], open: u64, limit: f64) -> u64 {
        dispatch!(Level::new(), simd => open & within_simd(simd, keys, limit))
    }

    #[inline(always)]
    fn least<const N: usize>(self, keys: &[f64; N], open: u64) -> usize {
        dispatch!(Level::new(), simd => least_simd(simd, keys, open))
    }
}

impl<S: Simd, const AXES: usize> DistanceKernel for SquaresKernel<S, AXES> {
    #[inline(always)]
    fn run<T>(self, code: impl FnOnce() -> T) -> T {
        self.simd.vectorize(code)
    }

    #[inline(always)]
    fn scan(self, lanes: Lanes, probe: Probe, limit: f64, keys: &mut Keys) -> u64 {
        scan_simd(self.simd, Norm::Squares, AXES, lanes, probe, limit, keys)
    }

    #[inline(always)]
    fn scan_block(
        self,
        lanes: Lanes,
        probe: Probe,
        limit: f64,
        keys: &mut [f64; BLOCK_LANES],
    ) -> u64 {
        debug_assert!(lanes.low == lanes.high && lanes.len <= BLOCK_LANES, "not a block of points");
        // A loop of fixed length has no branch to mispredict.
        let mut sums = [f64x8::splat(self.simd, 0.0); BLOCK_LANES / 8];
        for axis in 0..AXES {
            let column = &lanes.data[lanes.low + axis * lanes.step..][..BLOCK_LANES];
            for (sum, values) in sums.iter_mut().zip(column.chunks_exact(8)) {
                let gap =
                    f64x8::from_slice(self.simd, values) - f64x8::splat(self.simd, probe.low[axis]);
                *sum = if axis == 0 { gap * gap } else { *sum + gap * gap };
            }
        }
        for (sum, keys) in sums.iter().zip(keys.chunks_exact_mut(8)) {
            sum.store_slice(keys);
        }
        self.within(keys, lanes.all(), limit)
    }

    #[inline(always)]
    fn within<const N: usize>(self, keys: &[f64; N], open: u64, limit: f64) -> u64 {
        // Few leaves have blocks in the upper half of the lanes.
        if N == LANES && open >> (LANES / 2) == 0 {
            return open & within_simd(self.simd, &keys[..N / 2], limit);
        }
        open & within_simd(self.simd, keys, limit)
    }

    #[inline(always)]
    fn least<const N: usize>(self, keys: &[f64; N], open: u64) -> usize {
        if N == LANES && open >> (LANES / 2) == 0 {
            return least_simd(self.simd, &keys[..N / 2], open);
        }
        least_simd(self.simd, keys, open)
    }
}

/// Runs `work` with the fastest kernel for a norm and a number of axes on this processor.
#[inline(always)]
pub fn specialize<M: KernelTask>(norm: Norm, axes: usize, work: M) -> M::Output {
    match (norm, axes) {
        (Norm::Squares, 2) => {
            dispatch!(Level::new(), simd => work.with(SquaresKernel::<_, 2> { simd }))
        }
        (Norm::Squares, 3) => {
            dispatch!(Level::new(), simd => work.with(SquaresKernel::<_, 3> { simd }))
        }
        _ => work.with(GeneralKernel { norm, axes }),
    }
}

/// Drops the lanes of `open` whose keys exceed `limit`, and takes out the
/// [least](DistanceKernel::least).
#[inline]
pub fn take_least(keys: &Keys, open: &mut u64, limit: f64) -> Option<usize> {
    dispatch!(Level::new(), simd => {
        *open &= within_simd(simd, keys, limit);
        let lane = (*open != 0).then(|| least_simd(simd, keys, *open))?;
        *open &= !(1 << lane);
        Some(lane)
    })
}

#[inline(always)]
fn within_simd<S: Simd>(simd: S, keys: &[f64], limit: f64) -> u64 {
    let mut mask = 0;
    for (group, keys) in keys.chunks_exact(8).enumerate() {
        mask |= f64x8::from_slice(simd, keys).simd_le(f64x8::splat(simd, limit)).to_bitmask()
            << (8 * group);
    }
    mask
}

#[inline(always)]
fn least_simd<S: Simd>(simd: S, keys: &[f64], open: u64) -> usize {
    debug_assert_ne!(open, 0, "no lane is open");
    // Keys are not negative, so their bits order as they do. Each key's bits are shifted right by
    // one, and the lowest six are replaced by its lane, so the minimum also tells the lane. Adding
    // one to the exponent makes all of these normal floats. The minimum of floats is one
    // instruction on every processor, and that of 64-bit integers is not.
    const LANE_BITS: u64 = LANES as u64 - 1;
    const EXPONENT_ONE: u64 = 1 << 52;
    let none = f64x8::splat(simd, f64::INFINITY);
    let mut lanes = u64x8::from_slice(simd, &[0, 1, 2, 3, 4, 5, 6, 7]) + EXPONENT_ONE;
    // Two running minima do not wait for each other.
    let mut least = [none; 2];
    for (group, keys) in keys.chunks_exact(8).enumerate() {
        let live = mask64x8::from_bitmask(simd, open >> (8 * group) & 0xff);
        let bits: u64x8<S> = f64x8::from_slice(simd, keys).bitcast();
        let tagged: f64x8<S> = (((bits >> 1) & !LANE_BITS) + lanes).bitcast();
        least[group % 2] = least[group % 2].min(live.select(tagged, none));
        lanes += u64x8::splat(simd, 8);
    }
    least[0].min(least[1]).reduce_min().to_bits() as usize % keys.len()
}

/// Writes the key from `probe` to each lane, and returns the mask of the lanes at most `limit`.
#[inline]
pub fn scan(
    norm: Norm,
    axes: usize,
    lanes: Lanes,
    probe: Probe,
    limit: f64,
    keys: &mut [f64],
) -> u64 {
    debug_assert!(lanes.len <= keys.len(), "a lane has no room for its key");
    if norm == Norm::Scaled {
        return scan_scalar(norm, axes, lanes, probe, limit, keys);
    }
    // Constant arguments give the common cases loops of their own, with no branch on the norm.
    dispatch!(Level::new(), simd => match (norm, axes) {
        (Norm::Squares, 2) => scan_simd(simd, Norm::Squares, 2, lanes, probe, limit, keys),
        (Norm::Squares, 3) => scan_simd(simd, Norm::Squares, 3, lanes, probe, limit, keys),
        (Norm::Greatest, 2) => scan_simd(simd, Norm::Greatest, 2, lanes, probe, limit, keys),
        (Norm::Greatest, 3) => scan_simd(simd, Norm::Greatest, 3, lanes, probe, limit, keys),
        _ => scan_simd(simd, norm, axes, lanes, probe, limit, keys),
    })
}

#[inline(always)]
fn scan_simd<S: Simd>(
    simd: S,
    norm: Norm,
    axes: usize,
    lanes: Lanes,
    probe: Probe,
    limit: f64,
    keys: &mut [f64],
) -> u64 {
    let zero = f64x8::splat(simd, 0.0);
    let mut mask = 0;
    let groups = lanes.len.div_ceil(8).min(keys.len() / 8);
    // Slicing each column once keeps bounds checks out of the loop.
    let column = |start: usize, axis: usize| {
        &lanes.data[start + axis * lanes.step..].as_chunks::<8>().0[..groups]
    };
    let keys = &mut keys.as_chunks_mut::<8>().0[..groups];
    for (group, keys) in keys.iter_mut().enumerate() {
        let mut key = zero;
        for axis in 0..axes {
            let low = f64x8::from_slice(simd, &column(lanes.low, axis)[group]);
            let high = f64x8::from_slice(simd, &column(lanes.high, axis)[group]);
            let below = low - f64x8::splat(simd, probe.high[axis]);
            let gap = below.max(f64x8::splat(simd, probe.low[axis]) - high).max(zero);
            key = match norm {
                Norm::Sum => key + gap,
                Norm::Greatest => key.max(gap),
                _ => key + gap * gap,
            };
        }
        key.store_slice(keys);
        mask |= key.simd_le(f64x8::splat(simd, limit)).to_bitmask() << (group * 8);
    }
    mask & lanes.all()
}

fn scan_scalar(
    norm: Norm,
    axes: usize,
    lanes: Lanes,
    probe: Probe,
    limit: f64,
    keys: &mut [f64],
) -> u64 {
    let mut mask = 0;
    for (lane, key) in keys[..lanes.len].iter_mut().enumerate() {
        *key = norm.key(axes, |axis| {
            let (low, high) = lanes.sides(lane, axis);
            (low - probe.high[axis]).max(probe.low[axis] - high).max(0.0)
        });
        mask |= u64::from(*key <= limit) << lane;
    }
    mask
}

#[cfg(test)]
mod tests {
    use super::*;

    struct SameBlock<'a>(Lanes<'a>, Probe<'a>, f64, usize);

    impl KernelTask for SameBlock<'_> {
        type Output = ();

        fn with(self, kernel: impl DistanceKernel) {
            let Self(lanes, probe, limit, axes) = self;
            let points = Lanes { high: lanes.low, len: lanes.len.min(BLOCK_LANES), ..lanes };
            let [expected, found] = &mut [[0.0; BLOCK_LANES]; 2];
            let mask = scan_scalar(Norm::Squares, axes, points, probe, limit, expected);
            assert_eq!(kernel.scan_block(points, probe, limit, found), mask);
            assert_eq!(found[..points.len], expected[..points.len]);
            let least = set_bits(points.all()).min_by_key(|&lane| expected[lane].to_bits() >> 7);
            assert_eq!(Some(kernel.least(found, points.all())), least);
        }
    }

    #[test]
    fn every_instruction_set_gives_the_scalar_keys() {
        let mut rng = fastrand::Rng::with_seed(2);
        for round in 0..3000 {
            let axes = rng.usize(2..=8);
            let len = rng.usize(1..=LANES);
            let norm = [Norm::Squares, Norm::Sum, Norm::Greatest][round % 3];
            let data: Vec<f64> =
                (0..2 * axes * len + BLOCK_LANES).map(|_| rng.f64() - 0.5).collect();
            let lanes = Lanes { data: &data, low: 0, high: len, step: 2 * len, len };
            let [low, high] = [(); 2].map(|()| Position::from_fn(axes, |_| rng.f64() - 0.5));
            let probe = Probe::spanning(&low, &high);
            let limit = rng.f64();
            let mut expected = [0.0; LANES];
            let mut found = [0.0; LANES];
            let mask = scan_scalar(norm, axes, lanes, probe, limit, &mut expected);
            assert_eq!(scan(norm, axes, lanes, probe, limit, &mut found), mask);
            assert_eq!(found[..len], expected[..len]);
            let mut open = lanes.all();
            let least = set_bits(mask).min_by_key(|&lane| expected[lane].to_bits() >> 7);
            assert_eq!(take_least(&expected, &mut open, limit), least);
            assert_eq!(open | least.map_or(0, |lane| 1 << lane), mask);
            if norm == Norm::Squares {
                specialize(norm, axes, SameBlock(lanes, Probe::at(&low), limit, axes));
            }
            let mut levels = vec![Level::baseline()];
            #[cfg(target_arch = "x86_64")]
            levels.extend(Level::new().as_avx2().map(Level::Avx2));
            for level in levels {
                let found = &mut [0.0; LANES];
                let bits =
                    dispatch!(level, s => scan_simd(s, norm, axes, lanes, probe, limit, found));
                assert_eq!((bits, &found[..len]), (mask, &expected[..len]));
            }
        }
    }
}
