//! The cover test: whether a site `p` can do without an edge to `q`, because it has one to a site
//! `r` that is well on the way there.
//!
//! With stretch `t`, the listed site `r` *covers* `q` when |pr| + t·|rq| ≤ t·|pq|. The edge from
//! `p` to `r`, followed by any path from `r` to `q` that keeps the stretch, then keeps it too.
//!
//! # The form that is computed
//!
//! Evaluated as written, the test subtracts nearly equal distances when `q` is far away. With
//! u = r - p and v = q - p, moving |u| to the right and squaring gives a form in which no large
//! terms cancel:
//!
//! ```text
//! w·v - c ≥ b·N(v)
//! ```
//!
//! | | planar | on the globe, where δ = arc(p, r)/t and a = (1 - cos δ)/‖u‖ |
//! | --- | --- | --- |
//! | w | u/‖u‖ | u/‖u‖ + a·p |
//! | c | ‖u‖(1 - 1/t²)/2 | ‖u‖/2 - a |
//! | b | 1/t | sin δ/‖u‖ |
//! | N(v) | ‖v‖ | ‖p × v‖ |
//!
//! The terms w, c and b depend on `r` alone, and a [`CoveredRegion`] keeps them. In the plane that
//! region is the inside of one branch of a hyperbola, which opens away from `p` around `r`.
//!
//! # Ruling out many sites at once
//!
//! N is convex, so each region is convex, and it holds a box if it holds the box's corners.
//! [`Cover::covered`] tests the boxes of a node in that way. Once the listed sites surround `p`,
//! [`Cover::radius`] also gives a distance beyond which nothing needs a test.
//!
//! Every shortcut and all rounding must err towards "not covered". That can only add an edge,
//! whereas a wrong "covered" would break the stretch.

use fearless_simd::{Level, dispatch, f64x8, mask64x8, prelude::*};
use smallvec::SmallVec;

use crate::geometry::{Lanes, Position, Space, scale_for_squaring, set_bits};
use crate::limits::DIMENSIONS;
use crate::views::Spanner;

/// The share of |v| by which the test must hold, so that rounding errs towards "not covered".
pub const MARGIN: f64 = 1e-12;

/// Within this chord of `p` the globe is taken as flat, and N(v) is |v|. Sites lie off the sphere
/// by a rounding error, which |v| allows for and |p × v| does not.
const FLAT_CHORD: f64 = 1e-6;

/// What [`Cover::radius`] takes off each w·e - b, so that rounding can only enlarge the radius.
const RADIUS_MARGIN: f64 = 1e-6;

/// The coordinates of a vector, followed by zeros.
type Vector = [f64; DIMENSIONS];

/// The vector from `p` to another site, scaled so that its square neither overflows nor vanishes.
struct Displacement {
    vector: Vector,
    length: f64,
    /// The power of two by which the vector and its length have been multiplied.
    scale: f64,
}

/// The sites that one listed site covers, as the terms of w·v - c ≥ b·N(v).
#[derive(Clone, Copy)]
struct CoveredRegion {
    w: Vector,
    c: f64,
    b: f64,
    /// The power of two by which `c` has been multiplied. The other terms have no unit.
    scale: f64,
}

/// A region as seen from `p` on a surface: the plane, or the globe's tangent plane at `p`.
#[derive(Clone, Copy)]
struct Bearing<'a> {
    /// The region's w, in two coordinates along the surface.
    w: [f64; 2],
    region: &'a CoveredRegion,
}

/// The sites that the list of one site covers. It grows as sites are [listed](Self::add).
pub struct Cover {
    /// The site `p`, whose list this is.
    site: Position,
    stretch: f64,
    /// How many listed sites must cover a site: one more than the faults to tolerate.
    needed: usize,
    margin: f64,
    globe: bool,
    /// Whether any coordinate is so large or so small that displacements need scaling.
    extreme: bool,
    /// One for each listed site.
    regions: SmallVec<[CoveredRegion; 12]>,
}

impl Cover {
    /// The cover of an empty list. `margin` is [`MARGIN`], or less to verify a stored list.
    pub fn new(spanner: Spanner, space: Space, extreme: bool, site: Position, margin: f64) -> Self {
        debug_assert!(margin > 0.0, "rounding must err towards \"not covered\"");
        Self {
            site,
            stretch: spanner.stretch,
            needed: spanner.faults as usize + 1,
            margin,
            globe: space == Space::Geographic,
            extreme,
            regions: SmallVec::new(),
        }
    }

    /// How many sites are listed.
    pub fn len(&self) -> usize {
        self.regions.len()
    }

    #[inline]
    fn displacement_to(&self, other: &Position) -> Displacement {
        let p = self.site.padded();
        let q = other.padded();
        let mut vector: Vector = std::array::from_fn(|axis| q[axis] - p[axis]);
        let mut scale = 1.0;
        if self.extreme {
            scale = scale_for_squaring(vector.iter().fold(0.0, |most: f64, x| most.max(x.abs())));
            if scale < 1.0 {
                // The difference may have overflowed, so the coordinates are scaled first.
                vector = std::array::from_fn(|axis| q[axis] * scale - p[axis] * scale);
            } else if scale > 1.0 {
                vector = vector.map(|x| x * scale);
            }
        }
        Displacement { vector, length: self.dot(&vector, &vector).sqrt(), scale }
    }

    #[inline]
    fn dot(&self, a: &Vector, b: &Vector) -> f64 {
        (0..self.site.len()).fold(0.0, |sum, axis| sum + a[axis] * b[axis])
    }

    /// Lists a site other than `p` itself.
    pub fn add(&mut self, listed: &Position) {
        let Displacement { vector: u, length, scale } = self.displacement_to(listed);
        let t = self.stretch;
        let mut region = CoveredRegion {
            w: u.map(|x| x / length),
            c: length * (1.0 - 1.0 / (t * t)) / 2.0,
            b: 1.0 / t,
            scale,
        };
        // A chord that needed scaling is so short that the planar terms are right for it.
        if self.globe && scale == 1.0 {
            // Half angles avoid the cancellation in 1 - cos δ, which is 2·sin²(δ/2).
            let half_delta = libm::asin((length / 2.0).min(1.0)) / t;
            let (sin, cos) = libm::sincos(half_delta);
            let a = 2.0 * sin * sin / length;
            region.w = std::array::from_fn(|axis| region.w[axis] + a * self.site.padded()[axis]);
            region.c = length / 2.0 - a;
            region.b = 2.0 * sin * cos / length;
        }
        self.regions.push(region);
    }

    /// A distance, or on the globe a chord, beyond which every site is covered. It is infinite
    /// unless the space is a surface, one covering site is enough, and the listed sites surround
    /// `p`.
    ///
    /// Along a unit vector `e`, a region holds what lies beyond c / (w·e - b). On the globe that is
    /// the tangent of the arc, which exceeds the chord. The regions are sorted by bearing, and each
    /// two neighbours share the sector between them, so the radius is that of the worst sector.
    pub fn radius(&self) -> f64 {
        let on_surface = self.globe || self.site.len() <= 2;
        if self.extreme || self.needed > 1 || self.len() < 3 || !on_surface {
            return f64::INFINITY;
        }
        let [x, y, z, ..] = *self.site.padded();
        let from_polar_axis = (x * x + y * y).sqrt();
        let along_surface = |w: &Vector| {
            if !self.globe {
                return [w[0], w[1]];
            }
            let east = (w[1] * x - w[0] * y) / from_polar_axis;
            let north = w[2] * from_polar_axis - (w[0] * x + w[1] * y) * z / from_polar_axis;
            [east, north]
        };
        // On the globe the formula takes N(v) = |p × v|, so it holds only beyond the flat part.
        let least_c = if self.globe { FLAT_CHORD } else { 0.0 };
        let mut bearings: SmallVec<[Bearing; 12]> = self
            .regions
            .iter()
            .filter(|region| region.c > least_c)
            .map(|region| Bearing { w: along_surface(&region.w), region })
            .collect();
        bearings.sort_unstable_by(|a, b| pseudo_angle(a.w).total_cmp(&pseudo_angle(b.w)));
        let sectors = bearings.iter().zip(bearings.iter().cycle().skip(1));
        sectors.map(|(from, to)| sector_radius(from, to)).reduce(f64::max).unwrap_or(f64::INFINITY)
    }

    /// Whether enough listed sites cover `other`.
    pub fn covers(&self, other: &Position) -> bool {
        let holds = self.test_for(other, |chord| chord <= FLAT_CHORD);
        self.regions.iter().filter(|region| holds(region)).nth(self.needed - 1).is_some()
    }

    /// The test of whether a region holds `other`. What all regions share is computed once.
    /// `is_flat` is given the chord to `other`, and decides which N(v) applies on the globe.
    #[inline(always)]
    fn test_for<F: Fn(f64) -> bool>(
        &self,
        other: &Position,
        is_flat: F,
    ) -> impl Fn(&CoveredRegion) -> bool + use<'_, F> {
        let p = self.site.padded();
        let Displacement { vector: v, length, scale } = self.displacement_to(other);
        let norm = if self.globe && !is_flat(length / scale) {
            let cross_squared = |i: usize, j: usize| (p[i] * v[j] - p[j] * v[i]).powi(2);
            (cross_squared(1, 2) + cross_squared(2, 0) + cross_squared(0, 1)).sqrt()
        } else {
            length
        };
        move |region| {
            // The region's c is brought from its own scale to that of v.
            self.dot(&region.w, &v) - region.c * scale / region.scale
                >= region.b * norm + self.margin * length
        }
    }

    /// Whether enough regions each hold all the corners. It would not do for each corner to lie in
    /// some region, since a union of regions is not convex.
    fn covers_corners(&self, mut corners: impl Iterator<Item = Position>, flat: bool) -> bool {
        let mut holding = SmallVec::<[&CoveredRegion; 12]>::from_iter(&self.regions);
        corners.all(|corner| {
            let holds = self.test_for(&corner, |_| flat);
            holding.retain(|region| holds(region));
            holding.len() >= self.needed
        })
    }

    /// The mask of those boxes that are covered, among the lanes in the mask `open`.
    /// `distance_to` gives the distance, or on the globe the chord, from `p` to a lane's box.
    pub fn covered(&self, boxes: Lanes, open: u64, distance_to: impl Fn(usize) -> f64) -> u64 {
        debug_assert_eq!(open & !boxes.all(), 0, "an open lane has no box");
        if self.len() < self.needed {
            return 0;
        }
        // Convexity needs one N(v) for a whole box. A box that comes near the flat part takes |v|,
        // which is never the smaller of the two, and so covers no more than `covers` would.
        let is_flat = |lane| distance_to(lane) <= 2.0 * FLAT_CHORD;
        let flat = if self.globe {
            set_bits(open).fold(0, |mask, lane| mask | u64::from(is_flat(lane)) << lane)
        } else {
            0
        };
        if self.extreme {
            return self.covered_scalar(boxes, open, flat);
        }
        // A constant number of axes lets the compiler unroll the kernel's inner loops.
        dispatch!(Level::new(), simd => match self.site.len() {
            2 => self.covered_simd(simd, 2, boxes, open, flat),
            3 => self.covered_simd(simd, 3, boxes, open, flat),
            axes => self.covered_simd(simd, axes, boxes, open, flat),
        })
    }

    /// As [`covered`](Self::covered), a box at a time. `flat` is the mask of the boxes that take
    /// N(v) = |v| on the globe.
    fn covered_scalar(&self, boxes: Lanes, open: u64, flat: u64) -> u64 {
        let axes = self.site.len();
        let is_covered = |&lane: &usize| {
            let coordinate = move |corner: usize, axis| {
                let (low, high) = boxes.sides(lane, axis);
                [low, high][side_of_corner(corner, axis)]
            };
            let corners = (0..corner_count(boxes, axes))
                .map(|corner| Position::from_fn(axes, |axis| coordinate(corner, axis)));
            self.covers_corners(corners, flat >> lane & 1 == 1)
        };
        set_bits(open).filter(is_covered).fold(0, |mask, lane| mask | 1 << lane)
    }

    /// As [`covered_scalar`](Self::covered_scalar), for a group of eight boxes at a time.
    #[inline(always)]
    fn covered_simd<S: Simd>(
        &self,
        simd: S,
        axes: usize,
        boxes: Lanes,
        open: u64,
        flat: u64,
    ) -> u64 {
        debug_assert!(!self.extreme, "this kernel does not scale");
        let p = self.site.padded();
        let zero = f64x8::splat(simd, 0.0);
        let mut covered = 0;
        // For each region, the boxes of the group of which it holds every corner tested so far.
        let mut held = SmallVec::<[u8; 32]>::from_elem(0, self.len());
        for first in (0..boxes.len).step_by(8).filter(|first| (open >> first) as u8 != 0) {
            held.fill((open >> first) as u8);
            for corner in 0..corner_count(boxes, axes) {
                // The displacement v to this corner of each box, and N(v).
                let mut v = [zero; DIMENSIONS];
                let mut square = zero;
                for axis in 0..axes {
                    let side = [boxes.low, boxes.high][side_of_corner(corner, axis)];
                    let at = side + axis * boxes.step + first;
                    v[axis] = f64x8::from_slice(simd, &boxes.data[at..at + 8]) - p[axis];
                    square += v[axis] * v[axis];
                }
                let length = square.sqrt();
                let mut norm = length;
                if axes == 3 && self.globe {
                    let x = v[2] * p[1] - v[1] * p[2];
                    let y = v[0] * p[2] - v[2] * p[0];
                    let z = v[1] * p[0] - v[0] * p[1];
                    let cross_length = (x * x + y * y + z * z).sqrt();
                    let is_flat = mask64x8::from_bitmask(simd, flat >> first & 0xff);
                    norm = is_flat.select(length, cross_length);
                }

                // Each region gives up the boxes whose corner lies outside it.
                let mut still_held = 0;
                let regions = self.regions.iter().zip(&mut held);
                for (region, lanes) in regions.filter(|(_, lanes)| **lanes != 0) {
                    let mut dot = zero;
                    for (v, w) in v.iter().zip(region.w).take(axes) {
                        dot += *v * w;
                    }
                    let holds = (dot - region.c).simd_ge(norm * region.b + length * self.margin);
                    *lanes &= holds.to_bitmask() as u8;
                    still_held |= *lanes;
                }
                if still_held == 0 {
                    break;
                }
            }
            let held_by_any = u64::from(held.iter().fold(0, |any, lanes| any | lanes));
            let enough = |lane: &usize| {
                held.iter().filter(|&lanes| lanes >> lane & 1 == 1).count() >= self.needed
            };
            let held_by_enough = if self.needed == 1 {
                held_by_any
            } else {
                set_bits(held_by_any).filter(enough).fold(0, |mask, lane| mask | 1 << lane)
            };
            covered |= held_by_enough << first;
        }
        debug_assert_eq!(covered & !open, 0, "only open lanes are reported");
        covered
    }
}

/// A number that rises with the angle of a vector from -180° to 180°, without trigonometry.
#[inline]
fn pseudo_angle([x, y]: [f64; 2]) -> f64 {
    (1.0 - x / (x.abs() + y.abs())).copysign(y)
}

/// The distance beyond which two regions cover the sector that runs anticlockwise from the first
/// to the second. Each takes its own half, in which the bisector is the worst direction.
#[inline]
fn sector_radius(from: &Bearing, to: &Bearing) -> f64 {
    let length = |[x, y]: [f64; 2]| (x * x + y * y).sqrt();
    let cos = (from.w[0] * to.w[0] + from.w[1] * to.w[1]) / (length(from.w) * length(to.w));
    let cos_half = ((1.0 + cos) / 2.0).sqrt();
    // This is w·e - b along the bisector. Unless it is positive, the region never gets there.
    let rate = |side: &Bearing| length(side.w) * cos_half - side.region.b - RADIUS_MARGIN;
    let under_half_a_turn = from.w[0] * to.w[1] > from.w[1] * to.w[0];
    // At a pole the bearings are NaN, so these comparisons fail and the radius is infinite.
    if under_half_a_turn && rate(from) > 0.0 && rate(to) > 0.0 {
        (from.region.c / rate(from)).max(to.region.c / rate(to))
    } else {
        f64::INFINITY
    }
}

/// How many corners each box has. Points, whose low and high sides are one column, have one.
#[inline(always)]
fn corner_count(boxes: Lanes, axes: usize) -> usize {
    if boxes.low == boxes.high { 1 } else { 1 << axes }
}

/// 0 if a corner is on the low side of an axis, and 1 if on the high: one bit of its number.
#[inline(always)]
fn side_of_corner(corner: usize, axis: usize) -> usize {
    corner >> axis & 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cover_test_is_its_definition_and_the_kernel_is_its_scalar_twin() {
        let mut rng = fastrand::Rng::with_seed(8);
        for round in 0..3000 {
            let space = [Space::Planar(2), Space::Planar(4), Space::Geographic][round % 3];
            let mut draw = || Position::from_fn(space.dimensions(), |_| rng.f64() * 180.0 - 90.0);
            let [p, q, r] = [(); 3].map(|()| draw());
            let others = [(); 6].map(|()| draw());
            let mut cover = Cover::new(Spanner::stretch(1.5), space, false, space.site(&p), MARGIN);
            cover.add(&space.site(&r));
            let distance = |a, b| space.distance(a, b).unwrap();
            assert_eq!(
                cover.covers(&space.site(&q)),
                distance(p, r) + 1.5 * distance(r, q) <= 1.5 * distance(p, q)
            );

            others.iter().for_each(|other| cover.add(&space.site(other)));
            let centre = space.site(&p);
            let other = space.site(&q);
            let apart =
                centre.iter().zip(other.iter()).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt();
            assert!(apart <= cover.radius() || cover.covers(&other));
            cover.needed = 1 + round % 2;
            let size = if space == Space::Geographic { 2.0 } else { 400.0 };
            let mut data: Vec<f64> = (0..200).map(|_| (rng.f64() - 0.5) * size).collect();
            data.extend(data.clone().iter().map(|low| low + rng.f64() * size / 20.0));
            let boxes = Lanes { data: &data, low: 0, high: 200, step: 40, len: 37 };
            let open = rng.u64(..1 << 37);
            assert_eq!(cover.covered(boxes, open, |_| 1.0), cover.covered_scalar(boxes, open, 0));
        }
    }
}
