//! Files, transactions and collections.

use std::path::Path;
use std::time::Duration;

use quadrel::{Collection, Database, Error, Monitor, Options, Snapshot, Space, Transaction};

use crate::refusals::assert_refused;

fn fill(db: &Database, name: &str, len: u64) {
    let tx = db.begin_write().unwrap();
    let mut rng = fastrand::Rng::with_seed(len);
    let rows = (0..len).map(|id| (id, [rng.f64(), rng.f64()]));
    tx.create_collection(name, Space::Planar(2)).unwrap().bulk_insert(rows).unwrap();
    tx.commit().unwrap();
}

fn len(db: &Database, name: &str) -> u64 {
    db.begin_read().unwrap().collection(name).unwrap().points().unwrap().map(Result::unwrap).count()
        as u64
}

fn size(path: &Path) -> u64 {
    path.metadata().unwrap().len()
}

#[test]
fn handles_can_be_shared_between_threads() {
    fn shareable<T: Send + Sync>() {}
    shareable::<(Database, Snapshot, Transaction, Collection, Error)>();
    let db = Database::in_memory().unwrap();
    fill(&db, "points", 0);
    std::thread::scope(|scope| {
        for id in 0..8 {
            let db = &db;
            scope.spawn(move || {
                let tx = db.begin_write().unwrap();
                tx.collection("points").unwrap().insert(id, [0.0, 0.0]).unwrap();
                tx.commit().unwrap();
            });
        }
    });
    assert_eq!(len(&db, "points"), 8);
}

#[test]
fn a_dropped_transaction_leaves_nothing_in_any_collection() {
    let db = Database::in_memory().unwrap();
    fill(&db, "a", 1000);
    let tx = db.begin_write().unwrap();
    let (mut a, mut b) =
        (tx.collection("a").unwrap(), tx.create_collection("b", Space::Planar(2)).unwrap());
    b.bulk_insert(a.points().unwrap().map(Result::unwrap).map(|point| (point.id, point.position)))
        .unwrap();
    assert!(a.delete(5).unwrap() && b.get(5).unwrap().is_some());
    drop((a, b));
    drop(tx);
    assert_eq!(db.begin_read().unwrap().collection_names().unwrap(), ["a"]);
    // These nodes take the versions that the dropped transaction had used.
    fill(&db, "c", 700);
    assert_eq!((len(&db, "a"), len(&db, "c")), (1000, 700));
    db.check().unwrap();
}

#[test]
fn collections_are_renamed_and_dropped() {
    let db = Database::in_memory().unwrap();
    fill(&db, "a", 30_000);
    fill(&db, "b", 30_001);
    let tx = db.begin_write().unwrap();
    tx.collection("a").unwrap().delete(1).unwrap();
    tx.collection("b").unwrap().delete(1).unwrap();
    assert_refused(tx.rename_collection("a", "b"), "already exists");
    tx.drop_collection("b").unwrap();
    tx.rename_collection("a", "b").unwrap();
    tx.collection("b").unwrap().delete(2).unwrap();
    (0..300).for_each(|i| drop(tx.create_collection(&format!("c{i}"), Space::Geographic).unwrap()));
    tx.commit().unwrap();
    assert_eq!(db.begin_read().unwrap().collection_names().unwrap().len(), 301);
    assert_eq!(len(&db, "b"), 29_998);
    db.check().unwrap();
}

#[test]
fn foreign_and_newer_files_are_refused_and_left_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    assert!(matches!(Database::open(&path), Err(Error::Io { .. })) && !path.exists());
    Database::create(&path).unwrap().close().unwrap();
    let mut newer = std::fs::read(&path).unwrap();
    newer[16] = 3;
    let sum = crc32fast::hash(&newer[..20]);
    newer[20..24].copy_from_slice(&sum.to_le_bytes());
    std::fs::remove_file(&path).unwrap();
    drop(redb::Database::create(&path).unwrap());
    let redb = std::fs::read(&path).unwrap();
    for (bytes, words) in
        [(newer, "format version 3"), (redb, "not a Quadrel"), (b"x,y\n".to_vec(), "not a Quadrel")]
    {
        std::fs::write(&path, &bytes).unwrap();
        assert_refused(Database::create(&path), words);
        assert_refused(Database::open_read_only(&path), words);
        assert!(std::fs::read(&path).unwrap() == bytes);
    }
}

#[test]
fn a_later_layout_of_pages_is_refused_as_newer_and_not_as_damaged() {
    const SLOTS: [usize; 2] = [4096 + 64, 4096 + 192];
    const SLOT_CHECKSUM: usize = 112;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    fill(&Database::create(&path).unwrap(), "points", 10);
    let sound = std::fs::read(&path).unwrap();

    let mut later = sound.clone();
    for slot in SLOTS {
        // A slot starts with the version of the layout.
        assert_eq!(later[slot], 3);
        later[slot] = 4;
        let checksum = twox_hash::XxHash3_128::oneshot(&later[slot..][..SLOT_CHECKSUM]);
        later[slot + SLOT_CHECKSUM..][..16].copy_from_slice(&checksum.to_le_bytes());
    }
    std::fs::write(&path, &later).unwrap();
    assert!(matches!(Database::open(&path), Err(Error::NewerFormat { found: 4, .. })));
    assert!(matches!(Database::open_read_only(&path), Err(Error::NewerFormat { .. })));
    let recovery = Options::new().recover(&path, folder.path().join("saved"));
    assert!(matches!(recovery, Err(Error::NewerFormat { .. })));
    assert!(std::fs::read(&path).unwrap() == later);

    for slot in SLOTS {
        let mut flipped = sound.clone();
        flipped[slot] ^= 4;
        std::fs::write(&path, flipped).unwrap();
        assert!(matches!(Database::open(&path), Err(Error::Damaged(_))));
    }
}

/// Overwrites part of a file that is open. Where locks are mandatory, that cannot be done.
#[cfg(unix)]
fn zero(path: &Path, bytes: std::ops::Range<u64>) {
    use std::os::unix::fs::FileExt;
    let zeros = vec![0; (bytes.end - bytes.start) as usize];
    let file = std::fs::File::options().write(true).open(path).unwrap();
    file.write_all_at(&zeros, bytes.start).unwrap();
}

fn every_mode() -> [Options; 4] {
    let options = Options::new;
    [options(), options().shared(true), options().exclusive(true), options().relaxed(true)]
}

#[cfg(unix)]
#[test]
fn check_reads_the_disk_in_every_mode() {
    for options in every_mode() {
        for part in ["pages", "header", "identity"] {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join("db");
            let db = options.create(&path).unwrap();
            fill(&db, "points", 2000);
            assert_eq!(len(&db, "points"), 2000);
            match part {
                "pages" => zero(&path, 8192..size(&path)),
                "header" => zero(&path, 4096..8192),
                _ => zero(&path, 0..4096),
            }
            assert!(matches!(db.check(), Err(Error::Damaged(_))), "{part}, {options:?}");
        }
    }
}

#[cfg(unix)]
#[test]
fn check_finds_damage_to_the_latest_commit_alone_in_every_mode() {
    const NEEDLE: &str = "a key that only the latest commit has";
    for options in every_mode() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        let db = options.create(&path).unwrap();
        fill(&db, "points", 2000);
        let tx = db.begin_write().unwrap();
        let record = quadrel::Record::new(1, [0.0, 0.0]).unwrap().key(NEEDLE);
        tx.collection("points").unwrap().put(&record).unwrap();
        tx.commit().unwrap();
        db.check().unwrap();
        let bytes = std::fs::read(&path).unwrap();
        let at = bytes.windows(NEEDLE.len()).position(|window| window == NEEDLE.as_bytes());
        let at = at.expect("the check has put the commit on the disk") as u64;
        zero(&path, at..at + 1);
        assert!(matches!(db.check(), Err(Error::Damaged(_))), "{options:?}");
    }
}

#[test]
fn check_passes_beside_commits_and_an_open_transaction_in_every_mode() {
    for options in every_mode() {
        let folder = tempfile::tempdir().unwrap();
        let db = options.create(folder.path().join("db")).unwrap();
        fill(&db, "points", 2000);
        let open = db.begin_write().unwrap();
        db.check().unwrap();
        open.abort();
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| (0..40).for_each(|n| fill(&db, &format!("c{n}"), 50)));
            while !writer.is_finished() {
                db.check().unwrap();
            }
        });
    }
}

#[test]
fn compaction_beside_another_handles_snapshot_is_refused_before_it_writes() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let mut db = Options::new().busy_timeout(Duration::ZERO).create(&path).unwrap();
    fill(&db, "points", 5000);
    let reader = Database::open_read_only(&path).unwrap();
    let snapshot = reader.begin_read().unwrap();
    let before = std::fs::read(&path).unwrap();
    assert!(matches!(db.compact(), Err(Error::InUse)));
    assert!(std::fs::read(&path).unwrap() == before);
    drop(snapshot);
    db.compact().unwrap();
    assert_eq!(len(&reader, "points"), 5000);
}

#[test]
fn a_second_writer_is_told_and_a_reader_follows_along() {
    let folder = tempfile::tempdir().unwrap();
    let (path, options) =
        (folder.path().join("db"), Options::new().busy_timeout(Duration::from_millis(20)));
    let (db, reader) = (options.create(&path).unwrap(), Database::open_read_only(&path).unwrap());
    assert!(matches!(options.open(&path), Err(Error::Busy)));
    assert!(matches!(reader.begin_write(), Err(Error::ReadOnly)));
    let tx = db.begin_write().unwrap();
    assert!(matches!(db.begin_write(), Err(Error::Busy)));
    tx.abort();
    fill(&db, "points", 500);
    assert_eq!(len(&reader, "points"), 500);
}

#[test]
fn compaction_gives_space_back() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let mut db = Database::create(&path).unwrap();
    fill(&db, "points", 100_000);
    let tx = db.begin_write().unwrap();
    let mut points = tx.collection("points").unwrap();
    assert!((0..100_000).step_by(2).all(|id| points.delete(id).unwrap()));
    drop(points);
    tx.commit().unwrap();
    let snapshot = db.begin_read().unwrap();
    assert!(matches!(db.compact(), Err(Error::InUse)));
    drop(snapshot);
    db.compact().unwrap();
    db.close().unwrap();
    assert!(size(&path) < 40 * 50_000, "{} bytes", size(&path));
    assert_eq!(len(&Database::open(&path).unwrap(), "points"), 50_000);
}

#[test]
fn a_cancelled_load_cannot_be_committed() {
    let monitor = Monitor::new();
    let db = Options::new().monitor(&monitor).in_memory().unwrap();
    fill(&db, "points", 5000);
    assert_eq!(monitor.progress().total, Some(5000));
    let tx = db.begin_write().unwrap();
    let mut points = tx.collection("points").unwrap();
    monitor.cancel();
    assert!(matches!(
        points.bulk_insert((0..9000).map(|id| (id, [0.0, 0.0]))),
        Err(Error::Cancelled)
    ));
    assert!(matches!(points.get(1), Err(Error::TransactionFailed)));
    drop(points);
    assert!(matches!(tx.commit(), Err(Error::TransactionFailed)));
    assert_eq!(len(&db, "points"), 5000);
}
