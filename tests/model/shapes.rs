//! Shapes of data that are hard for a spatial index.

use std::f64::consts::TAU;

use fastrand::Rng;
use quadrel::Space;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Uniform,
    Clusters,
    Duplicates,
    Line,
    Lattice,
    Ring,
    /// Gaps that halve, down to the subnormals.
    Chain,
    /// Every magnitude from subnormal to `f64::MAX`; on the globe, the poles and the meridians.
    Extremes,
    /// Positions a few units in the last place apart.
    Adjacent,
}

pub const SHAPES: [Shape; 9] = [
    Shape::Uniform,
    Shape::Clusters,
    Shape::Duplicates,
    Shape::Line,
    Shape::Lattice,
    Shape::Ring,
    Shape::Chain,
    Shape::Extremes,
    Shape::Adjacent,
];

impl Shape {
    /// Positions of mixed signs.
    pub fn positions(self, space: Space, len: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
        let axes = space.dimensions();
        let limit =
            |axis: usize| if space == Space::Geographic { [180.0, 90.0][axis] } else { f64::MAX };
        let uniform =
            |rng: &mut Rng, axis: usize| (rng.f64() * 2.0 - 1.0) * limit(axis).min(1000.0);
        let spots: Vec<Vec<f64>> =
            (0..7).map(|_| (0..axes).map(|axis| uniform(rng, axis)).collect()).collect();
        let position = |rng: &mut Rng| {
            let (spot, along) = (&spots[rng.usize(..spots.len())], rng.f64());
            let coordinate = |axis: usize| match self {
                Self::Uniform => uniform(rng, axis),
                Self::Clusters => spot[axis] + uniform(rng, axis) * 1e-7f64.powf(along),
                Self::Duplicates => spot[axis],
                Self::Line if axis == 0 => 5.0,
                Self::Line => (along * 1024.0).floor() / 8.0 - 64.0,
                Self::Lattice => f64::from(rng.i32(-8..=8)) * 11.25,
                Self::Ring => [(along * TAU).cos(), (along * TAU).sin(), 0.0][axis.min(2)] * 60.0,
                Self::Chain => 0.75 * 0.5f64.powf((along * 1074.0).floor()),
                Self::Extremes => {
                    let any = f64::from_bits(rng.u64(..=limit(axis).to_bits()));
                    let magnitudes = [
                        any,
                        any,
                        any,
                        0.0,
                        5e-324,
                        f64::MIN_POSITIVE,
                        limit(axis),
                        limit(axis).next_down(),
                    ];
                    magnitudes[rng.usize(..8)] * if rng.bool() { 1.0 } else { -1.0 }
                }
                Self::Adjacent => {
                    f64::from_bits([64.0f64, -1.0][axis % 2].to_bits() + rng.u64(..24) - 12)
                }
            };
            (0..axes)
                .map(coordinate)
                .enumerate()
                .map(|(axis, x)| x.clamp(-limit(axis), limit(axis)))
                .collect()
        };
        std::iter::repeat_with(|| position(rng)).take(len).collect()
    }
}

/// Runs `test` with a seeded generator for each shape in each space. `QUADREL_SEED` varies the
/// seeds.
pub fn for_each_shape(spaces: &[Space], test: impl Fn(Space, Shape, &mut Rng)) {
    let base: u64 = std::env::var("QUADREL_SEED").map_or(0, |seed| seed.parse().unwrap());
    for (&space, row) in spaces.iter().zip(0..) {
        for (shape, column) in SHAPES.into_iter().zip(0..) {
            println!("{space}, {shape:?}, QUADREL_SEED={base}");
            test(space, shape, &mut Rng::with_seed(base * 1000 + row * 20 + column));
        }
    }
}
