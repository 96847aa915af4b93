//! Views through random histories, against brute force after each commit.

use std::collections::BTreeMap;

use fastrand::Rng;
use quadrel::{ClosestPair, Options, Space, Spanner, SpannerMethod, ViewKind, Wspd};

use crate::model::Model;
use crate::model::history::History;
use crate::model::shapes::{Shape, for_each_shape};
use crate::model::views::{Replica, assert_views};

pub fn every_kind() -> Vec<(&'static str, ViewKind)> {
    vec![
        ("wspd", Wspd::default().into()),
        ("wide", Wspd::separation(3.5).into()),
        ("cover", Spanner::stretch(2.0).into()),
        ("tight", Spanner::stretch(1.2).into()),
        ("tolerant", Spanner::default().faults(2).into()),
        ("textbook", Spanner::stretch(3.0).method(SpannerMethod::Wspd).into()),
        ("closest", ClosestPair::new().into()),
        ("across", ClosestPair::with("other").into()),
    ]
}

fn run(
    space: Space,
    positions: &[Vec<f64>],
    kinds: &[(&str, ViewKind)],
    commits: usize,
    rng: &mut Rng,
) {
    let folder = tempfile::tempdir().unwrap();
    let open =
        || Options::new().memory(1 << 20).relaxed(true).create(folder.path().join("db")).unwrap();
    let (mut db, mut committed) = (open(), [Model::new(space), Model::new(space)]);
    let mut replicas = BTreeMap::<String, Replica>::new();
    for round in 0..commits {
        let (tx, mut models) = (db.begin_write().unwrap(), committed.clone());
        let open_one =
            |name| if round == 0 { tx.create_collection(name, space) } else { tx.collection(name) };
        let (mut points, mut other) = (open_one("points").unwrap(), open_one("other").unwrap());
        if round == 0 {
            // Some views start on no points, and some on many.
            let (early, late): (Vec<_>, Vec<_>) = kinds.iter().partition(|_| rng.bool());
            early.iter().for_each(|(name, kind)| points.create_view(name, kind.clone()).unwrap());
            models[0] = Model::of(space, &positions[..positions.len() * 2 / 3]);
            points
                .bulk_insert(models[0].points.iter().map(|(&id, entry)| (id, &entry.position)))
                .unwrap();
            late.iter().for_each(|(name, kind)| points.create_view(name, kind.clone()).unwrap());
        }
        for batch in [4, 4, 30] {
            History { rng, positions, batch }.step(&mut points, &mut models[0]).unwrap();
            History { rng, positions, batch }.step(&mut other, &mut models[1]).unwrap();
        }
        if rng.usize(..6) == 0 {
            assert_views(&points, &models[0], &models[1], rng);
            let (name, kind) = &kinds[rng.usize(..kinds.len())];
            points.drop_view(name).unwrap();
            points.create_view(name, kind.clone()).unwrap();
        }
        drop((points, other));
        if round == 0 || rng.usize(..5) > 0 {
            for changes in tx.commit_with_changes().unwrap() {
                replicas.entry(changes.view.clone()).or_default().apply(&changes);
            }
            committed = models;
        } else {
            tx.abort();
        }
        if rng.usize(..4) == 0 {
            db.close().unwrap();
            db = open();
        }
        let points = db.begin_read().unwrap().collection("points").unwrap();
        assert_views(&points, &committed[0], &committed[1], rng);
        for (name, _) in kinds {
            assert!(
                Replica::read(&points, name).unwrap()
                    == *replicas.entry(name.to_string()).or_default(),
                "the copy of {name}"
            );
        }
        // For a WSPD, this compares with a rebuild.
        db.check().unwrap();
    }
}

fn run_every_shape(space: Space) {
    for_each_shape(&[space], |space, shape, rng| {
        run(space, &shape.positions(space, 90, rng), &every_kind(), 8, rng)
    });
}

#[test]
fn views_in_the_plane_keep_their_promises() {
    run_every_shape(Space::Planar(2));
}

#[test]
fn views_in_three_dimensions_keep_their_promises() {
    run_every_shape(Space::Planar(3));
}

#[test]
fn views_on_the_globe_keep_their_promises() {
    run_every_shape(Space::Geographic);
}

#[test]
fn views_of_several_leaves_keep_their_promises() {
    let kinds: Vec<_> = every_kind()
        .into_iter()
        .filter(|(name, _)| ["wspd", "cover", "closest", "across"].contains(name))
        .collect();
    for (seed, space, shape) in [
        (1, Space::Planar(2), Shape::Clusters),
        (2, Space::Geographic, Shape::Uniform),
        (3, Space::Planar(2), Shape::Duplicates),
    ] {
        let rng = &mut Rng::with_seed(seed);
        run(space, &shape.positions(space, 750, rng), &kinds, 2, rng);
    }
}

#[test]
fn views_of_a_deep_chain_keep_their_promises() {
    run(
        Space::Planar(2),
        &[crate::cases::deep_chain(), vec![vec![0.0, 0.0]; 170]].concat(),
        &every_kind(),
        1,
        &mut Rng::with_seed(4),
    );
}
