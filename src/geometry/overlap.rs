//! The SIMD kernel that tests boxes against a box, by comparisons alone.

use fearless_simd::{Level, dispatch, f64x8, mask64x8, prelude::*};

use super::{BLOCK_LANES, Lanes, Position};

/// The lanes that meet the closed box from `min` to `max`. With [flipped](Lanes::flipped) lanes,
/// those that lie within it.
#[inline]
pub fn overlapping(lanes: Lanes, min: &Position, max: &Position) -> u64 {
    dispatch!(Level::new(), simd => overlapping_simd(simd, lanes, min, max))
}

#[inline(always)]
fn overlapping_simd<S: Simd>(simd: S, lanes: Lanes, min: &Position, max: &Position) -> u64 {
    // A block takes a loop of fixed length, which has no branch to mispredict.
    let mask = match (min.len(), lanes.len <= BLOCK_LANES) {
        (2, true) => test_groups(simd, lanes, BLOCK_LANES / 8, &min[..2], max),
        (2, false) => test_groups(simd, lanes, lanes.len.div_ceil(8), &min[..2], max),
        (3, true) => test_groups(simd, lanes, BLOCK_LANES / 8, &min[..3], max),
        _ => test_groups(simd, lanes, lanes.len.div_ceil(8), min, max),
    };
    mask & lanes.all()
}

/// Tests so many groups of eight lanes. The length of `min` is the number of axes.
#[inline(always)]
fn test_groups<S: Simd>(simd: S, lanes: Lanes, groups: usize, min: &[f64], max: &Position) -> u64 {
    let column = |start: usize, axis: usize| {
        &lanes.data[start + axis * lanes.step..].as_chunks::<8>().0[..groups]
    };
    let mut mask = 0;
    for group in 0..groups {
        let mut meets = mask64x8::splat(simd, true);
        for (axis, &min) in min.iter().enumerate() {
            let low = f64x8::from_slice(simd, &column(lanes.low, axis)[group]);
            let high = f64x8::from_slice(simd, &column(lanes.high, axis)[group]);
            meets &= low.simd_le(f64x8::splat(simd, max.padded()[axis]));
            meets &= high.simd_ge(f64x8::splat(simd, min));
        }
        mask |= meets.to_bitmask() << (8 * group);
    }
    mask
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::LANES;

    #[test]
    fn every_instruction_set_gives_the_scalar_lanes() {
        let mut rng = fastrand::Rng::with_seed(4);
        for _ in 0..3000 {
            let axes = rng.usize(2..=8);
            let len = rng.usize(1..=LANES);
            // Small whole numbers make sides touch.
            let data: Vec<f64> =
                (0..2 * axes * len + BLOCK_LANES).map(|_| rng.i8(-4..=4).into()).collect();
            let lanes = Lanes { data: &data, low: 0, high: len, step: 2 * len, len };
            let [min, max] = [-5..0, 0..5]
                .map(|range| Position::from_fn(axes, |_| rng.i8(range.clone()).into()));
            let meets = |lane| {
                let sides = |axis| lanes.sides(lane, axis);
                (0..axes).all(|axis| sides(axis).0 <= max[axis] && sides(axis).1 >= min[axis])
            };
            let expected = (0..len).fold(0, |mask, lane| mask | u64::from(meets(lane)) << lane);
            let mut levels = vec![Level::baseline(), Level::new()];
            #[cfg(target_arch = "x86_64")]
            levels.extend(Level::new().as_avx2().map(Level::Avx2));
            for level in levels {
                assert_eq!(dispatch!(level, s => overlapping_simd(s, lanes, &min, &max)), expected);
            }
        }
    }
}
