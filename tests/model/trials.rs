//! Trials of faults and damage, which the campaign and the fuzzers both run.

use fastrand::Rng;
use quadrel::internals::{open_on, tamper_with_log};
use quadrel::{Database, Error, Options, Region, Result};

use super::disk::Disk;
use super::script::{Script, VIEWS};
use super::views::Replica;

/// The default, exclusive or shared mode, with so little memory that transactions spill. The log
/// holds a few commits of the script, or a few dozen.
pub fn options(mode: usize) -> Options {
    let options = Options::new().memory(1 << 20).exclusive(mode % 3 == 1).shared(mode % 3 == 2);
    if mode.is_multiple_of(2) { options } else { options.log_size(120_000) }
}

/// A cleanly closed file as the first release would have it, which differs only in its preamble and
/// in one byte of redb's magic number.
pub fn as_format_1(mut bytes: Vec<u8>) -> Vec<u8> {
    let fixture = include_bytes!("../fixtures/format-1.quadrel");
    bytes[..4096 + 9].copy_from_slice(&fixture[..4096 + 9]);
    bytes
}

/// Opens what a crash left. It must be sound, hold the last acknowledged commit or the one after,
/// and take another.
pub fn assert_recovers(
    bytes: Vec<u8>,
    options: &Options,
    ids: u64,
    acknowledged: u64,
    in_flight: bool,
) {
    let (db, mut script) = (open_on(Disk::holding(bytes), options).unwrap(), Script::new(ids));
    script.follow(&db.begin_read().unwrap()).unwrap();
    let allowed = acknowledged..=acknowledged + u64::from(in_flight);
    assert!(
        allowed.contains(&script.commits),
        "commit {} where {allowed:?} was promised",
        script.commits
    );
    db.check().unwrap();
    script.commit(&db).unwrap();
}

/// Runs the script on a disk whose calls fail for a while, and then cuts the power.
pub fn survive_failures(
    mode: usize,
    commits: u64,
    first_failure: usize,
    failures: usize,
    rng: &mut Rng,
) {
    let (disk, options, mut script) = (Disk::default(), options(mode), Script::new(60));
    let mut db = open_on(disk.clone(), &options).unwrap();
    disk.fail(disk.calls() + first_failure..disk.calls() + first_failure + failures);
    let failure = (0..commits).find_map(|_| script.commit(&db).err());
    let mut unknown = matches!(failure, Some(Error::CommitUnknown(_)));
    let mut acknowledged = script.commits - u64::from(failure.is_some());
    assert!(unknown || matches!(failure, None | Some(Error::Io { .. })), "{failure:?}");
    // The handle may refuse to go on, but must not show the failed transaction.
    let mut seen = Script::new(60);
    if db.begin_read().and_then(|snapshot| seen.follow(&snapshot)).is_ok() {
        assert!(seen.commits == acknowledged || (unknown && seen.commits == acknowledged + 1));
    }
    if !unknown && rng.bool() {
        // Once the disk works again, so does the handle, unless it says that it must be reopened.
        disk.fail(0..0);
        let mut script = Script::new(60);
        script.seek(acknowledged);
        match script.commit(&db) {
            Ok(()) => acknowledged += 1,
            Err(error) => assert!(matches!(error, Error::MustReopen), "{error}"),
        }
    }
    if rng.bool() {
        // A new handle knows nothing of the failure, and finds what is only in the system's cache.
        disk.fail(0..usize::MAX);
        drop(db);
        disk.fail(0..0);
        db = open_on(disk.clone(), &options).unwrap();
        let mut script = Script::new(60);
        script.follow(&db.begin_read().unwrap()).unwrap();
        assert!((acknowledged..=acknowledged + u64::from(unknown)).contains(&script.commits));
        script.commit(&db).unwrap();
        (acknowledged, unknown) = (script.commits, false);
    }
    let moment = disk.moment();
    drop(db);
    let moment = rng.usize(moment..=disk.moment());
    assert_recovers(disk.after_power_loss(moment, rng), &options, 60, acknowledged, unknown);
}

/// The file of a database, with what it holds.
pub struct Specimen {
    pub bytes: Vec<u8>,
    pub ids: u64,
    pub script: Script,
    views: Vec<Replica>,
}

impl Specimen {
    pub fn new(ids: u64, commits: u64, compact: bool) -> Self {
        let (disk, mut script) = (Disk::default(), Script::new(ids));
        let mut db = open_on(disk.clone(), &options(commits as usize)).unwrap();
        (0..commits).for_each(|_| script.commit(&db).unwrap());
        if compact {
            db.compact().unwrap();
        }
        let views = script.follow(&db.begin_read().unwrap()).unwrap();
        db.close().unwrap();
        Self { bytes: disk.bytes(), ids, script, views }
    }

    /// What a crash leaves after so many commits before a checkpoint, and so many after it.
    pub fn with_live_log(ids: u64, before: u64, after: u64) -> Self {
        let Self { bytes, mut script, .. } = Self::new(ids, before, true);
        let disk = Disk::holding(bytes);
        let db = open_on(disk.clone(), &Options::new()).unwrap();
        (0..after).for_each(|_| script.commit(&db).unwrap());
        let views = script.follow(&db.begin_read().unwrap()).unwrap();
        let specimen = Self { bytes: disk.bytes(), ids, script, views };
        assert!(!specimen.log_pages().is_empty());
        specimen
    }

    /// Where the log lies, according to the first slot of the preamble.
    pub fn log_pages(&self) -> std::ops::Range<usize> {
        let word = |at: usize| u64::from_le_bytes(self.bytes[512 + at..][..8].try_into().unwrap());
        word(16) as usize..(word(16) + word(24)) as usize
    }

    /// Every use of a damaged copy must give the right answer, or say that it is damaged. Returns
    /// whether anything said so.
    pub fn assert_damage_is_told(&self, opened: Result<Database>) -> bool {
        let said = std::cell::Cell::new(false);
        let told = |outcome: Result<()>| match outcome {
            Ok(()) => false,
            Err(Error::MustReopen) if said.get() => true,
            Err(Error::Damaged(_) | Error::NotADatabase(_)) => {
                said.set(true);
                true
            }
            Err(other) => panic!("damage was reported as: {other}"),
        };
        let db = match opened {
            Ok(db) => db,
            Err(error) => return told(Err(error)),
        };
        let mut script = self.script.clone();
        let checked = told(db.check());
        let read =
            told(db.begin_read().and_then(|snapshot| script.follow(&snapshot)).map(|views| {
                assert!(
                    script.commits == self.script.commits && views == self.views,
                    "a view was misread"
                );
            }));
        assert!(checked || !read, "the check missed what a read found");
        match script.commit(&db) {
            Ok(()) => {
                let outcome = db
                    .begin_read()
                    .and_then(|snapshot| script.follow(&snapshot))
                    .and_then(|_| db.check());
                assert!(
                    checked || outcome.is_ok(),
                    "a file that passed its check failed after a commit: {outcome:?}"
                );
            }
            Err(Error::ReadOnly) => {}
            Err(error) => {
                assert!(checked, "a file that passed its check refused a commit: {error}")
            }
        }
        checked
    }
}

/// Adds two commits to a file as one record, which `change` alters under its checksum, and uses the
/// result.
pub fn survive_altered_record(specimen: &Specimen, change: impl FnOnce(&mut Vec<u8>)) {
    let disk = Disk::holding(specimen.bytes.clone());
    let db = open_on(disk.clone(), &Options::new().relaxed(true)).unwrap();
    let mut script = specimen.script.clone();
    (0..2).for_each(|_| script.commit(&db).unwrap());
    tamper_with_log(&db, change).unwrap();
    let altered = open_on(Disk::holding(disk.bytes()), &Options::new()).unwrap();
    exercise(&altered);
    let outcome = altered.checkpoint();
    assert!(matches!(outcome, Ok(()) | Err(Error::Damaged(_))), "{outcome:?}");
}

/// Uses a database whose values have valid checksums and any contents. Nothing may panic or hang.
pub fn exercise(db: &Database) {
    let checked = db.check();
    let read = || -> Result<()> {
        let points = db.begin_read()?.collection("points")?;
        let attempts: [&dyn Fn() -> Result<()>; 5] = [
            &|| {
                points
                    .points_by_id()?
                    .take(5000)
                    .try_for_each(|point| points.properties(point?.id).map(drop))
            },
            &|| points.nearest([0.0, 0.0])?.take(5000).try_for_each(|hit| hit.map(drop)),
            &|| points.count(&Region::ball([1.0, 1.0], 50.0)?).and(points.id_of("k7")).map(drop),
            &|| VIEWS.iter().try_for_each(|name| Replica::read(&points, name).map(drop)),
            &|| points.spanner("spanner")?.route_avoiding(1, 2, &[]).map(drop),
        ];
        attempts.map(|attempt| attempt()).into_iter().collect()
    };
    let write = || -> Result<()> {
        let tx = db.begin_write()?;
        let mut points = tx.collection("points")?;
        (0..6).try_for_each(|id| {
            points.insert(id, [id as f64, 2.0]).and_then(|_| points.delete(id + 9)).map(drop)
        })?;
        points.bulk_insert((0..30).map(|id| (3 * id, [0.5, id as f64])))?;
        drop(points);
        tx.commit()
    };
    for outcome in [read(), write()] {
        assert!(
            checked.is_err() || !matches!(outcome, Err(Error::Damaged(_))),
            "the check missed: {outcome:?}"
        );
    }
}
