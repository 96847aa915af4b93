//! Commits through the log, checkpoints, and handles that share a file.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use quadrel::internals::open_on;
use quadrel::{Database, Error, Options, Space};
use tempfile::TempDir;

use crate::model::disk::Disk;
use crate::model::script::Script;
use crate::refusals::assert_refused;

fn scratch() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    (folder, path)
}

fn shared() -> Options {
    Options::new().shared(true).busy_timeout(Duration::from_millis(20))
}

/// Whether the file has a page of a log.
fn has_log(path: &Path) -> bool {
    let bytes = std::fs::read(path).unwrap();
    let log_len = &bytes[512 + 24..][..8];
    log_len != [0; 8]
}

#[test]
fn a_small_commit_is_one_record_and_one_sync_with_views_too() {
    let (disk, mut script) = (Disk::default(), Script::new(2000));
    let db = open_on(disk.clone(), &Options::new()).unwrap();
    script.commit(&db).unwrap();
    let move_to = |x: f64| db.write(|tx| tx.collection("points")?.insert(7, [x, 0.25])).unwrap();
    // The first commit makes the log's pages.
    move_to(1.5);
    let before = disk.totals();
    move_to(2.5);
    let after = disk.totals();
    assert_eq!(after.syncs - before.syncs, 1);
    assert_eq!(after.writes - before.writes, 2, "the record and its seal");
    assert!(after.bytes - before.bytes < 6000, "{} bytes", after.bytes - before.bytes);
}

#[test]
fn a_commit_of_no_change_touches_no_disk() {
    let (disk, mut script) = (Disk::default(), Script::new(100));
    let db = open_on(disk.clone(), &Options::new()).unwrap();
    script.commit(&db).unwrap();
    let before = disk.moment();
    db.begin_write().unwrap().commit().unwrap();
    db.sync().unwrap();
    db.write(|tx| {
        let mut clock = tx.collection("clock")?;
        clock.insert(0, [1.0, 0.0])?;
        clock.delete(6)
    })
    .unwrap();
    assert_eq!(disk.moment(), before);
}

#[test]
fn a_bulk_load_writes_its_data_once_and_a_few_changes_go_to_the_log() {
    let disk = Disk::default();
    let db = open_on(disk.clone(), &Options::new()).unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    let rows: Vec<_> = (0..100_000).map(|id| (id, [rng.f64(), rng.f64()])).collect();
    db.write(|tx| tx.create_collection("points", Space::Planar(2))?.bulk_insert(rows)).unwrap();
    db.checkpoint().unwrap();
    let loaded = disk.totals().bytes;
    assert!(loaded < 40 * 100_000, "{loaded} bytes");
    let moves: Vec<_> = (0..300).map(|id| (300 * id, [rng.f64(), rng.f64()])).collect();
    db.write(|tx| tx.collection("points")?.bulk_insert(moves)).unwrap();
    let moved = disk.totals().bytes - loaded;
    assert!(moved < 300 * 600, "{moved} bytes");
}

#[test]
fn write_commits_or_rolls_back_by_its_result() {
    let db = Database::in_memory().unwrap();
    db.write(|tx| tx.create_collection("kept", Space::Planar(2)).map(drop)).unwrap();
    let refused = db.write(|tx| -> Result<(), Box<dyn std::error::Error>> {
        tx.create_collection("refused", Space::Planar(2))?;
        Err("a reason of the caller's own".into())
    });
    assert_eq!(refused.unwrap_err().to_string(), "a reason of the caller's own");
    let panicked = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        db.write::<(), Error>(|tx| {
            tx.create_collection("panicked", Space::Planar(2))?;
            panic!("in the middle of a transaction")
        })
    }));
    assert!(panicked.is_err());
    assert_eq!(db.write(|tx| tx.collection_names()).unwrap(), ["kept"]);
}

#[test]
fn shared_handles_take_turns_and_see_each_others_commits_across_checkpoints() {
    for log_size in [0, 30_000, 1 << 20] {
        let (_folder, path) = scratch();
        let options = shared().log_size(log_size);
        let writers = [(); 3].map(|()| options.create(&path).unwrap());
        let reader = Database::open_read_only(&path).unwrap();
        let mut script = Script::new(60);
        let mut kept = Vec::new();
        for turn in 0..30 {
            script.commit(&writers[turn * turn % 7 % 3]).unwrap();
            for db in [&reader, &writers[turn % 3]] {
                script.assert_is_held_by(db);
                kept.push((script.clone(), db.begin_read().unwrap()));
            }
            if turn % 11 == 0 {
                writers[0].checkpoint().unwrap();
                assert!(!has_log(&path));
            }
        }
        for (mut script, snapshot) in kept {
            assert_eq!(Script::commits_in(&snapshot).unwrap(), script.commits);
            script.follow(&snapshot).unwrap();
        }
    }
}

#[test]
fn each_kind_of_handle_keeps_out_those_that_it_promises_to() {
    let (_folder, path) = scratch();
    drop(Database::create(&path).unwrap());
    let options = || Options::new().busy_timeout(Duration::ZERO);
    let kinds = [
        options().read_only(true),
        options().read_only(true).exclusive(true),
        options().shared(true),
        options(),
        options().exclusive(true),
        options().relaxed(true),
    ];
    let admitted = ["yyyy..", "yy....", "y.y...", "y.....", "......", "......"];
    for (first, admitted) in kinds.iter().zip(admitted) {
        let _open = first.open(&path).unwrap();
        let found = kinds.iter().map(|second| match second.open(&path) {
            Ok(_) => 'y',
            Err(Error::Busy) => '.',
            Err(other) => panic!("{other}"),
        });
        assert_eq!(found.collect::<String>(), admitted, "beside {first:?}");
    }
}

#[test]
fn an_open_transaction_makes_another_shared_handle_busy_but_not_its_readers() {
    let (_folder, path) = scratch();
    let [a, b] = [(); 2].map(|()| shared().create(&path).unwrap());
    let tx = a.begin_write().unwrap();
    tx.create_collection("points", Space::Planar(2)).unwrap();
    assert!(matches!(b.begin_write(), Err(Error::Busy)));
    assert!(matches!(b.checkpoint(), Err(Error::Busy)));
    assert!(b.begin_read().unwrap().collection_names().unwrap().is_empty());
    tx.commit().unwrap();
    assert_eq!(b.write(|tx| tx.collection_names()).unwrap(), ["points"]);
}

#[test]
fn a_writer_that_never_pauses_starves_no_other() {
    let (_folder, path) = scratch();
    let [busy, other] = [(); 2].map(|()| Options::new().shared(true).create(&path).unwrap());
    let stop = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !stop.load(Relaxed) {
                let _turn = busy.begin_write().unwrap();
                std::thread::sleep(Duration::from_millis(5));
            }
        });
        let take_turn = |db: &Database| {
            std::thread::sleep(Duration::from_millis(10));
            db.begin_write().map(drop)
        };
        let turns = [&other, &busy].map(|db| (0..5).try_for_each(|_| take_turn(db)));
        stop.store(true, Relaxed);
        turns.into_iter().for_each(Result::unwrap);
    });
}

#[test]
fn the_last_writer_to_close_leaves_no_log() {
    let (_folder, path) = scratch();
    let [a, b] = [(); 2].map(|()| shared().create(&path).unwrap());
    let mut script = Script::new(40);
    (0..3).for_each(|_| script.commit(&a).unwrap());
    a.close().unwrap();
    assert!(has_log(&path));
    drop(b);
    assert!(!has_log(&path));
    let bytes = std::fs::read(&path).unwrap();
    let redb_len = u64::from_le_bytes(bytes[512 + 8..][..8].try_into().unwrap());
    assert_eq!(bytes.len() as u64, 4096 + redb_len);
    script.assert_is_held_by(&Database::open(&path).unwrap());
    assert!(std::fs::read(&path).unwrap() == bytes, "a handle that only reads writes nothing");
}

#[test]
fn backup_recovery_and_compaction_include_the_log() {
    let (folder, path) = scratch();
    let [copy, crashed, saved] = ["copy", "crashed", "saved"].map(|name| folder.path().join(name));
    let mut db = Database::create(&path).unwrap();
    let mut script = Script::new(300);
    script.commit(&db).unwrap();
    db.checkpoint().unwrap();
    (0..8).for_each(|_| script.commit(&db).unwrap());
    assert!(has_log(&path));

    Database::open_read_only(&path).unwrap().backup(&copy).unwrap();
    script.assert_is_held_by(&Database::open(&copy).unwrap());

    std::fs::copy(&path, &crashed).unwrap();
    let bytes = std::fs::read(&crashed).unwrap();
    script.assert_is_held_by(&Database::open_read_only(&crashed).unwrap());
    assert!(std::fs::read(&crashed).unwrap() == bytes, "a reader replays without writing");
    let recovery = Options::new().recover(&crashed, &saved).unwrap();
    assert!(recovery.all_collections && recovery.collections.iter().all(|saved| saved.current));
    script.assert_is_held_by(&Database::open(&saved).unwrap());

    db.compact().unwrap();
    assert!(!has_log(&path));
    script.assert_is_held_by(&db);
}

#[test]
fn recovery_is_refused_beside_a_shared_writer_that_is_idle() {
    let (folder, path) = scratch();
    let _idle = shared().create(&path).unwrap();
    assert!(matches!(Options::new().recover(&path, folder.path().join("to")), Err(Error::Busy)));
}

#[test]
fn the_log_keeps_to_its_size() {
    const LOG_SIZE: usize = 100_000;
    let (_folder, path) = scratch();
    let db = Options::new().log_size(LOG_SIZE).create(&path).unwrap();
    let mut script = Script::new(100);
    for _ in 0..80 {
        script.commit(&db).unwrap();
        let bytes = std::fs::read(&path).unwrap();
        let log_len = u64::from_le_bytes(bytes[512 + 24..][..8].try_into().unwrap());
        assert!(log_len <= LOG_SIZE.next_multiple_of(4096) as u64, "{log_len} bytes");
    }
    script.assert_is_held_by(&db);
}

#[test]
fn settings_that_contradict_each_other_are_refused() {
    assert_refused(shared().relaxed(true).in_memory(), "cannot be shared");
    assert_refused(shared().exclusive(true).in_memory(), "cannot be shared");
    assert_refused(Options::new().memory(4 << 20).log_size(2 << 20).in_memory(), "most is 1048576");
}

#[test]
fn snapshots_of_a_relaxed_handle_outlast_its_checkpoints_and_a_crash_goes_back_to_its_last_sync() {
    let (folder, path) = scratch();
    let crashed = folder.path().join("crashed");
    let mut script = Script::new(200);
    script.commit(&Database::create(&path).unwrap()).unwrap();
    let mut db = Options::new().memory(1 << 20).relaxed(true).open(&path).unwrap();
    let mut synced = script.clone();
    let mut kept = vec![(script.clone(), db.begin_read().unwrap())];
    for commit in 0..60 {
        script.commit(&db).unwrap();
        if [0, 20, 21, 45].contains(&commit) {
            db.sync().unwrap();
            synced = script.clone();
        }
        if commit % 7 == 0 {
            kept.push((script.clone(), db.begin_read().unwrap()));
            std::fs::copy(&path, &crashed).unwrap();
            synced.assert_is_held_by(&Database::open(&crashed).unwrap());
        }
    }
    for (mut script, snapshot) in kept {
        script.follow(&snapshot).unwrap();
    }
    db.compact().unwrap();
    (0..20).for_each(|_| script.commit(&db).unwrap());
    db.close().unwrap();
    assert!(!has_log(&path));
    script.assert_is_held_by(&Database::open(&path).unwrap());
}
