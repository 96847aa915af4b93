//! The cover test: whether a step from `p` to `r` is good enough progress towards `q`.
//!
//! `r` covers `q` when |pr| + t·|rq| ≤ t·|pq|. With u = r - p and v = q - p, that is
//!
//! ```text
//! w·v - c ≥ b·N(v)
//! ```
//!
//! In the plane w = u/|u|, c = |u|(1 - 1/t²)/2, b = 1/t and N(v) = |v|. On the globe, with δ the
//! arc from p to r divided by t and a = (1 - cos δ)/|u|: w = u/|u| + a·p, c = |u|/2 - a,
//! b = sin δ/|u| and N(v) = |p × v|. No large terms cancel in this form. N is convex, so what `r`
//! covers is convex, and a box is covered if its corners are.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use smallvec::SmallVec;

use crate::geometry::{Lanes, Position, Space, UP, set_bits};

/// Rounds the test towards "not covered": a wrong answer then only adds an edge.
pub const MARGIN: f64 = 1e-12;

/// Within this chord the globe is taken as flat. Sites lie off the sphere by a rounding error,
/// which |v| allows for and |p × v| does not.
const FLAT: f64 = 1e-6;

/// One listed site's terms. `c` is multiplied by `scale`.
#[derive(Clone, Copy)]
struct Cone {
    w: [f64; 8],
    c: f64,
    b: f64,
    scale: f64,
}

/// A cone, with its `w` in two coordinates along the surface.
type Flattened<'a> = ([f64; 2], &'a Cone);

/// What the list of a site covers.
pub struct Cover {
    site: Position,
    stretch: f64,
    /// How many listed sites must cover a site.
    needed: usize,
    margin: f64,
    globe: bool,
    /// Whether differences need scaling.
    extreme: bool,
    cones: SmallVec<[Cone; 12]>,
}

impl Cover {
    pub fn new(
        spanner: crate::views::Spanner,
        space: Space,
        extreme: bool,
        site: Position,
        margin: f64,
    ) -> Self {
        let (needed, globe) = (spanner.faults as usize + 1, space == Space::Geographic);
        Self {
            site,
            stretch: spanner.stretch,
            needed,
            margin,
            globe,
            extreme,
            cones: SmallVec::new(),
        }
    }

    /// How many sites are listed.
    pub fn len(&self) -> usize {
        self.cones.len()
    }

    /// `other - site`, multiplied by a power of two that makes its square safe; its length; and
    /// that power.
    #[inline]
    fn offset(&self, other: &Position) -> ([f64; 8], f64, f64) {
        let (p, q) = (self.site.padded(), other.padded());
        let mut v: [f64; 8] = std::array::from_fn(|axis| q[axis] - p[axis]);
        let mut scale = 1.0;
        if self.extreme {
            match v.iter().fold(0.0, |most: f64, x| most.max(x.abs())) {
                1e140.. => {
                    (v, scale) = (std::array::from_fn(|axis| q[axis] / UP - p[axis] / UP), 1.0 / UP)
                }
                ..1e-120 => (v, scale) = (v.map(|x| x * UP), UP),
                _ => {}
            }
        }
        (v, self.dot(&v, &v).sqrt(), scale)
    }

    #[inline]
    fn dot(&self, a: &[f64; 8], b: &[f64; 8]) -> f64 {
        (0..self.site.len()).fold(0.0, |sum, axis| sum + a[axis] * b[axis])
    }

    /// Lists a site other than this one.
    pub fn add(&mut self, listed: &Position) {
        let ((u, length, scale), t) = (self.offset(listed), self.stretch);
        let mut cone = Cone {
            w: u.map(|x| x / length),
            c: length * (1.0 - 1.0 / (t * t)) / 2.0,
            b: 1.0 / t,
            scale,
        };
        if self.globe && scale == 1.0 {
            let half = libm::asin((length / 2.0).min(1.0)) / t;
            let (sin, cos) = libm::sincos(half);
            let a = 2.0 * sin * sin / length;
            cone.w = std::array::from_fn(|axis| cone.w[axis] + a * self.site.padded()[axis]);
            (cone.c, cone.b) = (length / 2.0 - a, 2.0 * sin * cos / length);
        }
        self.cones.push(cone);
    }

    /// A distance, or chord, beyond which every site is covered. It is known only on a surface,
    /// once the listed sites surround this one.
    ///
    /// In direction `e` a listed site covers what lies beyond c / (w·e - b); on the globe that is
    /// the tangent of the arc. Between two neighbouring directions, the worst `e` is no worse than
    /// their bisector.
    pub fn reach(&self) -> f64 {
        let usable = |cone: &Cone| cone.c > if self.globe { FLAT } else { 0.0 };
        if self.extreme || self.needed > 1 || self.len() < 3 || (self.site.len() > 2 && !self.globe)
        {
            return f64::INFINITY;
        }
        let [x, y, z, ..] = *self.site.padded();
        let across = (x * x + y * y).sqrt();
        let flatten = |w: &[f64; 8]| match self.globe {
            false => [w[0], w[1]],
            true => {
                [(w[1] * x - w[0] * y) / across, w[2] * across - (w[0] * x + w[1] * y) * z / across]
            }
        };
        let mut around: SmallVec<[Flattened; 12]> = self
            .cones
            .iter()
            .filter(|cone| usable(cone))
            .map(|cone| (flatten(&cone.w), cone))
            .collect();
        let turn = |[x, y]: [f64; 2]| (1.0 - x / (x.abs() + y.abs())).copysign(y);
        around.sort_unstable_by(|a, b| turn(a.0).total_cmp(&turn(b.0)));
        let length = |[x, y]: [f64; 2]| (x * x + y * y).sqrt();
        let between = |(&(u, first), &(v, second)): (&Flattened, &Flattened)| {
            let half_cos =
                ((1.0 + (u[0] * v[0] + u[1] * v[1]) / (length(u) * length(v))) / 2.0).sqrt();
            let room = [length(u) * half_cos - first.b, length(v) * half_cos - second.b]
                .map(|room| room - 1e-6);
            // At a pole these are NaN, and fail.
            let surrounded = u[0] * v[1] > u[1] * v[0] && room[0] > 0.0 && room[1] > 0.0;
            if surrounded { (first.c / room[0]).max(second.c / room[1]) } else { f64::INFINITY }
        };
        around
            .iter()
            .zip(around.iter().cycle().skip(1))
            .map(between)
            .reduce(f64::max)
            .unwrap_or(f64::INFINITY)
    }

    pub fn covers(&self, other: &Position) -> bool {
        let covers = self.test(other, |length| length <= FLAT);
        self.cones.iter().filter(|cone| covers(cone)).nth(self.needed - 1).is_some()
    }

    /// The test of whether a listed site covers `other`.
    #[inline(always)]
    fn test<F: Fn(f64) -> bool>(
        &self,
        other: &Position,
        flat: F,
    ) -> impl Fn(&Cone) -> bool + use<'_, F> {
        let (p, (v, length, scale)) = (self.site.padded(), self.offset(other));
        let norm = if self.globe && !flat(length / scale) {
            let cross = |i: usize, j: usize| (p[i] * v[j] - p[j] * v[i]).powi(2);
            (cross(1, 2) + cross(2, 0) + cross(0, 1)).sqrt()
        } else {
            length
        };
        move |cone| {
            self.dot(&cone.w, &v) - cone.c * scale / cone.scale
                >= cone.b * norm + self.margin * length
        }
    }

    /// Whether enough listed sites each cover all the corners.
    fn covers_all(
        &self,
        mut corners: impl Iterator<Item = Position>,
        flat: impl Fn(f64) -> bool,
    ) -> bool {
        let mut covering = SmallVec::<[&Cone; 12]>::from_iter(&self.cones);
        corners.all(|corner| {
            let covers = self.test(&corner, &flat);
            covering.retain(|cone| covers(cone));
            covering.len() >= self.needed
        })
    }

    /// Those of the `open` boxes that are covered. `near` gives the chord or distance to each.
    pub fn covered(&self, boxes: Lanes, open: u64, near: impl Fn(usize) -> f64) -> u64 {
        if self.len() < self.needed {
            return 0;
        }
        let flat = if self.globe {
            set_bits(open).fold(0, |mask, lane| mask | u64::from(near(lane) <= 2.0 * FLAT) << lane)
        } else {
            0
        };
        if self.extreme {
            return self.covered_scalar(boxes, open, flat);
        }
        dispatch!(Level::new(), simd => match self.site.len() {
            2 => self.covered_simd(simd, 2, boxes, open, flat),
            3 => self.covered_simd(simd, 3, boxes, open, flat),
            axes => self.covered_simd(simd, axes, boxes, open, flat),
        })
    }

    fn covered_scalar(&self, boxes: Lanes, open: u64, flat: u64) -> u64 {
        let axes = self.site.len();
        let covered = |&lane: &usize| {
            let side = move |corner: usize, axis| {
                <[f64; 2]>::from(boxes.sides(lane, axis))[corner >> axis & 1]
            };
            let corners = (0..corners(boxes, axes))
                .map(|corner| Position::from_fn(axes, |axis| side(corner, axis)));
            self.covers_all(corners, |_| flat >> lane & 1 == 1)
        };
        set_bits(open).filter(covered).fold(0, |mask, lane| mask | 1 << lane)
    }

    #[inline(always)]
    fn covered_simd<S: Simd>(
        &self,
        simd: S,
        axes: usize,
        boxes: Lanes,
        open: u64,
        flat: u64,
    ) -> u64 {
        let (p, zero) = (self.site.padded(), f64x8::splat(simd, 0.0));
        let (mut covered, mut covering) = (0, SmallVec::<[u8; 32]>::from_elem(0, self.len()));
        for first in (0..boxes.len).step_by(8).filter(|first| (open >> first) as u8 != 0) {
            covering.fill((open >> first) as u8);
            for corner in 0..corners(boxes, axes) {
                let (mut v, mut square) = ([zero; 8], zero);
                for axis in 0..axes {
                    let at =
                        [boxes.low, boxes.high][corner >> axis & 1] + axis * boxes.step + first;
                    v[axis] = f64x8::from_slice(simd, &boxes.data[at..at + 8]) - p[axis];
                    square += v[axis] * v[axis];
                }
                let length = square.sqrt();
                let mut norm = length;
                if axes == 3 && self.globe {
                    let cross = [
                        v[2] * p[1] - v[1] * p[2],
                        v[0] * p[2] - v[2] * p[0],
                        v[1] * p[0] - v[0] * p[1],
                    ];
                    let curved =
                        (cross[0] * cross[0] + cross[1] * cross[1] + cross[2] * cross[2]).sqrt();
                    norm = fearless_simd::mask64x8::from_bitmask(simd, flat >> first & 0xff)
                        .select(length, curved);
                }
                let mut any = 0;
                for (cone, lanes) in
                    self.cones.iter().zip(&mut covering).filter(|(_, lanes)| **lanes != 0)
                {
                    let mut dot = zero;
                    for (v, w) in v.iter().zip(cone.w).take(axes) {
                        dot += *v * w;
                    }
                    *lanes &= (dot - cone.c)
                        .simd_ge(norm * cone.b + length * self.margin)
                        .to_bitmask() as u8;
                    any |= *lanes;
                }
                if any == 0 {
                    break;
                }
            }
            let enough = |lane: &usize| {
                covering.iter().filter(|&lanes| lanes >> lane & 1 == 1).count() >= self.needed
            };
            let once = u64::from(covering.iter().fold(0, |any, lanes| any | lanes));
            covered |= if self.needed == 1 {
                once
            } else {
                set_bits(once).filter(enough).fold(0, |mask, lane| mask | 1 << lane)
            } << first;
        }
        covered
    }
}

/// Points have one corner.
#[inline(always)]
fn corners(boxes: Lanes, axes: usize) -> usize {
    if boxes.low == boxes.high { 1 } else { 1 << axes }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::views::Spanner;

    #[test]
    fn the_cover_test_is_its_definition_and_the_kernel_is_its_scalar_twin() {
        let mut rng = fastrand::Rng::with_seed(8);
        for round in 0..3000 {
            let space = [Space::Planar(2), Space::Planar(4), Space::Geographic][round % 3];
            let mut draw = || Position::from_fn(space.dimensions(), |_| rng.f64() * 180.0 - 90.0);
            let ([p, q, r], others) = ([(); 3].map(|()| draw()), [(); 6].map(|()| draw()));
            let mut cover = Cover::new(Spanner::stretch(1.5), space, false, space.site(&p), MARGIN);
            cover.add(&space.site(&r));
            let far = |a, b| space.distance(a, b).unwrap();
            assert_eq!(
                cover.covers(&space.site(&q)),
                far(p, r) + 1.5 * far(r, q) <= 1.5 * far(p, q)
            );

            others.iter().for_each(|other| cover.add(&space.site(other)));
            let (centre, other) = (space.site(&p), space.site(&q));
            let apart =
                centre.iter().zip(other.iter()).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt();
            assert!(apart <= cover.reach() || cover.covers(&other));
            cover.needed = 1 + round % 2;
            let size = if space == Space::Geographic { 2.0 } else { 400.0 };
            let mut data: Vec<f64> = (0..200).map(|_| (rng.f64() - 0.5) * size).collect();
            data.extend(data.clone().iter().map(|low| low + rng.f64() * size / 20.0));
            let (boxes, open) =
                (Lanes { data: &data, low: 0, high: 200, step: 40, len: 37 }, rng.u64(..1 << 37));
            assert_eq!(cover.covered(boxes, open, |_| 1.0), cover.covered_scalar(boxes, open, 0));
        }
    }
}
