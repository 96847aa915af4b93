//! Polygons, against the `geo` crate and against exact integers.

use std::f64::consts::TAU;

use fastrand::Rng;
use geo::{Intersects, LineString, MultiPolygon, Point, Polygon};
use num_bigint::BigInt;
use quadrel::{Collection, Database, Region, Space};

use crate::model::Model;
use crate::model::shapes::for_each_shape;

type Ring = Vec<[f64; 2]>;

const PLANE: Space = Space::Planar(2);

/// The ids in a region, which every kind of query must agree on.
#[track_caller]
fn ids(points: &Collection, region: &Region) -> Vec<u64> {
    let mut ids: Vec<_> = points.within(region).unwrap().map(|point| point.unwrap().id).collect();
    ids.sort_unstable();
    assert_eq!(points.count(region).unwrap().points, ids.len() as u64);
    assert_eq!(points.count_approximate(region, 0.5).unwrap().points, ids.len() as u64);
    ids
}

#[track_caller]
fn assert_selects(
    model: &Model,
    points: &Collection,
    region: &Region,
    holds: impl Fn(&[f64]) -> bool,
) {
    let expected = model.points.iter().filter(|(_, entry)| holds(&entry.position));
    assert_eq!(ids(points, region), expected.map(|(&id, _)| id).collect::<Vec<_>>(), "{region:?}");
}

/// Every fifth degree, the poles and both sides of the map included.
fn graticule(space: Space) -> Model {
    let column = |x| (-18..=18).map(move |y| vec![f64::from(x * 5), f64::from(y * 5)]);
    Model::of(space, &(-36..=36).flat_map(column).collect::<Vec<_>>())
}

/// A ring round `center` with its vertices on the graticule. It may touch and cross itself.
fn star(rng: &mut Rng, center: [f64; 2], radius: f64) -> Ring {
    let corners = rng.u32(5..40);
    let vertex = |corner| {
        let (sin, cos) = (f64::from(corner) / f64::from(corners) * TAU).sin_cos();
        let reach = radius * (0.3 + 0.7 * rng.f64());
        [center[0] + reach * cos, center[1] + reach * sin].map(|x| (x / 5.0).round() * 5.0)
    };
    let mut ring: Ring = (0..corners).map(vertex).collect();
    if rng.bool() {
        ring.reverse();
    }
    ring
}

/// Overlapping polygons with holes, around the longitude `middle`.
fn stars(rng: &mut Rng, middle: f64) -> Vec<Vec<Ring>> {
    let polygon = |_| {
        let center = [middle + rng.f64() * 120.0 - 60.0, rng.f64() * 50.0 - 25.0];
        let mut rings = vec![star(rng, center, 60.0)];
        for shift in [-10.0, 10.0].into_iter().take(rng.usize(..3)) {
            rings.push(star(rng, [center[0] + shift, center[1]], 9.0));
        }
        rings
    };
    (0..4).map(polygon).collect()
}

fn by_geo(polygons: &[Vec<Ring>]) -> impl Fn(f64, f64) -> bool + use<> {
    let filled = |ring: &Ring| Polygon::new(LineString::from(ring.clone()), Vec::new());
    let polygons: Vec<Vec<_>> = polygons.iter().map(|r| r.iter().map(filled).collect()).collect();
    move |x, y| {
        let point = Point::new(x, y);
        let in_hole =
            |hole: &Polygon| hole.intersects(&point) && !hole.exterior().intersects(&point);
        polygons.iter().any(|rings| rings[0].intersects(&point) && !rings[1..].iter().any(in_hole))
    }
}

#[test]
fn unions_of_polygons_with_holes_hold_what_geo_says() {
    let (model, mut rng) = (graticule(PLANE), Rng::with_seed(1));
    let (_db, points) = model.stored();
    for _ in 0..15 {
        let polygons = stars(&mut rng, 0.0);
        let (region, holds) = (Region::multi_polygon(&polygons).unwrap(), by_geo(&polygons));
        assert_selects(&model, &points, &region, |p| holds(p[0], p[1]));
    }
}

#[test]
fn an_edge_goes_the_short_way_across_the_180th_meridian() {
    let (model, mut rng) = (graticule(Space::Geographic), Rng::with_seed(2));
    let (_db, points) = model.stored();
    for _ in 0..15 {
        let mut polygons = stars(&mut rng, 180.0);
        let holds = by_geo(&polygons);
        // One ring must not mix 180 and -180, since an edge between them spans the map.
        for ring in polygons.iter_mut().flatten() {
            let first_wrapped = if rng.bool() { 180.0 } else { 181.0 };
            ring.iter_mut().filter(|v| v[0] >= first_wrapped).for_each(|v| v[0] -= 360.0);
        }
        let region = Region::multi_polygon(&polygons).unwrap();
        assert_selects(&model, &points, &region, |p| holds(p[0].rem_euclid(360.0), p[1]));
    }
}

#[test]
fn an_edge_across_the_180th_meridian_is_exact() {
    // 360 plus this longitude is no `f64`.
    let west = (-1.0f64).next_down();
    let region = Region::polygon([[[179.5, 0.0], [west, 0.0], [west, 10.0]]]).unwrap();
    let at = [vec![west, 10.0], vec![west.next_down(), 10.0], vec![-1.0, 5.0], vec![west, 5.0]];
    assert_eq!(ids(&Model::of(Space::Geographic, &at).stored().1, &region), [1, 4]);
}

#[test]
fn rings_at_the_poles_and_the_edge_of_the_map_hold_the_right_places() {
    let model = graticule(Space::Geographic);
    let (_db, points) = model.stored();
    let check = |rings: &[&[[f64; 2]]], holds: fn(f64, f64) -> bool| {
        let region = Region::polygon(rings.iter().copied()).unwrap();
        assert_selects(&model, &points, &region, |p| holds(p[0], p[1]));
    };
    let round = |y: f64| [[-120.0, y], [0.0, y], [120.0, y]];
    let frame = |w: f64, s: f64, e: f64, n: f64| [[w, s], [e, s], [e, n], [w, n]];
    check(&[&round(-70.0)], |_, y| y <= -70.0);
    check(&[&[[120.0, 10.0], [0.0, 10.0], [-120.0, 10.0]]], |_, y| y >= 10.0);
    check(&[&round(-10.0), &round(20.0)], |_, y| (-10.0..=20.0).contains(&y));
    check(&[&round(60.0), &frame(170.0, 70.0, -170.0, 80.0)], |x, y| {
        y >= 60.0 && !(x.abs() > 170.0 && y == 75.0)
    });
    check(&[&frame(-180.0, -90.0, 180.0, -70.0)], |_, y| y <= -70.0);
    check(&[&frame(-179.999_999_999_999_94, -90.0, 180.000_000_000_000_06, -70.0)], |_, y| {
        y <= -70.0
    });
    check(&[&frame(-180.0, -90.0, 180.0, 90.0)], |_, _| true);
    check(&[&frame(-90.0, 0.0, 90.0, 5.0)], |x, y| x.abs() <= 90.0 && (0.0..=5.0).contains(&y));
    check(&[&frame(175.0, 0.0, 180.0, 5.0)], |x, y| {
        (x >= 175.0 || x == -180.0) && (0.0..=5.0).contains(&y)
    });
    check(&[&[[0.0, 85.0], [5.0, 85.0], [0.0, 90.0]]], |x, y| {
        y == 90.0 || (y == 85.0 && (0.0..=5.0).contains(&x))
    });
    check(
        &[&[[-135.0, -60.0], [0.0, -60.0], [135.0, -60.0], [135.0, 90.0], [-135.0, 90.0]]],
        |x, y| y == 90.0 || (x.abs() <= 135.0 && y >= -60.0),
    );
}

/// A coordinate in units of the least subnormal.
fn exact(x: f64) -> BigInt {
    let (fraction, exponent) = (x.to_bits() % (1 << 52), x.abs().to_bits() >> 52);
    let magnitude = BigInt::from(fraction + (exponent.min(1) << 52)) << exponent.saturating_sub(1);
    if x < 0.0 { -magnitude } else { magnitude }
}

fn triangle_holds(corners: &[Vec<f64>; 3], p: &[f64]) -> bool {
    let between =
        |i: usize| corners.iter().any(|c| c[i] <= p[i]) && corners.iter().any(|c| c[i] >= p[i]);
    let side = |edge: usize| {
        let [a, b, p] =
            [&corners[edge], &corners[(edge + 1) % 3], p].map(|v| [v[0], v[1]].map(exact));
        ((&b[0] - &a[0]) * (&p[1] - &a[1])).cmp(&((&b[1] - &a[1]) * (&p[0] - &a[0])))
    };
    between(0) && between(1) && {
        let sides = [0, 1, 2].map(side);
        sides.iter().all(|side| side.is_le()) || sides.iter().all(|side| side.is_ge())
    }
}

#[test]
fn a_triangle_is_exact_at_every_magnitude_and_a_prism_in_three_dimensions() {
    for_each_shape(&[PLANE, Space::Planar(3)], |space, shape, rng| {
        let positions = shape.positions(space, 400, rng);
        let model = Model::of(space, &positions);
        let (_db, points) = model.stored();
        for _ in 0..6 {
            let corners = [(); 3].map(|()| positions[rng.usize(..positions.len())].clone());
            let region = Region::polygon([corners.iter().chain([&corners[0]])]).unwrap();
            assert_selects(&model, &points, &region, |p| triangle_holds(&corners, p));
        }
    });
}

#[test]
fn a_polygon_of_100_000_vertices_separates_the_points_beside_its_edge() {
    let around = |count: u32, radius: f64| {
        let angles = (0..count).map(move |i| (f64::from(i) / f64::from(count) * TAU).sin_cos());
        angles.map(move |(sin, cos)| vec![radius * cos, radius * sin])
    };
    let positions: Vec<_> = around(4_999, 0.999_999).chain(around(4_999, 1.000_001)).collect();
    let (_db, points) = Model::of(PLANE, &positions).stored();
    let region = Region::polygon([around(100_000, 1.0)]).unwrap();
    assert_eq!(ids(&points, &region), (1..=4_999).collect::<Vec<_>>());
}

#[test]
fn geo_types_serve_as_positions_and_as_regions_for_batches_and_deletion() {
    let db = Database::in_memory().unwrap();
    let tx = db.begin_write().unwrap();
    let mut points = tx.create_collection("points", PLANE).unwrap();
    points.bulk_insert((0..9).map(|i| (i, Point::new(i as f64, 1.0)))).unwrap();
    let ring = |w, e, s, n| LineString::from(vec![(w, s), (e, s), (e, n), (w, n)]);
    let frame = Polygon::new(ring(0.0, 6.0, -1.0, 3.0), vec![ring(1.0, 4.0, 0.0, 2.0)]);
    let both = MultiPolygon(vec![frame.clone(), Polygon::new(ring(5.0, 7.0, 0.0, 1.0), vec![])]);
    let regions = [Region::try_from(&frame).unwrap(), Region::try_from(&both).unwrap()];
    let counts = points.count_batch(&regions).unwrap();
    assert_eq!([counts[0].points, counts[1].points], [5, 6]);
    assert_eq!(points.within_batch(&regions).unwrap()[1].len(), 6);
    assert_eq!(points.delete_within(&regions[1]).unwrap(), 6);
    assert_eq!(Model::read(&points).unwrap().points.into_keys().collect::<Vec<_>>(), [2, 3, 8]);
}

#[test]
fn a_bad_ring_is_refused_and_an_empty_polygon_holds_nothing() {
    let refusal = |ring: &[[f64; 2]]| Region::polygon([ring]).unwrap_err().to_string();
    assert!(refusal(&[[0.0, 0.0], [1.0, 1.0], [0.0, 0.0]]).contains("at least 3 corners"));
    assert!(refusal(&[[0.0, 0.0], [1.0, f64::NAN], [2.0, 0.0]]).contains("finite"));
    let (_db, points) = Model::of(Space::Geographic, &[vec![0.0, 0.0]]).stored();
    let swapped = Region::polygon([[[0.0, 0.0], [1.0, 151.0], [2.0, 0.0]]]).unwrap();
    assert!(points.count(&swapped).unwrap_err().to_string().contains("swapped"));
    assert_eq!(ids(&points, &Region::polygon([Ring::new()]).unwrap()), [0; 0]);
}
