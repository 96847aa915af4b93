//! Views on real data.

#![cfg(feature = "text")]

use std::collections::HashMap;
use std::path::PathBuf;

use quadrel::formats::{Import, Input};
use quadrel::{ClosestPair, Database, Spanner, Wspd};

/// A database whose collection `points` holds a real data set.
pub fn imported(name: &str) -> (tempfile::TempDir, Database) {
    let data = PathBuf::from(
        std::env::var_os("QUADREL_TEST_DATA").expect("QUADREL_TEST_DATA names the folder of data"),
    );
    let folder = tempfile::tempdir().unwrap();
    let db = Database::create(folder.path().join("db")).unwrap();
    let tx = db.begin_write().unwrap();
    Import::new().run(&tx, "points", [Input::path(data.join(format!("{name}.csv.gz")))]).unwrap();
    tx.commit().unwrap();
    (folder, db)
}

/// Builds all three views and makes 100,000 moves. Returns the spanner's edges a point and its
/// greatest degree, before and after.
fn churn(name: &str, jitter: f64) -> [(f64, u32); 2] {
    let (_folder, db) = imported(name);
    let shape = || {
        db.check().unwrap();
        let (points, mut degrees) =
            (db.begin_read().unwrap().collection("points").unwrap(), HashMap::new());
        let spanner = points.spanner("spanner").unwrap();
        for edge in spanner.edges().unwrap().map(Result::unwrap) {
            [edge.a, edge.b].into_iter().for_each(|id| *degrees.entry(id).or_insert(0) += 1);
        }
        (spanner.len() as f64 / points.len() as f64, degrees.into_values().max().unwrap())
    };
    let tx = db.begin_write().unwrap();
    let mut points = tx.collection("points").unwrap();
    points.create_view("wspd", Wspd::default()).unwrap();
    points.create_view("spanner", Spanner::stretch(2.0)).unwrap();
    points.create_view("closest", ClosestPair::new()).unwrap();
    drop(points);
    tx.commit().unwrap();
    let (built, mut rng) = (shape(), fastrand::Rng::with_seed(10));
    for _ in 0..10 {
        let tx = db.begin_write().unwrap();
        let mut points = tx.collection("points").unwrap();
        for _ in 0..10_000 {
            // A point moves to near another, or now and then onto it.
            let [id, other] = [(); 2].map(|()| rng.u64(1..=points.len()));
            let (to, jitter) = (
                points.get(other).unwrap().unwrap().position,
                if id % 20 == 0 { 0.0 } else { jitter },
            );
            points.insert(id, [to[0], to[1]].map(|x| x + (rng.f64() - 0.5) * jitter)).unwrap();
        }
        drop(points);
        tx.commit().unwrap();
    }
    let shapes = [built, shape()];
    println!("{name}: edges a point and greatest degree, built and moved: {shapes:?}");
    shapes
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn the_views_of_cities_survive_moves_and_the_spanner_is_sparse() {
    let [built, moved] = churn("cities", 0.2);
    assert!(
        built.0 <= 3.8 && built.1 <= 64 && moved.0 <= 3.8 && moved.1 <= 64,
        "{built:?}, then {moved:?}"
    );
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn the_views_of_postcodes_survive_moves() {
    churn("uk_postcodes", 200.0);
}
