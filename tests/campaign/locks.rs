//! Processes that stop while they hold the header lock, and locks that are mandatory.

#![cfg(any(target_os = "linux", target_vendor = "apple"))]

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::ops::Bound::{self, Excluded, Included};
use std::ops::RangeBounds;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use quadrel::internals::{BackendError, StorageBackend, open_on};
use quadrel::{Database, Error, Options};
use redb::backends::FileBackend;

use crate::model::script::Script;
use crate::model::trials::{Specimen, as_format_1};
use crate::{assignment, child, sized, within_a_minute};

type LockRange = (Bound<u64>, Bound<u64>);

/// The header lock as version 0.1.0 takes it, with which every later one must conflict.
const HEADER_LOCK: LockRange = (Included(0), Excluded(320));

fn impatient() -> Options {
    Options::new().busy_timeout(Duration::from_millis(20))
}

/// A descriptor with locks of its own, as another process has.
fn descriptor(path: &Path) -> FileBackend {
    FileBackend::new(File::options().read(true).write(true).open(path).unwrap())
}

fn stopped_reader(path: &Path) -> FileBackend {
    let reader = descriptor(path);
    reader.lock_shared_range(HEADER_LOCK.0, HEADER_LOCK.1).unwrap();
    reader
}

/// Makes the script's next commit, and moves the script on only if that succeeds.
fn try_commit(script: &mut Script, db: &Database) -> quadrel::Result<()> {
    let mut next = script.clone();
    next.commit(db)?;
    *script = next;
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum Event {
    HeaderLock(LockRange),
    Sync,
}

/// A file that shows each exclusive header lock and each sync to a hook beforehand.
struct Watched<F> {
    file: FileBackend,
    hook: F,
}

impl<F> std::fmt::Debug for Watched<F> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.file.fmt(f)
    }
}

impl<F: Fn(Event)> Watched<F> {
    fn show(&self, range: LockRange) {
        const ROLE_BYTES: u64 = 1 << 62;
        if matches!(range.0, Included(start) if start < ROLE_BYTES) {
            (self.hook)(Event::HeaderLock(range));
        }
    }
}

macro_rules! forward {
    ($($method:ident($($argument:ident: $type:ty),*) -> $answer:ty;)*) => {$(
        fn $method(&self, $($argument: $type),*) -> Result<$answer, BackendError> {
            self.file.$method($($argument),*)
        }
    )*};
}

impl<F: Fn(Event) + Send + Sync + 'static> StorageBackend for Watched<F> {
    forward! {
        len() -> u64;
        read(offset: u64, out: &mut [u8]) -> ();
        write(offset: u64, data: &[u8]) -> ();
        set_len(len: u64) -> ();
        close() -> ();
        try_lock_shared_range(start: Bound<u64>, end: Bound<u64>) -> bool;
        lock_shared_range(start: Bound<u64>, end: Bound<u64>) -> ();
        unlock_range(start: Bound<u64>, end: Bound<u64>) -> ();
        query_lock_range(start: Bound<u64>, end: Bound<u64>) -> bool;
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        (self.hook)(Event::Sync);
        self.file.sync_data()
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.show((start, end));
        self.file.try_lock_range(start, end)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.show((start, end));
        self.file.lock_range(start, end)
    }
}

#[test]
fn a_stopped_reader_makes_checkpoints_busy_but_not_commits_and_nothing_is_half_done() {
    within_a_minute("a writer beside a stopped reader", || {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        let db = impatient().log_size(60_000).create(&path).unwrap();
        let mut script = Script::new(50);
        script.commit(&db).unwrap();

        let reader = stopped_reader(&path);
        script.commit(&db).unwrap();
        assert!(matches!(db.checkpoint(), Err(Error::Busy)));
        // Once the log is full, a commit needs a checkpoint.
        let refusal = std::iter::repeat_with(|| try_commit(&mut script, &db)).find_map(Result::err);
        assert!(matches!(refusal, Some(Error::Busy)));
        script.assert_is_held_by(&db);
        script.assert_is_held_by(&Database::open_read_only(&path).unwrap());
        reader.close().unwrap();
        (0..2).for_each(|_| script.commit(&db).unwrap());

        let _reader = stopped_reader(&path);
        db.close().unwrap();
        script.assert_is_held_by(&impatient().open(&path).unwrap());
    });
}

#[test]
fn no_reader_sees_a_commit_before_it_is_durable() {
    for log_size in [1 << 20, 0] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        let mut script = Script::new(20);
        script.commit(&Database::create(&path).unwrap()).unwrap();
        let reader = impatient().read_only(true).open(&path).unwrap();
        let seen = Arc::new(Mutex::new(Vec::new()));
        let hook = {
            let seen = seen.clone();
            move |event| {
                // redb holds the header lock through the syncs of its opening and closing.
                if event == Event::Sync
                    && let Ok(snapshot) = reader.begin_read()
                {
                    seen.lock().unwrap().push(Script::commits_in(&snapshot).unwrap());
                }
            }
        };
        let options = Options::new().log_size(log_size);
        let db = open_on(Watched { file: descriptor(&path), hook }, &options).unwrap();
        script.commit(&db).unwrap();
        let seen = seen.lock().unwrap().clone();
        let before = seen.iter().filter(|&&commits| commits == 1).count();
        // The last sync of an append is its commit. That of a checkpoint has two.
        assert!(if log_size > 0 { before == seen.len() } else { before >= 2 }, "{seen:?}");
        assert!(before > 0);
        script.assert_is_held_by(&Database::open_read_only(&path).unwrap());
    }
}

#[test]
fn a_migration_is_refused_beside_the_first_release_and_then_keeps_it_out() {
    const HELD_BY_EACH_HANDLE: u64 = (1 << 62) + 5;
    const LOOKED_AT_BY_EACH_OPEN: LockRange =
        (Excluded(HELD_BY_EACH_HANDLE), Excluded((1 << 62) + 70));
    let specimen = Specimen::new(20, 2, false);
    for log_size in [1 << 20, 0] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        let bytes = as_format_1(specimen.bytes.clone());
        std::fs::write(&path, &bytes).unwrap();
        let first_release = descriptor(&path);
        let held = Included(HELD_BY_EACH_HANDLE);
        first_release.lock_shared_range(held, held).unwrap();
        let is_kept_out = || {
            first_release
                .query_lock_range(LOOKED_AT_BY_EACH_OPEN.0, LOOKED_AT_BY_EACH_OPEN.1)
                .unwrap()
        };

        let db = impatient().log_size(log_size).open(&path).unwrap();
        let reader = Database::open_read_only(&path).unwrap();
        let mut script = specimen.script.clone();
        script.assert_is_held_by(&reader);
        assert!(matches!(try_commit(&mut script, &db), Err(Error::OpenInEarlierRelease)));
        assert!(std::fs::read(&path).unwrap() == bytes && !is_kept_out());
        first_release.unlock_range(held, held).unwrap();
        script.commit(&db).unwrap();
        assert!(is_kept_out());
        // One that had read the version already is stopped by redb's magic number.
        assert_ne!(std::fs::read(&path).unwrap()[4096..][..9], bytes[4096..][..9]);
        script.assert_is_held_by(&reader);
    }
}

#[test]
fn a_stopped_compaction_makes_readers_busy() {
    within_a_minute("a reader beside a stopped compaction", || {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        let mut script = Script::new(50);
        script.commit(&Database::create(&path).unwrap()).unwrap();
        let reader = impatient().read_only(true).open(&path).unwrap();

        let compaction = descriptor(&path);
        compaction.lock_range(HEADER_LOCK.0, HEADER_LOCK.1).unwrap();
        assert!(matches!(reader.begin_read(), Err(Error::Busy)));
        assert!(matches!(impatient().read_only(true).open(&path), Err(Error::Busy)));
        compaction.close().unwrap();
        script.assert_is_held_by(&reader);
    });
}

#[test]
fn a_checkpoint_is_refused_or_ends_whenever_a_reader_stops() {
    /// How often redb takes the header lock, at least, as it opens, commits and closes.
    const STEPS: usize = 10;
    let trial = |step: usize| {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        let mut script = Script::new(50);
        script.commit(&Database::create(&path).unwrap()).unwrap();
        let reader = Arc::new(descriptor(&path));
        let steps_left = Arc::new(AtomicUsize::new(usize::MAX));
        let hook = {
            let reader = reader.clone();
            let steps_left = steps_left.clone();
            move |event| {
                if event != Event::Sync && steps_left.fetch_sub(1, SeqCst) == 0 {
                    reader.lock_shared_range(HEADER_LOCK.0, HEADER_LOCK.1).unwrap();
                }
            }
        };
        let db =
            open_on(Watched { file: descriptor(&path), hook }, &impatient().log_size(0)).unwrap();

        steps_left.store(step, SeqCst);
        let outcome = try_commit(&mut script, &db);
        assert!(matches!(outcome, Ok(()) | Err(Error::Busy)), "step {step}: {outcome:?}");
        script.assert_is_held_by(&Database::open_read_only(&path).unwrap());
        assert!(matches!(try_commit(&mut script, &db), Err(Error::Busy)), "step {step}");
        reader.close().unwrap();
        script.commit(&db).unwrap();
        script.assert_is_held_by(&db);
    };
    std::thread::scope(|scope| {
        for step in 0..STEPS {
            scope.spawn(move || within_a_minute(step, || trial(step)));
        }
    });
}

#[test]
fn a_reader_that_is_stopped_at_any_instant_harms_neither_itself_nor_the_writer() {
    const IDS: u64 = 20;
    if let Some(path) = assignment() {
        let db = Database::open_read_only(path).unwrap();
        let mut script = Script::new(IDS);
        println!("started");
        loop {
            // Most of the time goes to taking snapshots, so that is where the signal finds it.
            let snapshot = db.begin_read().unwrap();
            if Script::commits_in(&snapshot).unwrap() != script.commits {
                script.follow(&snapshot).unwrap();
                println!("saw {}", script.commits);
            }
        }
    }
    let test = "locks::a_reader_that_is_stopped_at_any_instant_harms_neither_itself_nor_the_writer";
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let db = impatient().log_size(4000).create(&path).unwrap();
    let mut script = Script::new(IDS);
    let mut reader = KillOnDrop(child(test, path.to_str().unwrap()).spawn().unwrap());
    let mut lines = BufReader::new(reader.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.ends_with("started")));
    let signal = |name: &str| {
        let kill = format!("kill -{name} {}", reader.0.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    };
    let mut refusals = 0;
    for round in 0..sized(8, 200) {
        within_a_minute(round, || {
            std::thread::scope(|scope| {
                let stopper = scope.spawn(|| signal("STOP"));
                let mut commits_after_stop = 0;
                while commits_after_stop < 3 {
                    commits_after_stop += u64::from(stopper.is_finished());
                    match try_commit(&mut script, &db) {
                        Err(Error::Busy) => return refusals += 1,
                        outcome => outcome.unwrap(),
                    }
                }
            });
            script.assert_is_held_by(&db);
            signal("CONT");
            while let Err(error) = try_commit(&mut script, &db) {
                assert!(matches!(error, Error::Busy), "{error}");
            }
            assert!(lines.any(|line| line == format!("saw {}", script.commits)));
        });
    }
    println!("{refusals} commits were refused");
}

struct KillOnDrop(std::process::Child);

impl Drop for KillOnDrop {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).ok();
    }
}

/// On Windows a lock makes other processes' reads of its bytes fail.
#[test]
fn a_writer_locks_no_byte_that_a_reader_reads_as_it_opens() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    drop(Database::create(&path).unwrap());
    let locked = Arc::new(Mutex::new(Vec::new()));
    let record = locked.clone();
    let hook = move |event| {
        if let Event::HeaderLock(range) = event {
            record.lock().unwrap().push(range);
        }
    };
    let db = open_on(Watched { file: descriptor(&path), hook }, &Options::new()).unwrap();
    Script::new(5).commit(&db).unwrap();
    db.close().unwrap();

    let locked = locked.lock().unwrap();
    assert!(!locked.is_empty());
    let identity = 0..24;
    let redb_header = 4096..4096 + 320;
    for byte in identity.chain(512..4096).chain(redb_header) {
        assert!(locked.iter().all(|range| !range.contains(&byte)), "byte {byte} is locked");
    }
}
