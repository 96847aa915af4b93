//! Random histories against the model.

use fastrand::Rng;
use quadrel::{Options, Region, Search, Space};

use crate::model::history::History;
use crate::model::shapes::{Shape, for_each_shape};
use crate::model::{Model, SPACES};

fn run(space: Space, positions: &[Vec<f64>], transactions: usize, rng: &mut Rng) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("history.quadrel");
    // The least memory makes sorts spill, transactions flush early and the cache evict.
    let open = |rng: &mut Rng| {
        Options::new().memory([1 << 20, 64 << 20][rng.usize(..2)]).relaxed(true).create(&path)
    };
    let (mut db, mut committed) = (open(rng).unwrap(), Model::new(space));
    let tx = db.begin_write().unwrap();
    tx.create_collection("points", space).unwrap();
    tx.commit().unwrap();
    for _ in 0..transactions {
        let before = db.begin_read().unwrap().collection("points").unwrap();
        let (tx, mut model) = (db.begin_write().unwrap(), committed.clone());
        let mut points = tx.collection("points").unwrap();
        for _ in 0..rng.usize(1..4) {
            History { rng, positions, batch: positions.len() }
                .step(&mut points, &mut model)
                .unwrap();
        }
        model.assert_matches(&points, rng, positions);
        drop(points);
        if rng.usize(..4) == 0 {
            tx.abort();
            model = committed.clone();
        } else {
            tx.commit().unwrap();
        }
        committed.assert_matches(&before, rng, positions);
        drop(before);
        committed = model;
        match rng.usize(..8) {
            0 | 1 => {
                db.close().unwrap();
                db = open(rng).unwrap();
            }
            2 => db.compact().unwrap(),
            _ => {}
        }
        db.check().unwrap();
    }
    committed.assert_matches(
        &db.begin_read().unwrap().collection("points").unwrap(),
        rng,
        positions,
    );
}

fn run_every_shape(space: Space) {
    for_each_shape(&[space], |space, shape, rng| {
        run(space, &shape.positions(space, 2500, rng), 10, rng)
    });
}

#[test]
fn histories_in_two_dimensions_match_brute_force() {
    run_every_shape(SPACES[0]);
}

#[test]
fn histories_in_three_dimensions_match_brute_force() {
    run_every_shape(SPACES[1]);
}

#[test]
fn histories_in_eight_dimensions_match_brute_force() {
    run_every_shape(SPACES[2]);
}

#[test]
fn histories_on_the_globe_match_brute_force() {
    run_every_shape(SPACES[3]);
}

#[test]
fn histories_that_split_and_join_branches_match_brute_force() {
    for (seed, space, shape) in
        [(1, Space::Planar(8), Shape::Uniform), (2, Space::Planar(2), Shape::Clusters)]
    {
        let rng = &mut Rng::with_seed(seed);
        run(space, &shape.positions(space, 50_000, rng), 8, rng);
    }
}

#[test]
fn batches_give_the_answers_of_single_queries() {
    for_each_shape(&SPACES, |space, shape, rng| {
        let positions = shape.positions(space, 400, rng);
        let model = Model::of(space, &positions);
        let ((_db, points), search) = (model.stored(), Search::new().limit(3));
        for (from, hits) in
            positions.iter().zip(points.nearest_batch(&positions, &search).unwrap().iter())
        {
            assert_eq!(
                hits,
                points.nearest_with(from, &search).unwrap().map(Result::unwrap).collect::<Vec<_>>()
            );
        }
        let regions: Vec<Region> =
            (0..200).map(|_| model.any_area(rng, &positions).region()).collect();
        let (lists, counts) =
            (points.within_batch(&regions).unwrap(), points.count_batch(&regions).unwrap());
        assert_eq!((lists.len(), counts.len()), (200, 200));
        assert_eq!((lists.get(199), lists.get(200)), (Some(&lists[199]), None));
        assert!(points.within_batch(&[]).unwrap().is_empty());
        for ((region, list), count) in regions.iter().zip(lists.iter()).zip(counts) {
            assert_eq!(
                list,
                points.within(region).unwrap().map(Result::unwrap).collect::<Vec<_>>()
            );
            assert_eq!(count.points, list.len() as u64);
        }
    });
}

#[test]
fn a_batch_that_is_searched_in_q_order_answers_in_its_own() {
    for_each_shape(
        &[Space::Planar(2), Space::Planar(5), Space::Geographic],
        |space, shape, rng| {
            let stored = Shape::Uniform.positions(space, 17_000, rng);
            let (_db, points) = Model::of(space, &stored).stored();
            assert!(!points.batch_order(&stored).is_sorted(), "too few points to be sorted");
            let (mut positions, search) =
                (shape.positions(space, 2500, rng), Search::new().limit(2));
            for (from, hits) in
                positions.iter().zip(points.nearest_batch(&positions, &search).unwrap().iter())
            {
                let alone = points.nearest_with(from, &search).unwrap().map(Result::unwrap);
                assert_eq!(hits, alone.collect::<Vec<_>>());
            }
            positions[7][0] = f64::NAN;
            let failure = points.nearest_batch(&positions, &search).unwrap_err();
            assert!(matches!(failure, quadrel::Error::NotFinite { axis: 0, .. }), "{failure}");
            positions[8].clear();
            let mut order = points.batch_order(&positions);
            order.sort_unstable();
            assert!(order.into_iter().eq(0..positions.len()));
        },
    );
}
