//! Loss of power, and disks that fail.

use fastrand::Rng;
use quadrel::internals::open_on;

use crate::model::disk::Disk;
use crate::model::script::Script;
use crate::model::trials::{Specimen, as_format_1, assert_recovers, options, survive_failures};
use crate::{capped, sized};

/// Runs the script with a compaction and a close. Returns the disk, and the moments at which it
/// became a database and at which each commit was acknowledged.
fn record(run: u64, ids: u64) -> (Disk, Vec<usize>) {
    let (disk, mut script) = (Disk::default(), Script::new(ids));
    let mut db = open_on(disk.clone(), &options(run as usize)).unwrap();
    let mut moments = vec![disk.moment()];
    for commit in 0..20 {
        script.commit(&db).unwrap();
        moments.push(disk.moment());
        if commit == run % 20 {
            db.compact().unwrap();
        } else if commit == run * 7 % 20 {
            db.checkpoint().unwrap();
        }
    }
    db.close().unwrap();
    (disk, moments)
}

#[test]
fn every_loss_of_power_leaves_the_last_commit_or_the_next() {
    let mut recording = (Disk::default(), Vec::new());
    capped(
        "power::every_loss_of_power_leaves_the_last_commit_or_the_next",
        sized(300, 10_000),
        |trial| {
            let (run, rng) = (trial / 100, &mut Rng::with_seed(trial));
            let ids = 40 + run * 37 % 300;
            if trial % 100 == 0 {
                recording = record(run, ids);
            }
            let (disk, moments) = &recording;
            // The instant after an acknowledgement is the one that a missing sync would spoil.
            let moment = if trial % 5 == 0 {
                moments[rng.usize(..moments.len())]
            } else {
                rng.usize(moments[0]..=disk.moment())
            };
            let mut acknowledged = moments.partition_point(|&done| done <= moment) as u64 - 1;
            let mut bytes = disk.after_power_loss(moment, rng);
            if trial % 4 == 0 {
                // The power fails again during the replay, the next commit or the close. What a
                // snapshot has shown is as good as acknowledged.
                let disk = Disk::holding(bytes);
                let db = open_on(disk.clone(), &options(rng.usize(..6))).unwrap();
                let mut script = Script::new(ids);
                script.follow(&db.begin_read().unwrap()).unwrap();
                assert!([acknowledged, acknowledged + 1].contains(&script.commits));
                acknowledged = script.commits;
                script.commit(&db).unwrap();
                let committed = disk.moment();
                drop(db);
                let moment = rng.usize(..=disk.moment());
                acknowledged += u64::from(moment >= committed);
                bytes = disk.after_power_loss(moment, rng);
            }
            assert_recovers(bytes, &options(rng.usize(..6)), ids, acknowledged, true);
        },
    );
}

#[test]
fn a_loss_of_power_at_any_step_of_a_migration_leaves_a_whole_file_of_either_format() {
    let specimen = Specimen::new(30, 3, false);
    let rng = &mut Rng::with_seed(1);
    let mut formats = std::collections::BTreeSet::new();
    // The first change is appended to the log, or is a checkpoint.
    for log_size in [100_000, 0] {
        let disk = Disk::holding(as_format_1(specimen.bytes.clone()));
        let db = open_on(disk.clone(), &options(0).log_size(log_size)).unwrap();
        specimen.script.assert_is_held_by(&db);
        assert_eq!(disk.moment(), 0, "reading changes nothing");
        specimen.script.clone().commit(&db).unwrap();
        let committed = disk.moment();
        for moment in 0..=committed {
            for _ in 0..sized(2, 60) {
                let bytes = disk.after_power_loss(moment, rng);
                formats.insert(bytes[16]);
                let acknowledged = 3 + u64::from(moment == committed);
                assert_recovers(bytes, &options(rng.usize(..6)), 30, acknowledged, true);
            }
        }
        // Each byte of the identity's version and checksum may be old or new.
        let old = as_format_1(specimen.bytes.clone());
        let migrated =
            (0..=committed).map(|moment| disk.after_sync_at(moment)).find(|bytes| bytes[16] == 2);
        let migrated = migrated.unwrap();
        for mix in 0..32 {
            let mut torn = migrated.clone();
            for (bit, at) in [16, 20, 21, 22, 23].into_iter().enumerate() {
                torn[at] = if mix >> bit & 1 == 1 { old[at] } else { torn[at] };
            }
            assert_recovers(torn, &options(0), 30, 3, false);
        }
    }
    assert_eq!(Vec::from_iter(formats), [1, 2]);
}

#[test]
fn a_failing_disk_loses_no_commit_and_tears_none() {
    capped("power::a_failing_disk_loses_no_commit_and_tears_none", sized(120, 2000), |trial| {
        let rng = &mut Rng::with_seed(trial);
        survive_failures(trial as usize, 6, rng.usize(..250), [1, 3, 1 << 30][rng.usize(..3)], rng);
    });
}

#[test]
fn relaxed_commits_are_durable_once_synced_and_never_torn() {
    let (disk, mut script, rng) = (Disk::default(), Script::new(200), &mut Rng::with_seed(1));
    let db = open_on(disk.clone(), &options(0).relaxed(true)).unwrap();
    (0..5).for_each(|_| script.commit(&db).unwrap());
    db.sync().unwrap();
    let synced = disk.moment();
    (0..40).for_each(|_| script.commit(&db).unwrap());
    for _ in 0..20 {
        assert_recovers(
            disk.after_power_loss(rng.usize(synced..=disk.moment()), rng),
            &options(0),
            200,
            5,
            false,
        );
    }
    drop(db);
    assert_recovers(disk.after_power_loss(disk.moment(), rng), &options(0), 200, 45, false);
}
