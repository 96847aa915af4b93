//! Flipped bits, zeroed pages and truncated files.

use std::path::Path;
use std::sync::LazyLock;

use fastrand::Rng;
use quadrel::internals::{open_on, tamper};
use quadrel::{Database, Error, Options};

use crate::model::Model;
use crate::model::disk::Disk;
use crate::model::trials::{Specimen, exercise};
use crate::{capped, sized};

static SPECIMENS: LazyLock<[Specimen; 3]> = LazyLock::new(|| {
    [Specimen::new(6, 5, false), Specimen::new(400, 19, false), Specimen::new(900, 3, true)]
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

/// What is recovered must be sound, and if it is said to be current, true and fully accounted for.
fn assert_recovery_is_honest(specimen: &Specimen, from: &Path, to: &Path) {
    let reports = match Options::new().recover(from, to) {
        Err(Error::Damaged(_)) => return assert!(!to.exists()),
        // Cut to less than its name, the file is nobody's.
        Err(Error::NotADatabase(_)) => return assert!(from.metadata().unwrap().len() < 16),
        recovery => recovery.unwrap().collections,
    };
    let db = Database::open(to).unwrap();
    db.check().unwrap();
    if let Some(report) =
        reports.iter().find(|report| report.collection == "points" && report.current)
    {
        let (saved, had) = (
            Model::read(&db.begin_read().unwrap().collection("points").unwrap()).unwrap().points,
            &specimen.script.model.points,
        );
        assert!(saved.iter().all(|(id, entry)| *entry == had[id]
            || (entry.position == had[id].position && entry.key.is_none())));
        let described = saved.values().filter(|entry| entry.key.is_some()).count();
        let lost = [saved.len(), described].map(|kept| Some((had.len() - kept) as u64));
        assert_eq!(([report.points_lost, report.properties_lost], report.views.len()), (lost, 3));
    }
    std::fs::remove_file(to).unwrap();
}

#[test]
fn damage_is_reported_and_never_returned_as_data() {
    let (folder, trials, mut told) = (tempfile::tempdir().unwrap(), sized(240, 5000), 0);
    let [path, saved] = ["db", "saved"].map(|name| folder.path().join(name));
    capped("damage::damage_is_reported_and_never_returned_as_data", trials, |trial| {
        let (specimen, rng) = (&SPECIMENS[trial as usize % 3], &mut Rng::with_seed(trial));
        let bytes = damaged(&specimen.bytes, rng);
        std::fs::write(&path, &bytes).unwrap();
        if trial % 4 == 0 {
            assert_recovery_is_honest(specimen, &path, &saved);
            assert!(std::fs::read(&path).unwrap() == bytes);
        }
        told += u64::from(
            specimen.assert_damage_is_told(Options::new().read_only(rng.bool()).open(&path)),
        );
        assert!(trial < 100 || told > trial / 4, "the damage hardly matters");
    });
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
