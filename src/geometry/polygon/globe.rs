//! What a ring of longitudes and latitudes means at the 180th meridian and at the poles.

use super::PlaneVertex;

/// How far past the edge of the map a vertex may be, in degrees: about 0.1 m.
const OVERSHOOT: f64 = 1e-6;

/// How far short of ±180 the ends of an edge across the whole map may be: about 0.1 mm.
const SHORTFALL: f64 = 1e-9;

/// Whether a vertex is on the map, or so near its edge that it can be moved there.
pub fn holds([longitude, latitude]: PlaneVertex) -> bool {
    longitude.abs() <= 180.0 + OVERSHOOT && latitude.abs() <= 90.0 + OVERSHOOT
}

pub fn clamp([longitude, latitude]: PlaneVertex) -> PlaneVertex {
    [longitude.clamp(-180.0, 180.0), latitude.clamp(-90.0, 90.0)]
}

/// Whether an edge goes across the 180th meridian.
pub fn wraps(a: PlaneVertex, b: PlaneVertex) -> bool {
    (a[0] - b[0]).abs() > 180.0 && a[0].abs().min(b[0].abs()) < 180.0 - SHORTFALL
}

/// The latitude of the pole inside a ring that winds round the globe: the one that it touches, or
/// else the one on its smaller side.
pub fn enclosed_pole(ring: &[PlaneVertex]) -> f64 {
    let touches = |pole: f64| ring.iter().any(|vertex| vertex[1] == pole);
    let north = if touches(90.0) == touches(-90.0) {
        mean_sine_of_latitude(ring) >= 0.0
    } else {
        touches(90.0)
    };
    if north { 90.0 } else { -90.0 }
}

/// The mean, over all longitudes, of the sine of the latitude of a ring that winds round the globe.
/// The area south of the ring is proportional to 1 plus this, so at 0 the ring halves the globe.
pub fn mean_sine_of_latitude(ring: &[PlaneVertex]) -> f64 {
    let mut sum = 0.0;
    let mut turn = 0.0;
    for (&a, &b) in ring.iter().zip(&ring[1..]) {
        let step = b[0] - a[0];
        let step = if wraps(a, b) { step - 360_f64.copysign(step) } else { step };
        let [middle, half] = [a[1] + b[1], a[1] - b[1]].map(|twice| (twice / 2.0).to_radians());
        // Along an edge, the mean of the sine is its value at the middle times this factor.
        let sinc = if half == 0.0 { 1.0 } else { libm::sin(half) / half };
        sum += step * libm::sin(middle) * sinc;
        turn += step;
    }
    sum / turn
}
