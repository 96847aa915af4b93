//! Which side of a line a position is on: exact for all finite coordinates.

use std::cmp::Ordering;

/// The first two coordinates of a position.
pub type Vertex = [f64; 2];

/// `Greater` if `p` is to the left of the line from `a` to `b`, and `Equal` if it is on it.
#[inline]
pub fn side(a: Vertex, b: Vertex, p: Vertex) -> Ordering {
    // Adaptive arithmetic is exact only while its products neither overflow nor underflow.
    let moderate = |x: &f64| *x == 0.0 || (1e-100..=1e100).contains(&x.abs());
    if ![a, b, p].as_flattened().iter().all(moderate) {
        return side_shifted(a, b, p, [0.0; 2]);
    }
    let [a, b, p] = [a, b, p].map(|[x, y]| robust::Coord { x, y });
    (robust::orient2d(a, b, p) + 0.0).total_cmp(&0.0)
}

/// As [`side`], with `shifts` added to the first coordinates of `a` and `b` without rounding.
pub fn side_shifted(a: Vertex, b: Vertex, p: Vertex, shifts: [f64; 2]) -> Ordering {
    sign_of_sum([
        (a[0], b[1]),
        (shifts[0], b[1]),
        (-a[0], p[1]),
        (-shifts[0], p[1]),
        (b[0], p[1]),
        (shifts[1], p[1]),
        (-b[0], a[1]),
        (-shifts[1], a[1]),
        (p[0], a[1]),
        (-p[0], b[1]),
    ])
}

/// The sign of a sum of products, added as integers from the lowest exponent up.
fn sign_of_sum(products: [(f64, f64); 10]) -> Ordering {
    let mut terms = products.map(|(a, b)| {
        let ((a, a_exponent), (b, b_exponent)) = (split(a), split(b));
        (a_exponent + b_exponent, a * b)
    });
    terms.sort_unstable_by_key(|term| term.0);
    // Shifts round down, so what they drop is a positive fraction, which can only break a tie.
    let (mut sum, mut unit, mut dropped) = (0_i128, 0, false);
    for (exponent, term) in terms {
        let gap = (exponent - unit).min(i128::BITS - 1);
        dropped |= (sum >> gap) << gap != sum;
        (sum, unit) = ((sum >> gap) + term, exponent);
    }
    sum.cmp(&0).then(dropped.cmp(&false))
}

/// The signed mantissa and the biased exponent.
fn split(x: f64) -> (i128, u32) {
    let (fraction, exponent) = (x.to_bits() & ((1 << 52) - 1), (x.to_bits() >> 52) as u32 & 0x7ff);
    let mantissa = i128::from(fraction | u64::from(exponent > 0) << 52);
    (if x < 0.0 { -mantissa } else { mantissa }, exponent.max(1))
}
