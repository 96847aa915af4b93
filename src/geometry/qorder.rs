//! Q-order: the order in which a depth-first walk of the quadtree meets sites.
//!
//! It is computed exactly on the bit patterns of the coordinates. The axis on which two sites
//! differ at the highest binary place decides, and the first such axis if there are several.
//! A sign is a place above all others. On that axis the smaller bit pattern comes first: positive
//! before negative, and then the smaller magnitude.

use std::cmp::Ordering;

/// The level of a cell that holds one site: no two `f64` are closer than 2^-1074.
pub const SITE_LEVEL: i32 = -1074;
/// The level of a whole orthant.
pub const ORTHANT_LEVEL: i32 = 1024;
/// The level of the one cell that holds all the orthants.
pub const ROOT_LEVEL: i32 = 1025;

const SIGN: u64 = 1 << 63;

/// The level of the smallest cell that holds two coordinates, less [`SITE_LEVEL`].
#[inline]
fn place(a: u64, b: u64) -> u32 {
    let difference = a ^ b;
    let exponent = ((a.max(b) >> 52) as u32 & 0x7ff).max(1);
    let within_orthant = exponent + (63 - (difference | 1).leading_zeros()).min(52);
    let place = if difference >= SIGN { (ROOT_LEVEL - SITE_LEVEL) as u32 } else { within_orthant };
    if difference == 0 { 0 } else { place }
}

/// Compares two sites given axis by axis.
#[inline(always)]
pub fn compare_by(axes: usize, pair: impl Fn(usize) -> (u64, u64)) -> Ordering {
    let (mut highest, mut deciding) = (0, (0, 0));
    for axis in 0..axes {
        let (a, b) = pair(axis);
        let place = place(a, b);
        if place > highest {
            (highest, deciding) = (place, (a, b));
        }
    }
    deciding.0.cmp(&deciding.1)
}

#[inline]
pub fn compare(a: &[u64], b: &[u64]) -> Ordering {
    compare_by(a.len(), |axis| (a[axis], b[axis]))
}

/// The level of the smallest cell that holds both sites.
#[inline]
pub fn common_level(a: &[u64], b: &[u64]) -> i32 {
    a.iter().zip(b).map(|(&a, &b)| place(a, b)).max().unwrap_or(0) as i32 + SITE_LEVEL
}

/// How coarse a cell boundary lies between two coordinates on `axis`. The greatest over all axes
/// ranks the gap between two sites; it is 0 only within a site.
#[inline]
pub fn coarseness(axis: usize, a: u64, b: u64) -> u32 {
    if a == b { 0 } else { place(a, b) * 8 + (7 - axis as u32) }
}

/// The first and the last coordinate, in Q-order, of the cell at `level` that holds `word`.
#[inline]
pub fn cell_range(word: u64, level: i32) -> (u64, u64) {
    let exponent = ((word >> 52) as i32 & 0x7ff).max(1);
    match level - SITE_LEVEL + 1 - exponent {
        ..=0 => (word, word),
        below @ 1..=52 => (word >> below << below, word | ((1 << below) - 1)),
        _ if level >= ROOT_LEVEL => (0, (-f64::MAX).to_bits()),
        _ => (word & SIGN, (word & SIGN) | (side(level).to_bits() - 1)),
    }
}

/// The side of a cell: 2 to the power `level`, and infinite from an orthant up.
#[inline]
pub fn side(level: i32) -> f64 {
    match level {
        ORTHANT_LEVEL.. => f64::INFINITY,
        -1022.. => f64::from_bits(((level + 1023) as u64) << 52),
        _ => f64::from_bits(1 << (level - SITE_LEVEL).max(0)),
    }
}

/// The `count` binary digits of a coordinate's magnitude just below 2^`level`, for `count` < 64.
#[inline]
pub fn digits(word: u64, level: i32, count: u32) -> u64 {
    let exponent = (word >> 52) as i32 & 0x7ff;
    let mantissa = word & ((1 << 52) - 1) | u64::from(exponent > 0) << 52;
    let shift = exponent.max(1) - 1 + SITE_LEVEL - (level - count as i32);
    let moved = if shift >= 0 {
        mantissa.unbounded_shl(shift as u32)
    } else {
        mantissa.unbounded_shr(shift.unsigned_abs())
    };
    moved & ((1 << count) - 1)
}
