//! Which side of a line a position is on: exact for all finite coordinates.
//!
//! The answer is the sign of the determinant (b - a) × (p - a). The adaptive arithmetic of `robust`
//! gives it for moderate coordinates. For any others the determinant is multiplied out, and its
//! terms are added exactly as integers.

use std::cmp::Ordering;

use super::qorder;

/// The first two coordinates of a position.
pub type PlaneVertex = [f64; 2];

/// `Greater` if `p` is to the left of the line from `a` to `b`, and `Equal` if it is on it.
#[inline]
pub fn orientation(a: PlaneVertex, b: PlaneVertex, p: PlaneVertex) -> Ordering {
    // Adaptive arithmetic is exact only while its products neither overflow nor underflow.
    let moderate = |x: &f64| *x == 0.0 || (1e-100..=1e100).contains(&x.abs());
    if ![a, b, p].as_flattened().iter().all(moderate) {
        return orientation_shifted(a, b, p, [0.0; 2]);
    }
    let [a, b, p] = [a, b, p].map(|[x, y]| robust::Coord { x, y });
    // Adding zero turns -0.0 into 0.0, which `total_cmp` would tell apart.
    (robust::orient2d(a, b, p) + 0.0).total_cmp(&0.0)
}

/// As [`orientation`], with `shifts` added to the first coordinates of `a` and `b` without
/// rounding.
pub fn orientation_shifted(
    a: PlaneVertex,
    b: PlaneVertex,
    p: PlaneVertex,
    shifts: [f64; 2],
) -> Ordering {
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
        let (a, a_exponent) = split(a);
        let (b, b_exponent) = split(b);
        (a_exponent + b_exponent, a * b)
    });
    terms.sort_unstable_by_key(|term| term.0);
    // Shifts round down, so what they drop is a positive fraction, which can only break a tie.
    let mut sum = 0_i128;
    let mut unit = 0;
    let mut dropped = false;
    for (exponent, term) in terms {
        // The sum counts multiples of 2^unit, and is brought to the unit of the next term.
        let gap = (exponent - unit).min(i128::BITS - 1);
        dropped |= (sum >> gap) << gap != sum;
        sum = (sum >> gap) + term;
        unit = exponent;
    }
    sum.cmp(&0).then(dropped.cmp(&false))
}

/// The signed mantissa and the biased exponent.
fn split(x: f64) -> (i128, u32) {
    let mantissa = i128::from(qorder::significand(x.to_bits()));
    (if x < 0.0 { -mantissa } else { mantissa }, qorder::exponent(x.to_bits()))
}
