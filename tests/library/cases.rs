//! Inputs that have broken other spatial indexes.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fastrand::Rng;
use quadrel::{Collection, CollectionMut, Database, Properties, Record, Region, Search, Space};

use crate::model::shapes::Shape;
use crate::model::{Area, Model};

const PLANE: Space = Space::Planar(2);

/// Runs `test` on a new collection, then commits and checks the database.
pub fn with_points(space: Space, test: impl FnOnce(&mut CollectionMut)) {
    let db = Database::in_memory().unwrap();
    let tx = db.begin_write().unwrap();
    test(&mut tx.create_collection("points", space).unwrap());
    tx.commit().unwrap();
    db.check().unwrap();
}

fn nearest_ids(points: &Collection, from: [f64; 2], k: usize) -> Vec<u64> {
    let ids = |search| -> Vec<_> {
        points.nearest_with(from, &search).unwrap().take(k).map(|hit| hit.unwrap().id).collect()
    };
    assert_eq!(ids(Search::new().limit(k)), ids(Search::new()));
    ids(Search::new())
}

fn count(points: &Collection, min: [f64; 2], max: [f64; 2]) -> u64 {
    points.count(&Region::rectangle(min, max).unwrap()).unwrap().points
}

#[test]
fn points_that_share_a_coordinate_are_all_stored() {
    with_points(PLANE, |points| {
        assert!((0..10_000).all(|i| points.insert(i, [5.0, i as f64]).unwrap()));
        assert_eq!(points.len(), 10_000);
        assert_eq!(nearest_ids(points, [0.0, 17.2], 1), [17]);
    });
}

#[test]
fn deleting_one_of_many_coincident_points_keeps_the_others() {
    with_points(PLANE, |points| {
        assert!((1..=5000).all(|id| points.insert(id, [3.0, 3.0]).unwrap()));
        assert!(points.delete(2500).unwrap());
        assert!(
            points
                .points()
                .unwrap()
                .map(|point| point.unwrap().id)
                .eq((1..=5000).filter(|&id| id != 2500))
        );
    });
}

#[test]
fn every_delete_finds_its_point_after_splits() {
    let rng = &mut Rng::with_seed(5);
    let mut rows: Vec<_> = (0..).zip(Shape::Uniform.positions(PLANE, 10_000, rng)).collect();
    with_points(PLANE, |points| {
        assert!(rows.iter().all(|(id, position)| points.insert(*id, position).unwrap()));
        rng.shuffle(&mut rows);
        assert!(rows.iter().all(|(id, _)| points.delete(*id).unwrap()));
        assert!(points.is_empty() && points.bounds().unwrap().is_none());
    });
}

#[test]
fn points_far_outside_a_bulk_load_are_found() {
    let rng = &mut Rng::with_seed(6);
    let mut positions = Shape::Uniform.positions(PLANE, 2000, rng);
    positions[1000..].iter_mut().flatten().for_each(|x| *x *= 1e9);
    with_points(PLANE, |points| {
        points.bulk_insert((1..).zip(&positions[..1000])).unwrap();
        assert!(
            (1001..)
                .zip(&positions[1000..])
                .all(|(id, position)| points.insert(id, position).unwrap())
        );
        (0..10).for_each(|_| Model::of(PLANE, &positions).assert_matches(points, rng, &positions));
    });
}

#[test]
fn nothing_is_rounded() {
    for space in [PLANE, Space::Geographic] {
        let at = [179.123_456_7, 0.1];
        let (_db, points) = Model::of(space, &[at.to_vec(), vec![-0.0, 5e-324]]).stored();
        assert_eq!(points.get(1).unwrap().unwrap().position, at);
        assert_eq!(count(&points, at, at), 1);
        assert_eq!(count(&points, [at[0].next_up(), 0.0], [180.0, 1.0]), 0);
        let tiny = points.get(2).unwrap().unwrap().position;
        assert_eq!([tiny[0].to_bits(), tiny[1].to_bits()], [0, 1]);
    }
}

#[test]
fn equal_distances_rank_by_id_whatever_the_history() {
    let mut rows = [(4, [1.0, 0.0]), (3, [0.0, 1.0]), (2, [-1.0, 0.0]), (1, [0.0, -1.0])];
    for seed in 0..20 {
        Rng::with_seed(seed).shuffle(&mut rows);
        with_points(PLANE, |points| {
            assert!(rows.iter().all(|(id, position)| points.insert(*id, position).unwrap()));
            assert_eq!(nearest_ids(points, [0.0, 0.0], 2), [1, 2]);
        });
    }
}

pub fn deep_chain() -> Vec<Vec<f64>> {
    std::iter::successors(Some(0.75), |x| Some(x / 8.0)).take(340).map(|x| vec![x, x]).collect()
}

#[test]
fn a_deep_chain_answers_every_query() {
    let (chain, rng) = (deep_chain(), &mut Rng::with_seed(7));
    let model = Model::of(PLANE, &chain);
    let (_db, points) = model.stored();
    for position in &chain {
        model.assert_nearest(&points, position, rng);
        model.assert_within(&points, &model.any_area(rng, &chain));
    }
}

#[test]
fn neighbours_across_a_pole_or_the_180th_meridian_are_close() {
    for pair in [[[10.0, 89.9], [-170.0, 89.9]], [[179.9, 0.0], [-179.9, 0.0]]] {
        let (_db, points) = Model::of(Space::Geographic, &pair.map(Vec::from)).stored();
        let other = points.nearest(pair[0]).unwrap().nth(1).unwrap().unwrap();
        assert!((other.distance - 22_239.016).abs() < 0.001);
        assert_eq!(
            count(&points, [179.0, -1.0], [-179.0, 1.0]),
            if pair[0][1] == 0.0 { 2 } else { 0 }
        );
    }
}

#[test]
fn an_approximate_count_on_the_globe_has_all_of_the_box_and_nothing_beyond_the_scaled_box() {
    // Every second degree, with the poles and both sides of the map.
    let meridian = |x| (-45..=45).map(move |y| vec![f64::from(2 * x), f64::from(2 * y)]);
    let model = Model::of(Space::Geographic, &(-90..=90).flat_map(meridian).collect::<Vec<_>>());
    let boxes = [
        ("in the middle of the map", [-41.0, -21.0], [33.0, 27.0]),
        ("across the meridian", [141.0, -31.0], [-153.0, 25.0]),
        ("across the meridian, and round the globe once scaled", [21.0, -31.0], [-21.0, 25.0]),
        ("up to the meridian", [101.0, -31.0], [180.0, 25.0]),
        ("from the meridian", [180.0, -31.0], [-101.0, 25.0]),
        ("across the meridian eastwards once scaled", [101.0, -31.0], [177.0, 25.0]),
        ("across the meridian westwards once scaled", [-177.0, -31.0], [-101.0, 25.0]),
        ("up to the north pole", [11.0, 41.0], [95.0, 90.0]),
        ("over the north pole once scaled", [11.0, 41.0], [95.0, 87.0]),
        ("across the meridian at the south pole", [131.0, -90.0], [-141.0, -37.0]),
        ("a polar cap", [-180.0, 41.0], [180.0, 90.0]),
    ];
    for (name, min, max) in boxes {
        let area = Area::Box(min.to_vec(), max.to_vec());
        for epsilon in [0.1, 0.5] {
            // A count does not list its points, but their weight tells them apart: 1 in the box,
            // 0 in the margin, and beyond that more than the whole box weighs.
            let required = model.within(&area);
            let allowed = model.within(&area.scaled(model.space, epsilon));
            let weight = |id| match (required.binary_search(id), allowed.binary_search(id)) {
                (Ok(_), _) => 1.0,
                (_, Ok(_)) => 0.0,
                _ => 1e6,
            };
            let db = Database::in_memory().unwrap();
            let tx = db.begin_write().unwrap();
            let mut points = tx.create_collection("points", model.space).unwrap();
            let mut loader = points.loader().unwrap();
            for (id, entry) in &model.points {
                loader.put(&Record::new(*id, &entry.position).unwrap().weight(weight(id))).unwrap();
            }
            loader.finish().unwrap();
            let count = points.count_approximate(&area.region(), epsilon).unwrap();
            assert_eq!(count.weight, required.len() as f64, "{name}, with epsilon {epsilon}");
            if epsilon == 0.5 {
                assert!(count.points > required.len() as u64, "{name}: the margin was not used");
            }
        }
    }
}

#[test]
fn text_that_looks_like_something_else_stays_text() {
    let texts: Properties =
        ["00501", "NA", "1e5", "=1+1", "<b>"].into_iter().map(|text| (text, text)).collect();
    with_points(PLANE, |points| {
        points.put(&Record::new(1, [0.0, 0.0]).unwrap().properties(texts.clone())).unwrap();
        assert_eq!(points.properties(1).unwrap(), texts);
    });
}

#[test]
fn a_search_among_coincident_points_looks_at_few_of_them() {
    let (_db, points) = Model::of(PLANE, &vec![vec![3.0, 3.0]; 100_000]).stored();
    let seen = AtomicUsize::new(0);
    let search = Search::new().limit(3).filter(|_| seen.fetch_add(1, Relaxed) < 100);
    let hits = points.nearest_with([1.0, 2.0], &search).unwrap();
    assert_eq!(hits.map(|hit| hit.unwrap().id).collect::<Vec<_>>(), [1, 2, 3]);
    assert!(seen.load(Relaxed) < 100);
}
