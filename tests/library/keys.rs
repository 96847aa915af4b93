//! Keys in bulk loads, which must act as the same calls would one by one.

use fastrand::Rng;
use quadrel::{ClosestPair, Collection, CollectionMut, Database, Error, Options, Record, Space};

use crate::cases::with_points;

const PLANE: Space = Space::Planar(2);

fn keyed(id: Option<u64>, x: f64, key: &str) -> Record {
    let record = match id {
        Some(id) => Record::new(id, [x, 0.0]),
        None => Record::without_id([x, 0.0]),
    };
    record.unwrap().key(key)
}

#[derive(Clone, Debug)]
enum Call {
    Put(Record),
    Delete(u64),
}

fn load(points: &mut CollectionMut, calls: &[Call]) -> quadrel::Result<()> {
    let mut loader = points.loader()?;
    for call in calls {
        match call {
            Call::Put(record) => loader.put(record)?,
            Call::Delete(id) => loader.delete(*id)?,
        }
    }
    loader.finish().map(drop)
}

fn call_singly(points: &mut CollectionMut, call: &Call) -> quadrel::Result<()> {
    match call {
        Call::Put(record) => points.put(record).map(drop),
        Call::Delete(id) => points.delete(*id).map(drop),
    }
}

#[test]
fn a_key_that_a_point_has_given_up_goes_to_a_new_point() {
    let ways_to_give_it_up =
        [Call::Put(keyed(Some(5), 1.0, "b")), Call::Put(keyed(Some(5), 1.0, "")), Call::Delete(5)];
    for giving_up in ways_to_give_it_up {
        with_points(PLANE, |points| {
            points.put(&keyed(Some(5), 1.0, "a")).unwrap();
            load(points, &[giving_up.clone(), Call::Put(keyed(None, 2.0, "a"))]).unwrap();
            assert_eq!(points.id_of("a").unwrap(), Some(6));
            let x_of_5 = points.get(5).unwrap().map(|point| point.position[0]);
            assert_eq!(x_of_5, matches!(giving_up, Call::Put(_)).then_some(1.0));
        });
    }
}

/// The id that a load gives to a new point can be higher than a single call's. So the calls name
/// only ids below this one, which is always in use, and new points are compared without their ids.
const HIGHEST_NAMED_ID: u64 = 100_000;

/// Each point's id if the calls can name it, its x, and its key.
fn contents(points: &Collection) -> Vec<(Option<u64>, u64, Option<String>)> {
    let describe = |point: quadrel::Result<quadrel::Point>| {
        let point = point.unwrap();
        let key = points.key(point.id).unwrap();
        if let Some(key) = &key {
            assert_eq!(points.id_of(key).unwrap(), Some(point.id));
        }
        ((point.id <= HIGHEST_NAMED_ID).then_some(point.id), point.position[0] as u64, key)
    };
    let mut contents: Vec<_> = points.points().unwrap().map(describe).collect();
    contents.sort();
    contents
}

fn any_call(rng: &mut Rng, ids: u64) -> Call {
    let id = rng.u64(..ids);
    let x = f64::from(rng.u32(..));
    let key = format!("k{}", rng.u64(..ids));
    match rng.u8(..10) {
        0 | 1 => Call::Delete(id),
        2 => Call::Put(keyed(Some(id), x, "")),
        3 => Call::Put(Record::new(id, [x, 0.0]).unwrap()),
        4 => Call::Put(keyed(None, x, &key)),
        _ => Call::Put(keyed(Some(id), x, &key)),
    }
}

/// Makes the same random calls singly to one collection and in loads to another.
fn compare_loads_with_single_calls(db: &Database, rng: &mut Rng, ids: u64, calls_a_load: usize) {
    let tx = db.begin_write().unwrap();
    let mut both = ["singly", "loaded"].map(|name| tx.create_collection(name, PLANE).unwrap());
    // With a view and many other points, a small load is applied point by point.
    let bystanders = if rng.bool() { 2000 } else { 1 };
    for points in &mut both {
        let ids = (0..bystanders).map(|n| HIGHEST_NAMED_ID - n);
        points.bulk_insert(ids.map(|id| (id, [id as f64, 1.0]))).unwrap();
    }
    let [singly, loaded] = &mut both;
    loaded.create_view("pair", ClosestPair::new()).unwrap();
    for _ in 0..3 {
        let mut accepted = Vec::new();
        let mut refusals_compared = 0;
        for _ in 0..calls_a_load {
            let call = any_call(rng, ids);
            match call_singly(singly, &call) {
                Ok(()) => accepted.push(call),
                Err(Error::KeyTaken { key, .. }) if refusals_compared < 3 => {
                    refusals_compared += 1;
                    let refusal = load(loaded, &[&accepted[..], &[call]].concat());
                    assert!(
                        matches!(refusal, Err(Error::KeyTaken { key: same, .. }) if same == key)
                    );
                }
                Err(Error::KeyTaken { .. }) => {}
                Err(other) => panic!("{other}"),
            }
        }
        load(loaded, &accepted).unwrap();
        assert_eq!(contents(loaded), contents(singly));
    }
    drop(both);
    tx.commit().unwrap();
    db.check().unwrap();
}

#[test]
fn a_load_treats_keys_as_the_same_calls_one_by_one() {
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let ids = rng.u64(2..12);
        compare_loads_with_single_calls(&Database::in_memory().unwrap(), rng, ids, 25);
    }
}

#[test]
fn keys_change_hands_in_a_load_that_outgrows_its_memory() {
    let folder = tempfile::tempdir().unwrap();
    let db = Options::new().memory(1 << 20).create(folder.path().join("db")).unwrap();
    compare_loads_with_single_calls(&db, &mut Rng::with_seed(1), 3000, 15_000);
}
