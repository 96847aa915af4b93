//! Q-order and distances against exact integer arithmetic.

use num_bigint::{BigInt, BigUint};
use quadrel::Space;

use crate::model::Model;
use crate::model::shapes::{Shape, for_each_shape};

const PLANAR: [Space; 3] = [Space::Planar(2), Space::Planar(3), Space::Planar(8)];

/// A magnitude in units of 2^-1074, found by exact scaling and not from its bit pattern.
fn units(x: f64) -> BigUint {
    let (mut magnitude, mut shift) = (x.abs(), 1074);
    while magnitude >= 2f64.powi(60) {
        (magnitude, shift) = (magnitude / 2.0, shift + 1);
    }
    while magnitude.fract() != 0.0 {
        (magnitude, shift) = (magnitude * 2.0, shift - 1);
    }
    BigUint::from(magnitude as u64) << shift
}

/// The signs, and then the digits of all the axes interleaved, from the top.
fn morton_code(position: &[f64]) -> Vec<bool> {
    let magnitudes: Vec<_> = position.iter().map(|&x| units(x)).collect();
    let digits = (0..2098)
        .rev()
        .flat_map(|place| magnitudes.iter().map(move |magnitude| magnitude.bit(place)));
    position.iter().map(|&x| x < 0.0).chain(digits).collect()
}

#[test]
fn q_order_is_the_order_of_exact_interleaved_integers() {
    for_each_shape(&PLANAR, |space, shape, rng| {
        let model = Model::of(space, &shape.positions(space, 700, rng));
        let mut expected: Vec<u64> = model.points.keys().copied().collect();
        expected.sort_by_cached_key(|&id| morton_code(model.position(id)));
        let (db, sorted) = model.stored();
        let tx = db.begin_write().unwrap();
        let mut inserted = tx.create_collection("one by one", space).unwrap();
        for (&id, entry) in model.points.iter().rev() {
            inserted.insert(id, &entry.position).unwrap();
        }
        for points in [&sorted, &inserted] {
            assert_eq!(
                points.points().unwrap().map(|point| point.unwrap().id).collect::<Vec<_>>(),
                expected
            );
        }
    });
}

#[test]
fn planar_distances_are_within_a_few_ulps_at_every_magnitude() {
    let signed = |x: f64| BigInt::from(units(x)) * BigInt::from(x.signum() as i32);
    for_each_shape(&PLANAR, |space, shape, rng| {
        for pair in shape.positions(space, 200, rng).windows(2) {
            let squares =
                pair[0].iter().zip(&pair[1]).map(|(&a, &b)| (signed(a) - signed(b)).pow(2));
            let exact: BigInt = squares.sum::<BigInt>().sqrt();
            let found = space.distance(&pair[0], &pair[1]).unwrap();
            let tolerance: BigInt = (&exact >> 50) + 1;
            if found.is_infinite() {
                assert!(exact + tolerance > signed(f64::MAX), "{pair:?} overflowed");
            } else {
                assert!(
                    BigInt::from((signed(found) - exact).magnitude().clone()) <= tolerance,
                    "{pair:?}"
                );
            }
        }
    });
}

#[test]
fn great_circle_distances_agree_with_the_haversine_formula() {
    let rng = &mut fastrand::Rng::with_seed(4);
    for pair in Shape::Uniform.positions(Space::Geographic, 5000, rng).windows(2) {
        let [a, b] = [&pair[0], &pair[1]]
            .map(|position| [position[0].to_radians(), position[1].to_radians()]);
        let haversine = |angle: f64| (angle / 2.0).sin().powi(2);
        let sum = haversine(a[1] - b[1]) + a[1].cos() * b[1].cos() * haversine(a[0] - b[0]);
        let expected = 2.0 * 6_371_008.8 * sum.sqrt().asin();
        assert!((Space::Geographic.distance(&pair[0], &pair[1]).unwrap() - expected).abs() < 1e-5);
    }
}
