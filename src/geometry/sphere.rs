//! The globe as the unit sphere.
//!
//! Stored order depends on every bit of [`unit_vector`], so it is part of the file format. It
//! uses only IEEE addition and multiplication, in a fixed order: a maths library may change its
//! last bit from one platform or release to the next.

/// The mean radius of the Earth, in metres.
pub const RADIUS: f64 = 6_371_008.8;

/// The site of a position. Each coordinate is within 5e-16 of the true one. The poles, and
/// longitudes -180 and 180, each map to one vector.
#[inline]
pub fn unit_vector(longitude: f64, latitude: f64) -> [f64; 3] {
    let (sin_lon, cos_lon) = sin_cos(longitude);
    let (sin_lat, cos_lat) = sin_cos(latitude);
    // Adding zero turns -0.0 into 0.0, which would otherwise be another site.
    [cos_lat * cos_lon + 0.0, cos_lat * sin_lon + 0.0, sin_lat + 0.0]
}

/// The longitude and the latitude that a vector of any length points to.
#[cfg(feature = "plot")]
pub fn degrees([x, y, z]: [f64; 3]) -> [f64; 2] {
    [y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees()]
}

/// Great-circle metres from the chord between two unit vectors.
///
/// The error is some nanometres, except close to the antipode, where it reaches 0.3 m.
#[inline]
pub fn metres(chord: f64) -> f64 {
    if chord < 1e-9 { RADIUS * chord } else { 2.0 * RADIUS * libm::asin((0.5 * chord).min(1.0)) }
}

/// The sine and cosine of -180 to 180 degrees. Folding into 0 to 45 degrees is exact.
#[inline]
fn sin_cos(degrees: f64) -> (f64, f64) {
    let magnitude = degrees.abs();
    let within_90 = if magnitude > 90.0 { 180.0 - magnitude } else { magnitude };
    let within_45 = if within_90 > 45.0 { 90.0 - within_90 } else { within_90 };
    let x = within_45 * (std::f64::consts::PI / 180.0);
    let square = x * x;
    let series = |terms: &[f64; 8]| terms.iter().rev().fold(0.0, |sum, term| (sum + term) * square);
    let sin = x + x * series(&SINE);
    let cos = 1.0 + series(&COSINE);
    // Undo the two folds, the second first.
    let (sin, cos) = if within_90 > 45.0 { (cos, sin) } else { (sin, cos) };
    (sin.copysign(degrees), if magnitude > 90.0 { -cos } else { cos })
}

const SINE: [f64; 8] = taylor_terms(3);
const COSINE: [f64; 8] = taylor_terms(2);

/// -1/n!, 1/(n+2)!, -1/(n+4)! and so on, where n is `first`, which is 2 or 3. Every factorial here
/// is exact in an `f64`.
const fn taylor_terms(first: u64) -> [f64; 8] {
    let mut terms = [0.0; 8];
    let mut i = 0;
    let mut n = first;
    let mut factorial = first * (first - 1);
    while i < 8 {
        terms[i] = if i % 2 == 0 { -1.0 } else { 1.0 } / factorial as f64;
        factorial *= (n + 1) * (n + 2);
        i += 1;
        n += 2;
    }
    terms
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sines_and_cosines_agree_with_the_standard_library() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..100_000 {
            let degrees = rng.f64() * 360.0 - 180.0;
            let found = sin_cos(degrees);
            let expected = degrees.to_radians().sin_cos();
            assert!((found.0 - expected.0).abs() < 6e-16 && (found.1 - expected.1).abs() < 6e-16);
        }
    }

    #[test]
    fn each_pole_and_the_180th_meridian_have_one_site() {
        let bits = |lon, lat| unit_vector(lon, lat).map(f64::to_bits);
        assert_eq!(bits(-170.0, 90.0), bits(33.0, 90.0));
        assert_eq!(bits(-170.0, -90.0), bits(33.0, -90.0));
        assert_eq!(bits(-180.0, 12.5), bits(180.0, 12.5));
    }
}
