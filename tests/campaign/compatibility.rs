//! Files of released formats open whole, for good.

use std::path::Path;

use quadrel::{
    ClosestPair, Database, Properties, Record, Space, Spanner, SpannerMethod, Value, Wspd,
};

use crate::model::Model;
use crate::model::views::assert_views;

const COLLECTIONS: [(&str, Space, u64); 5] = [
    ("plane", Space::Planar(2), 90),
    ("many", Space::Planar(2), 700),
    ("room", Space::Planar(3), 40),
    ("eight", Space::Planar(8), 10),
    ("globe", Space::Geographic, 60),
];

/// What the fixture holds. This must never change.
fn contents(space: Space, len: u64) -> Model {
    let mut model = Model::new(space);
    for id in 1..=len {
        let coordinate = |axis: u64| {
            ((id % (len - 3) * (37 + 24 * axis) * (id % (len - 3) + 5)) % 1801) as f64 / 10.0 - 90.0
        };
        let entry =
            model.insert(id, &(0..space.dimensions() as u64).map(coordinate).collect::<Vec<_>>());
        match id % 20 {
            1 => entry.weight = -2.5,
            2 => entry.key = Some(format!("clé {id}")),
            3 => entry.payload = Some(vec![id as u8; if id == 3 { 5000 } else { 3 }]),
            4 => {
                let list = vec![
                    Value::Null,
                    false.into(),
                    true.into(),
                    i64::MIN.into(),
                    u64::MAX.into(),
                    0.1.into(),
                ];
                entry.properties = Properties::new()
                    .with("text", "00501")
                    .with("map", Properties::new().with("list", list));
            }
            _ => {}
        }
    }
    if space == Space::Planar(8) {
        model.insert(u64::MAX, &[f64::MAX, 5e-324, 0.0, -1.0, 1.0, f64::MIN, 1e-200, 1e200]);
    }
    model
}

/// Writes a fixture in the current format.
fn write(path: &Path) {
    let mut db = Database::create(path).unwrap();
    let tx = db.begin_write().unwrap();
    for (name, space, len) in COLLECTIONS {
        let mut points = tx.create_collection(name, space).unwrap();
        for (id, entry) in contents(space, len).points {
            let record = Record::new(id, entry.position)
                .unwrap()
                .weight(entry.weight)
                .properties(entry.properties);
            let record = record.key(entry.key.unwrap_or_default());
            points
                .put(
                    &entry
                        .payload
                        .iter()
                        .fold(record, |record, payload| record.payload(payload).unwrap()),
                )
                .unwrap();
        }
    }
    for name in ["plane", "room", "globe"] {
        let mut points = tx.collection(name).unwrap();
        points.create_view("wspd", Wspd::separation(2.5)).unwrap();
        points.create_view("cover", Spanner::stretch(1.5).faults(1)).unwrap();
        points.create_view("textbook", Spanner::stretch(3.0).method(SpannerMethod::Wspd)).unwrap();
        points.create_view("closest", ClosestPair::new()).unwrap();
    }
    tx.collection("plane").unwrap().create_view("across", ClosestPair::with("many")).unwrap();
    tx.commit().unwrap();
    db.compact().unwrap();
}

fn assert_opens_checks_and_updates(path: &Path) {
    let (db, rng, many) = (
        Database::open(path).unwrap(),
        &mut fastrand::Rng::with_seed(1),
        contents(Space::Planar(2), 700),
    );
    db.check().unwrap();
    let tx = db.begin_write().unwrap();
    for ((name, space, len), views) in COLLECTIONS.into_iter().zip([5, 0, 4, 0, 4]) {
        let (mut points, mut model) = (tx.collection(name).unwrap(), contents(space, len));
        let positions: Vec<_> = model.points.values().map(|entry| entry.position.clone()).collect();
        model.assert_matches(&points, rng, &positions);
        assert_eq!(points.views().unwrap().len(), views);
        assert!(points.delete(5).unwrap() && !points.insert(4, &positions[6]).unwrap());
        model.points.remove(&5);
        model.insert(4, &positions[6]);
        model.assert_matches(&points, rng, &positions);
        assert_views(&points, &model, &many, rng);
    }
    tx.commit().unwrap();
    db.check().unwrap();
}

const FORMAT_1: &[u8] = include_bytes!("../fixtures/format-1.quadrel");

/// The first release made this of the file above. An `exclusive` handle committed the collection
/// `late`, with the points 1 to 3 at (id, -id), and was killed in its next transaction.
const FORMAT_1_KILLED: &[u8] = include_bytes!("../fixtures/format-1-killed.quadrel");

/// The format version of a file, which must be one that the first release can tell for later.
fn version_of(path: &Path) -> u32 {
    let bytes = std::fs::read(path).unwrap();
    assert_eq!(bytes[..16], FORMAT_1[..16]);
    assert_eq!(bytes[20..24], crc32fast::hash(&bytes[..20]).to_le_bytes());
    u32::from_le_bytes(bytes[16..20].try_into().unwrap())
}

#[test]
fn the_file_of_format_1_opens_checks_and_updates() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    std::fs::write(&path, FORMAT_1).unwrap();
    let db = Database::open(&path).unwrap();
    db.check().unwrap();
    db.begin_write().unwrap().commit().unwrap();
    db.checkpoint().unwrap();
    let backup = folder.path().join("backup");
    db.backup(&backup).unwrap();
    assert_eq!(std::fs::read(&backup).unwrap()[..4096 + 9], FORMAT_1[..4096 + 9]);
    assert_opens_checks_and_updates(&backup);
    db.close().unwrap();
    assert!(std::fs::read(&path).unwrap() == FORMAT_1, "it is unchanged while it is only read");
    assert_opens_checks_and_updates(&path);
    assert_eq!(version_of(&path), 2);
    Database::open(&path).unwrap().check().unwrap();
}

#[test]
fn the_file_of_a_killed_writer_of_format_1_opens_checks_and_updates() {
    for read_only in [true, false] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        std::fs::write(&path, FORMAT_1_KILLED).unwrap();
        let db = quadrel::Options::new().read_only(read_only).open(&path).unwrap();
        let late = db.begin_read().unwrap().collection("late").unwrap();
        assert!(late.len() == 3 && late.get(3).unwrap().unwrap().position == [3.0, -3.0]);
        drop((late, db));
        assert_eq!(version_of(&path), 1);
        assert_opens_checks_and_updates(&path);
        assert_eq!(version_of(&path), 2);
        Database::open(&path).unwrap().check().unwrap();
    }
}

/// `QUADREL_WRITE_FIXTURE=path` keeps the file, for when a new format needs a fixture.
#[test]
fn a_new_file_opens_checks_and_updates() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    write(&path);
    if let Some(kept) = std::env::var_os("QUADREL_WRITE_FIXTURE") {
        std::fs::copy(&path, kept).unwrap();
    }
    assert_opens_checks_and_updates(&path);
}
