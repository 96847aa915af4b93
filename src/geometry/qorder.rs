//! Q-order: the order in which a depth-first walk of the quadtree meets sites. It is Morton order,
//! also called Z-order, extended from a grid of integers to all finite `f64`.
//!
//! Think of each coordinate as a sign and a fixed-point binary number of some 2,000 digits. Morton
//! order interleaves the digits of all axes and compares the results. Here nothing is interleaved,
//! because the same order follows from the bit patterns of the coordinates, called *words*:
//!
//! 1. The axis on which two sites differ at the highest binary place decides, and the first such
//!    axis if there are several. A sign is a place above all others.
//! 2. On that axis the smaller word comes first: positive before negative, and then the smaller
//!    magnitude.
//!
//! A cell of *level* `l` has side 2^`l`. Its sites agree in their signs and in all digits from
//! 2^`l` up, so they are one range of the order. The order is part of the file format.

use std::cmp::Ordering;

/// The level of a cell that holds one site: no two `f64` are closer than 2^-1074.
pub const SITE_LEVEL: i32 = -1074;
/// The level of a whole orthant.
pub const ORTHANT_LEVEL: i32 = 1024;
/// The level of the one cell that holds all the orthants.
pub const ROOT_LEVEL: i32 = 1025;

// An `f64` is a sign bit, an exponent field of 11 bits, and a fraction.
const SIGN: u64 = 1 << 63;
const FRACTION_BITS: u32 = 52;
const EXPONENT_MASK: u32 = 0x7ff;
const EXPONENT_BIAS: i32 = 1023;
/// The level of the least power of two that is not subnormal.
const LEAST_NORMAL_LEVEL: i32 = 1 - EXPONENT_BIAS;

/// The exponent field of a word. Subnormal numbers count as 1, since they have that field's scale.
/// The word's lowest bit is thus worth 2^(`SITE_LEVEL` + exponent - 1).
#[inline(always)]
pub(super) fn exponent(word: u64) -> u32 {
    ((word >> FRACTION_BITS) as u32 & EXPONENT_MASK).max(1)
}

/// The fraction of a word, with the leading 1 that a normal number implies.
#[inline(always)]
pub(super) fn significand(word: u64) -> u64 {
    let is_normal = (word >> FRACTION_BITS) as u32 & EXPONENT_MASK > 0;
    word & ((1 << FRACTION_BITS) - 1) | u64::from(is_normal) << FRACTION_BITS
}

/// The highest binary place at which two coordinates differ, counted from 1, or 0 if they are
/// equal. Adding [`SITE_LEVEL`] gives the level of the smallest cell that holds both.
#[inline]
fn place(a: u64, b: u64) -> u32 {
    let difference = a ^ b;
    // If the exponents differ, so do the numbers at the leading 1 of the greater.
    let highest_bit = (63 - (difference | 1).leading_zeros()).min(FRACTION_BITS);
    let within_orthant = exponent(a.max(b)) + highest_bit;
    let place = if difference >= SIGN { (ROOT_LEVEL - SITE_LEVEL) as u32 } else { within_orthant };
    if difference == 0 { 0 } else { place }
}

/// Compares two sites in Q-order. `pair` gives the words of both on one axis.
#[inline(always)]
pub fn compare_by(axes: usize, pair: impl Fn(usize) -> (u64, u64)) -> Ordering {
    let mut highest = 0;
    let mut deciding = (0, 0);
    for axis in 0..axes {
        let (a, b) = pair(axis);
        let place = place(a, b);
        if place > highest {
            highest = place;
            deciding = (a, b);
        }
    }
    deciding.0.cmp(&deciding.1)
}

/// Compares two sites in Q-order.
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
    debug_assert!(axis < 8, "the axis takes three bits");
    // At one place the first axis decides the order, so its boundary is the coarsest.
    if a == b { 0 } else { place(a, b) * 8 + (7 - axis as u32) }
}

/// The first and the last coordinate, in Q-order, of the cell at `level` that holds `word`.
#[inline]
pub fn cell_range(word: u64, level: i32) -> (u64, u64) {
    // This is how many of the word's low bits are worth less than the cell's side.
    match level - SITE_LEVEL + 1 - exponent(word) as i32 {
        ..=0 => (word, word),
        // Only bits of the fraction vary within the cell.
        below @ 1..=52 => (word >> below << below, word | ((1 << below) - 1)),
        _ if level >= ROOT_LEVEL => (0, (-f64::MAX).to_bits()),
        // The whole magnitude is less than the side, so the cell starts at zero.
        _ => (word & SIGN, (word & SIGN) | (side(level).to_bits() - 1)),
    }
}

/// The side of a cell: 2 to the power `level`, and infinite from an orthant up.
#[inline]
pub fn side(level: i32) -> f64 {
    match level {
        ORTHANT_LEVEL.. => f64::INFINITY,
        LEAST_NORMAL_LEVEL.. => f64::from_bits(((level + EXPONENT_BIAS) as u64) << FRACTION_BITS),
        _ => f64::from_bits(1 << (level - SITE_LEVEL).max(0)),
    }
}

/// The `count` binary digits of a coordinate's magnitude just below 2^`level`, for `count` < 64.
#[inline]
pub fn digits(word: u64, level: i32, count: u32) -> u64 {
    debug_assert!(count < u64::BITS);
    let mantissa = significand(word);
    let level_of_lowest_bit = exponent(word) as i32 - 1 + SITE_LEVEL;
    let shift = level_of_lowest_bit - (level - count as i32);
    let moved = if shift >= 0 {
        mantissa.unbounded_shl(shift as u32)
    } else {
        mantissa.unbounded_shr(shift.unsigned_abs())
    };
    moved & ((1 << count) - 1)
}
