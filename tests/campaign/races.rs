//! Processes that create, open, compact and back up one file at the same instant.

use std::io::{BufRead, BufReader, Lines, Write};
use std::path::Path;
use std::process::{Child, ChildStdout};
use std::time::Duration;

use quadrel::{Database, Error, Options, Result, Space};

use crate::{assignment, child, sized, within_a_minute};

const POINTS: u64 = 200;

/// What a racer's action came to.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Outcome {
    Done,
    Refused,
}

fn commit_collection(db: &Database, name: &str) -> Result<()> {
    let tx = db.begin_write()?;
    let rows = (0..POINTS).map(|id| (id, [id as f64, 1.0]));
    tx.create_collection(name, Space::Planar(2))?.bulk_insert(rows)?;
    tx.commit()
}

/// The collections of a database, which must be sound and have each of them whole.
fn collections(db: &Database) -> Result<Vec<String>> {
    db.check()?;
    let snapshot = db.begin_read()?;
    let names = snapshot.collection_names()?;
    for name in &names {
        let points = snapshot.collection(name)?.points()?.collect::<Result<Vec<_>>>()?;
        assert_eq!(points.len() as u64, POINTS);
    }
    Ok(names)
}

fn collections_at(path: &Path) -> Vec<String> {
    collections(&Database::open_read_only(path).unwrap()).unwrap()
}

fn files_in(folder: &Path) -> Vec<String> {
    let entries = folder.read_dir().unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// In a child process, waits for the start, carries out its action and returns true. Paths are
/// relative to the race's folder.
fn run_as_racer() -> bool {
    let Some(action) = assignment() else { return false };
    println!("ready");
    std::io::stdin().read_line(&mut String::new()).unwrap();
    let impatient = Options::new().busy_timeout(Duration::ZERO);
    let outcome = match action.split(' ').collect::<Vec<_>>()[..] {
        ["create", path, name] => {
            Database::create(path).and_then(|db| commit_collection(&db, name))
        }
        ["create-or-give-up", path, name] => {
            impatient.create(path).and_then(|db| commit_collection(&db, name))
        }
        ["compact", path] => Database::open(path).and_then(|mut db| db.compact()),
        ["backup", path, to] => Database::open_read_only(path).and_then(|db| db.backup(to)),
        ["read", path] => Database::open_read_only(path).and_then(|db| collections(&db)).map(drop),
        _ => panic!("no such action: {action}"),
    };
    match outcome {
        Ok(()) => println!("outcome: done"),
        Err(Error::Busy | Error::InUse) => println!("outcome: refused"),
        Err(error)
            if action.starts_with("backup") && error.to_string().contains("exists already") =>
        {
            println!("outcome: refused")
        }
        Err(error) => panic!("{action}: {error}"),
    }
    true
}

struct Racer {
    process: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Racer {
    /// Starts `test` in another process, and waits until it is ready for `action`.
    fn ready(test: &str, folder: &Path, action: &str) -> Self {
        let mut process =
            child(&format!("races::{test}"), action).current_dir(folder).spawn().unwrap();
        let mut lines = BufReader::new(process.stdout.take().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().ends_with("ready")));
        Self { process, lines }
    }

    fn start(&mut self) {
        writeln!(self.process.stdin.as_ref().unwrap()).unwrap();
    }

    fn finish(mut self) -> Outcome {
        let said: Vec<_> = self.lines.map(|line| line.unwrap()).collect();
        assert!(self.process.wait().unwrap().success(), "{said:?}");
        match said.iter().find_map(|line| line.strip_prefix("outcome: ")) {
            Some("done") => Outcome::Done,
            Some("refused") => Outcome::Refused,
            _ => panic!("{said:?}"),
        }
    }
}

fn race<const N: usize>(test: &str, folder: &Path, actions: [&str; N]) -> [Outcome; N] {
    within_a_minute(test, || {
        let mut racers = actions.map(|action| Racer::ready(test, folder, action));
        racers.iter_mut().for_each(Racer::start);
        racers.map(Racer::finish)
    })
}

/// Has two processes create `db` and commit to it, in each of many folders that `prepare` sets up.
/// In every other round they do not wait for each other.
fn race_creators(test: &str, rounds: u64, prepare: impl Fn(&Path), inspect: impl Fn(&Path)) {
    let mut refusals = 0;
    for round in 0..rounds {
        let folder = tempfile::tempdir().unwrap();
        prepare(folder.path());
        let verb = if round % 2 == 0 { "create" } else { "create-or-give-up" };
        let outcomes =
            race(test, folder.path(), [&format!("{verb} db a"), &format!("{verb} db b")]);
        let acknowledged: Vec<_> = std::iter::zip(["a", "b"], outcomes)
            .filter_map(|(name, outcome)| (outcome == Outcome::Done).then_some(name))
            .collect();
        assert!(!acknowledged.is_empty(), "round {round}: both were refused");
        assert_eq!(collections_at(&folder.path().join("db")), acknowledged, "round {round}");
        inspect(folder.path());
        refusals += 2 - acknowledged.len();
    }
    println!("{rounds} races lost no commit; {refusals} creators were refused");
}

#[test]
fn two_creators_on_an_empty_file_lose_no_commit() {
    if run_as_racer() {
        return;
    }
    race_creators(
        "two_creators_on_an_empty_file_lose_no_commit",
        sized(20, 500),
        |folder| std::fs::write(folder.join("db"), "").unwrap(),
        |folder| assert_eq!(files_in(folder), ["db"]),
    );
}

#[test]
fn two_creators_of_a_missing_file_lose_no_commit() {
    if run_as_racer() {
        return;
    }
    race_creators(
        "two_creators_of_a_missing_file_lose_no_commit",
        sized(8, 200),
        |_| {},
        |folder| assert_eq!(files_in(folder), ["db"]),
    );
}

#[cfg(unix)]
#[test]
fn two_creators_behind_a_link_lose_no_commit_and_keep_the_link() {
    if run_as_racer() {
        return;
    }
    for target_exists in [true, false] {
        race_creators(
            "two_creators_behind_a_link_lose_no_commit_and_keep_the_link",
            sized(4, 100),
            |folder| {
                std::os::unix::fs::symlink("target", folder.join("db")).unwrap();
                if target_exists {
                    std::fs::write(folder.join("target"), "").unwrap();
                }
            },
            |folder| {
                assert!(folder.join("db").is_symlink());
                assert_eq!(files_in(folder), ["db", "target"]);
            },
        );
    }
}

#[test]
fn a_creator_that_is_killed_leaves_no_half_of_a_database() {
    if run_as_racer() {
        return;
    }
    let test = "a_creator_that_is_killed_leaves_no_half_of_a_database";
    let mut rng = fastrand::Rng::with_seed(1);
    for round in 0..sized(12, 300) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        if round % 2 == 0 {
            std::fs::write(&path, "").unwrap();
        }
        let mut creator = Racer::ready(test, folder.path(), "create db a");
        creator.start();
        std::thread::sleep(Duration::from_micros(rng.u64(..15_000)));
        creator.process.kill().unwrap();
        creator.process.wait().unwrap();
        let db = Database::create(&path).unwrap();
        commit_collection(&db, "b").unwrap();
        let names = collections(&db).unwrap();
        assert!(names == ["b"] || names == ["a", "b"], "{names:?}");
    }
}

#[test]
fn a_writer_a_compaction_a_backup_and_a_reader_at_once_lose_nothing() {
    if run_as_racer() {
        return;
    }
    let test = "a_writer_a_compaction_a_backup_and_a_reader_at_once_lose_nothing";
    let mut successes = [0; 4];
    for _ in 0..sized(6, 200) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        commit_collection(&Database::create(&path).unwrap(), "a").unwrap();
        let actions = ["create db b", "compact db", "backup db copy", "read db"];
        let outcomes = race(test, folder.path(), actions);
        let [written, _, copied, _] = outcomes.map(|outcome| outcome == Outcome::Done);
        let expected: &[&str] = if written { &["a", "b"] } else { &["a"] };
        assert_eq!(collections_at(&path), expected);
        if copied {
            let names = collections_at(&folder.path().join("copy"));
            assert!(names == ["a"] || names == expected, "{names:?}");
        }
        assert_eq!(files_in(folder.path()).len(), 1 + usize::from(copied));
        for (count, outcome) in successes.iter_mut().zip(outcomes) {
            *count += u64::from(outcome == Outcome::Done);
        }
    }
    assert!(!successes.contains(&0), "an action was always refused: {successes:?}");
}

#[test]
fn of_two_backups_and_a_creator_only_one_makes_the_file() {
    if run_as_racer() {
        return;
    }
    let test = "of_two_backups_and_a_creator_only_one_makes_the_file";
    for _ in 0..sized(6, 200) {
        let folder = tempfile::tempdir().unwrap();
        for name in ["a", "b"] {
            commit_collection(&Database::create(folder.path().join(name)).unwrap(), name).unwrap();
        }
        let outcomes = race(test, folder.path(), ["backup a db", "backup b db", "create db c"]);
        // The creator commits to whichever file has won.
        let acknowledged: Vec<_> = std::iter::zip(["a", "b", "c"], outcomes)
            .filter_map(|(name, outcome)| (outcome == Outcome::Done).then_some(name))
            .collect();
        assert_eq!(collections_at(&folder.path().join("db")), acknowledged);
        assert_eq!(files_in(folder.path()), ["a", "b", "db"]);
    }
}
