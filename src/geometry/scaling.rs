//! Scaling a vector so that the squares of its components neither overflow nor vanish.
//!
//! The factor is a power of two, so scaling and scaling back round nothing that affects a length.

/// 2^600, which is about 4e180. It brings the least `f64` up to 2e-143, and its inverse brings the
/// greatest down to 4e127. The squares of both are normal numbers.
const FACTOR: f64 = f64::from_bits((1023 + 600) << 52);

/// The power of two by which to multiply a vector before squaring it, given the greatest magnitude
/// among its components. It is 1 unless that is huge or tiny.
#[inline]
pub(crate) fn scale_for_squaring(greatest: f64) -> f64 {
    match greatest {
        1e140.. => 1.0 / FACTOR,
        ..1e-120 => FACTOR,
        _ => 1.0,
    }
}

#[cfg(test)]
mod tests {
    use crate::geometry::kernels::Norm;

    #[test]
    fn a_scaled_length_has_the_bits_of_the_plain_one_wherever_squares_are_safe() {
        let mut rng = fastrand::Rng::with_seed(6);
        for exponent in -135..=150 {
            for _ in 0..50 {
                let gaps = [0, rng.i32(0..9), rng.i32(0..300)]
                    .map(|smaller| (1.0 + rng.f64()) * 10_f64.powi(exponent - smaller));
                let plain = Norm::Squares.key(3, |axis| gaps[axis]).sqrt();
                assert_eq!(Norm::Scaled.key(3, |axis| gaps[axis]), plain, "{gaps:?}");
            }
        }
    }

    #[test]
    fn the_least_and_the_greatest_gaps_keep_their_length() {
        for gap in [f64::from_bits(1), f64::MIN_POSITIVE, f64::MAX] {
            assert_eq!(Norm::Scaled.key(2, |axis| [gap, 0.0][axis]), gap);
        }
    }
}
