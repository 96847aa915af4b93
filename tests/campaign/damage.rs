//! Flipped bits, zeroed pages and truncated files.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::LazyLock;

use fastrand::Rng;
use quadrel::internals::{open_on, tamper};
use quadrel::{Database, Error, Options, Recovered, Value};

use crate::model::Model;
use crate::model::disk::Disk;
use crate::model::script::Script;
use crate::model::trials::{Specimen, exercise};
use crate::{capped, sized};

static SPECIMENS: LazyLock<[Specimen; 5]> = LazyLock::new(|| {
    [
        Specimen::new(6, 5, false),
        Specimen::new(400, 19, false),
        Specimen::new(900, 3, true),
        Specimen::with_live_log(30, 2, 12),
        Specimen::with_live_log(500, 3, 8),
    ]
});

fn damaged(bytes: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    let used: Vec<_> = (0..bytes.len()).step_by(4096).filter(|&page| bytes[page] != 0).collect();
    let page = used[rng.usize(..used.len())];
    match rng.usize(..10) {
        0 => bytes.truncate(if rng.bool() { page } else { rng.usize(1..bytes.len()) }),
        1 => bytes[page..page + 4096].fill(0),
        2 => bytes.copy_within(page..page + 4096, used[rng.usize(..used.len())]),
        3 => bytes[4096 + rng.usize(..320)] ^= 1 << rng.usize(..8),
        // redb's own structure is at the start of a page.
        kind => bytes[page + rng.usize(..[16, 128, 1024, 4096][kind % 4])] ^= 1 << rng.usize(..8),
    }
    bytes
}

/// What the reports of a recovery claimed for the script's points.
#[derive(Clone, Copy, PartialEq)]
enum Claim {
    Nothing,
    Current,
    PerhapsOutdated,
}

/// What is recovered must be sound, and must have been committed at some time. If it is said to be
/// current, it must be the latest state, with every loss counted.
fn assert_recovery_is_honest(specimen: &Specimen, from: &Path, to: &Path) -> Claim {
    let reports = match Options::new().recover(from, to) {
        Err(Error::Damaged(_)) => {
            assert!(!to.exists());
            return Claim::Nothing;
        }
        Err(Error::NotADatabase(_)) => {
            // Cut to less than its name, the file is nobody's.
            assert!(from.metadata().unwrap().len() < 16);
            return Claim::Nothing;
        }
        recovery => recovery.unwrap().collections,
    };
    let db = Database::open(to).unwrap();
    db.check().unwrap();
    let snapshot = db.begin_read().unwrap();
    let mut claim = Claim::Nothing;
    for report in &reports {
        let saved = Model::read(&snapshot.collection(&report.collection).unwrap()).unwrap();
        assert_eq!(report.points, saved.points.len() as u64);
        if !report.current {
            assert_eq!((report.points_lost, report.properties_lost), (None, None));
        }
        // A collection that has lost its name is called after its number.
        match report.collection.as_str() {
            "points" | "recovered_1" if report.current => {
                assert_is_latest(&saved, report, specimen);
                claim = Claim::Current;
            }
            "points" | "recovered_1" => {
                assert_was_committed(&saved, specimen);
                claim = Claim::PerhapsOutdated;
            }
            "clock" | "recovered_2" => {
                let latest = specimen.script.commits;
                let earliest = if report.current { latest } else { 1 };
                for (&id, clock) in &saved.points {
                    let shows = |commit| clock.position[..] == [commit as f64, 0.0];
                    assert!(id == 0 && (earliest..=latest).any(shows), "{report:?}");
                }
            }
            other => panic!("there never was a collection '{other}'"),
        }
    }
    std::fs::remove_file(to).unwrap();
    claim
}

fn assert_is_latest(saved: &Model, report: &Recovered, specimen: &Specimen) {
    let had = &specimen.script.model.points;
    for (id, entry) in &saved.points {
        let lost_its_extras = entry.key.is_none() && entry.properties.is_empty();
        assert!(*entry == had[id] || (entry.position == had[id].position && lost_its_extras));
    }
    let described = saved.points.values().filter(|entry| entry.key.is_some()).count();
    assert_eq!(report.points_lost, Some((had.len() - saved.points.len()) as u64));
    assert_eq!(report.properties_lost, Some((had.len() - described) as u64));
    assert_eq!(report.views.len(), 3);
}

/// Each point's position, its key and its properties must be ones that some commit gave it. They
/// are stored apart, so they may come from different commits.
fn assert_was_committed(saved: &Model, specimen: &Specimen) {
    let mut history = BTreeMap::<u64, Vec<_>>::new();
    let mut script = Script::new(specimen.ids);
    for commit in 1..=specimen.script.commits {
        script.seek(commit);
        for (&id, entry) in &script.model.points {
            history.entry(id).or_default().push(entry.clone());
        }
    }
    // The names of properties may be lost.
    let values = |properties: &quadrel::Properties| -> Vec<Value> {
        properties.iter().map(|(_, value)| value.clone()).collect()
    };
    for (id, entry) in &saved.points {
        let states = history.get(id).unwrap_or_else(|| panic!("there never was a point {id}"));
        assert!(
            states.iter().any(|had| had.position == entry.position && had.weight == entry.weight),
            "point {id} was never at {:?}",
            entry.position
        );
        assert!(entry.key.is_none() || states.iter().any(|had| had.key == entry.key), "point {id}");
        assert!(
            entry.properties.is_empty()
                || states.iter().any(|had| values(&had.properties) == values(&entry.properties)),
            "point {id} never had {:?}",
            entry.properties
        );
    }
}

#[test]
fn damage_is_reported_and_never_returned_as_data() {
    let folder = tempfile::tempdir().unwrap();
    let trials = sized(240, 5000);
    let mut told = 0;
    let mut claims = Vec::new();
    let [path, saved] = ["db", "saved"].map(|name| folder.path().join(name));
    capped("damage::damage_is_reported_and_never_returned_as_data", trials, |trial| {
        let specimen = &SPECIMENS[trial as usize % SPECIMENS.len()];
        let rng = &mut Rng::with_seed(trial);
        let bytes = damaged(&specimen.bytes, rng);
        std::fs::write(&path, &bytes).unwrap();
        if trial % 4 == 0 {
            claims.push(assert_recovery_is_honest(specimen, &path, &saved));
            assert!(std::fs::read(&path).unwrap() == bytes);
        }
        told += u64::from(
            specimen.assert_damage_is_told(Options::new().read_only(rng.bool()).open(&path)),
        );
        assert!(trial < 100 || told > trial / 4, "the damage hardly matters");
        if trial + 1 == trials {
            assert!(claims.contains(&Claim::Current) && claims.contains(&Claim::PerhapsOutdated));
        }
    });
}

#[test]
fn a_recovery_without_the_header_gives_only_what_was_committed() {
    let folder = tempfile::tempdir().unwrap();
    let [path, saved] = ["db", "saved"].map(|name| folder.path().join(name));
    let specimen = &SPECIMENS[1];
    let mut doubtful = 0;
    for eighths in 1..=8 {
        let mut bytes = specimen.bytes[..specimen.bytes.len() * eighths / 8].to_vec();
        bytes[4096..8192].fill(0);
        std::fs::write(&path, bytes).unwrap();
        let claim = assert_recovery_is_honest(specimen, &path, &saved);
        assert!(claim != Claim::Current);
        doubtful += u64::from(claim == Claim::PerhapsOutdated);
    }
    assert!(doubtful > 0);
}

#[test]
fn no_one_lost_page_loses_a_position() {
    let (folder, specimen) = (tempfile::tempdir().unwrap(), Specimen::new(1500, 1, true));
    for page in (0..specimen.bytes.len())
        .step_by(4096)
        .filter(|page| page / 4096 < 12 || page / 4096 % 5 == 0)
    {
        let [path, saved] = ["db", &page.to_string()].map(|name| folder.path().join(name));
        let mut bytes = specimen.bytes.clone();
        bytes[page..page + 4096].fill(0);
        std::fs::write(&path, bytes).unwrap();
        let reports = Options::new().recover(&path, &saved).unwrap().collections;
        let most = reports.iter().max_by_key(|report| report.points).unwrap();
        let points = Database::open(&saved)
            .unwrap()
            .begin_read()
            .unwrap()
            .collection(&most.collection)
            .unwrap();
        let positions = |model: &Model| {
            model.points.iter().map(|(&id, entry)| (id, entry.position.clone())).collect::<Vec<_>>()
        };
        assert!(
            positions(&Model::read(&points).unwrap()) == positions(&specimen.script.model),
            "page at {page}: {reports:?}"
        );
    }
}

#[test]
fn nonsense_with_a_valid_checksum_causes_no_panic() {
    let specimen = LazyLock::new(|| Specimen::new(400, 2, true));
    capped("damage::nonsense_with_a_valid_checksum_causes_no_panic", sized(300, 5000), |trial| {
        let (db, mut rng) = (
            open_on(Disk::holding(specimen.bytes.clone()), &Options::new()).unwrap(),
            Rng::with_seed(trial),
        );
        let change = |body: &mut Vec<u8>| {
            let at = rng.usize(..body.len());
            body[at] ^= if rng.bool() { 1 << rng.usize(..8) } else { rng.u8(1..) };
        };
        tamper(&db, trial as usize, change).unwrap();
        exercise(&db);
    });
}
