//! Writers that are killed, and readers and backups beside a writer.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use quadrel::{Database, Options};

use crate::model::script::Script;
use crate::model::trials::options;
use crate::{assignment, child, sized, within_a_minute};

const IDS: u64 = 150;

#[test]
fn a_killed_writer_loses_no_acknowledged_commit() {
    let mut script = Script::new(IDS);
    if let Some(path) = assignment() {
        let mode = std::env::var("MODE").unwrap().parse().unwrap();
        println!("started");
        let db = options(mode).create(path).unwrap();
        script.follow(&db.begin_read().unwrap()).unwrap();
        loop {
            script.commit(&db).unwrap();
            println!("committed {}", script.commits);
        }
    }
    let (folder, mut rng) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let (path, kills) = (folder.path().join("db"), sized(25, 500));
    Database::create(&path).unwrap();
    for kill in 0..kills {
        within_a_minute(kill, || {
            let mut writer = child(
                "processes::a_killed_writer_loses_no_acknowledged_commit",
                path.to_str().unwrap(),
            );
            let mut writer = writer.env("MODE", kill.to_string()).spawn().unwrap();
            let mut lines =
                BufReader::new(writer.stdout.take().unwrap()).lines().map(Result::unwrap);
            // Most die among their commits, and some as they open the file.
            let cue = lines
                .find(|line| line.contains(if kill % 5 == 0 { "started" } else { "committed" }))
                .unwrap();
            std::thread::sleep(Duration::from_micros(
                rng.u64(..if kill % 5 == 0 { 3000 } else { 40_000 }),
            ));
            writer.kill().unwrap();
            assert_eq!(writer.wait().unwrap().code(), None);
            let last = [cue]
                .into_iter()
                .chain(lines)
                .filter_map(|line| line.strip_prefix("committed ")?.parse().ok())
                .last();
            let acknowledged = last.unwrap_or(script.commits);
            // A reader needs no writer to recover the file first.
            let db = Database::open_read_only(&path).unwrap();
            script.follow(&db.begin_read().unwrap()).unwrap();
            assert!([acknowledged, acknowledged + 1].contains(&script.commits));
            db.check().unwrap();
        });
    }
    assert!(script.commits >= kills / 2);
}

/// A writer in another process, and the thread that notes what it acknowledges.
struct Worker {
    process: std::process::Child,
    listener: std::thread::JoinHandle<()>,
}

#[test]
fn kills_among_shared_writers_lose_no_acknowledged_commit_and_hold_nobody_up() {
    const TEST: &str =
        "processes::kills_among_shared_writers_lose_no_acknowledged_commit_and_hold_nobody_up";
    if let Some(path) = assignment() {
        let log_size = std::env::var("LOG_SIZE").unwrap().parse().unwrap();
        let options = Options::new().memory(4 << 20).shared(true).log_size(log_size);
        let db = options.busy_timeout(Duration::from_secs(50)).open(path).unwrap();
        let mut script = Script::new(IDS);
        loop {
            script.commit_in_turn(&db).unwrap();
            println!("committed {}", script.commits);
        }
    }
    let (folder, mut rng) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(2));
    let path = folder.path().join("db");
    drop(Database::create(&path).unwrap());
    // Each number is acknowledged once. A commit that was lost would be made again.
    let acknowledged = Arc::new(Mutex::new(BTreeSet::new()));
    let latest = || acknowledged.lock().unwrap().last().copied().unwrap_or(0);
    let start = |log_size: usize| {
        let mut command = child(TEST, path.to_str().unwrap());
        let mut process = command.env("LOG_SIZE", log_size.to_string()).spawn().unwrap();
        let lines = BufReader::new(process.stdout.take().unwrap()).lines().map(Result::unwrap);
        let acknowledged = acknowledged.clone();
        let listener = std::thread::spawn(move || {
            for line in lines {
                let Some((_, number)) = line.split_once("committed ") else { continue };
                let is_new = acknowledged.lock().unwrap().insert(number.parse::<u64>().unwrap());
                assert!(is_new, "commit {number} was acknowledged twice");
            }
        });
        Worker { process, listener }
    };
    let kill = |mut worker: Worker| {
        worker.process.kill().unwrap();
        assert_eq!(worker.process.wait().unwrap().code(), None, "a writer ended by itself");
        worker.listener.join().unwrap();
    };
    let stop = &AtomicBool::new(false);
    let reader = Database::open_read_only(&path).unwrap();
    std::thread::scope(|scope| {
        let old_reader = scope.spawn(|| keep_reading(&reader, stop));
        let killer = scope.spawn(|| {
            let mut workers: Vec<_> = (0..3).map(|_| start(100_000)).collect();
            let mut script = Script::new(IDS);
            for round in 0..sized(20, 500) {
                within_a_minute(round, || {
                    let before = latest();
                    while latest() == before {
                        std::thread::sleep(Duration::from_millis(1));
                    }
                    std::thread::sleep(Duration::from_micros(rng.u64(..30_000)));
                    kill(workers.swap_remove(rng.usize(..3)));
                    workers.push(start([0, 30_000, 300_000][rng.usize(..3)]));
                    let promised = latest();
                    let new_reader = Database::open_read_only(&path).unwrap();
                    script.follow(&new_reader.begin_read().unwrap()).unwrap();
                    assert!(script.commits >= promised);
                });
            }
            workers.into_iter().for_each(kill);
        });
        let outcome = killer.join();
        stop.store(true, Relaxed);
        outcome.unwrap();
        assert!(old_reader.join().unwrap() > 1);
    });
    let db = Database::open(&path).unwrap();
    let mut script = Script::new(IDS);
    script.follow(&db.begin_read().unwrap()).unwrap();
    assert!(script.commits >= latest());
    db.check().unwrap();
    println!("{} commits", script.commits);
}

/// Verifies snapshots until told to stop, and returns how many different commits it saw.
fn keep_reading(db: &Database, stop: &AtomicBool) -> u64 {
    let (mut script, mut seen) = (Script::new(IDS), 0);
    while !stop.load(Relaxed) {
        let before = script.commits;
        script.follow(&db.begin_read().unwrap()).unwrap();
        seen += u64::from(script.commits > before);
        if seen % 8 == 1 {
            db.check().unwrap();
        }
    }
    seen
}

#[test]
fn readers_in_threads_and_processes_see_only_committed_states() {
    let stop = &AtomicBool::new(false);
    if let Some(path) = assignment() {
        let db = Database::open_read_only(path).unwrap();
        return std::thread::scope(|scope| {
            let reader = scope.spawn(|| keep_reading(&db, stop));
            std::io::stdin().read_to_end(&mut Vec::new()).unwrap();
            stop.store(true, Relaxed);
            assert!(reader.join().unwrap() > 1);
        });
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let db = &Options::new().memory(2 << 20).create(&path).unwrap();
    let test = "processes::readers_in_threads_and_processes_see_only_committed_states";
    let processes = [(); 2].map(|()| child(test, path.to_str().unwrap()).spawn().unwrap());
    std::thread::scope(|scope| {
        let threads = [(); 4].map(|()| scope.spawn(|| keep_reading(db, stop)));
        let writer = scope.spawn(|| write_and_back_up(db, folder.path())).join();
        stop.store(true, Relaxed);
        let seen = threads.map(|thread| thread.join().unwrap());
        println!("{} commits; the threads saw {seen:?} of them", writer.unwrap());
        assert!(seen.iter().all(|&seen| seen > 1));
    });
    for process in processes {
        assert!(process.wait_with_output().unwrap().status.success());
    }
}

/// Commits for a while, some of the time beside a backup.
fn write_and_back_up(db: &Database, folder: &Path) -> u64 {
    let (start, mut script, copy) = (Instant::now(), Script::new(IDS), folder.join("copy"));
    while start.elapsed().as_secs() < sized(4, 300) || script.commits < 100 {
        let mut copied = script.clone();
        std::thread::scope(|scope| {
            scope.spawn(|| db.backup(&copy).unwrap());
            (0..50).for_each(|_| script.commit(db).unwrap());
        });
        assert!(db.backup(&copy).unwrap_err().to_string().contains("exists already"));
        let backup = Database::open(&copy).unwrap();
        copied.follow(&backup.begin_read().unwrap()).unwrap();
        backup.check().unwrap();
        std::fs::remove_file(&copy).unwrap();
    }
    script.commits
}
