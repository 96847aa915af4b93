//! Damage to a file that has a live log.

use std::sync::LazyLock;

use fastrand::Rng;
use quadrel::internals::{StorageBackend, open_on};
use quadrel::{Error, Options};

use crate::model::disk::Disk;
use crate::model::script::Script;
use crate::model::trials::{Specimen, survive_altered_record};
use crate::{capped, sized};

#[test]
fn no_flipped_bit_of_a_file_with_a_live_log_changes_an_answer() {
    let specimen = Specimen::with_live_log(4, 1, 4);
    let bits = 8 * specimen.bytes.len();
    // The slice has a bit of every byte that is not zero, and a few of the others.
    let is_tried = |&bit: &usize| {
        let is_sampled = bit % 8 == bit / 8 % 8 && (specimen.bytes[bit / 8] != 0 || bit % 37 == 0);
        sized(0, 1) == 1 || is_sampled
    };
    let options = Options::new().memory(1 << 20).read_only(true);
    let try_half = |half: usize| {
        let flip = |bit: usize| {
            let mut bytes = specimen.bytes.clone();
            bytes[bit / 8] ^= 1 << (bit % 8);
            let told = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                let disk = Disk::holding(bytes);
                // One flag of redb's asks for a repair, which a reader of a real file has done for
                // it.
                specimen.assert_damage_is_told(match open_on(disk.clone(), &options) {
                    Err(Error::NeedsRecovery(_)) => open_on(disk, &Options::new()),
                    opened => opened,
                })
            }));
            told.unwrap_or_else(|_| panic!("bit {} of byte {}", bit % 8, bit / 8))
        };
        (half..bits).step_by(2).filter(is_tried).map(flip).filter(|&told| told).count()
    };
    let told: usize = std::thread::scope(|scope| {
        let halves = [0, 1].map(|half| scope.spawn(move || try_half(half)));
        halves.into_iter().map(|half| half.join().unwrap()).sum()
    });
    println!("{told} of {} flips were reported", (0..bits).filter(is_tried).count());
    assert!(told > 1000);
}

#[test]
fn a_wiped_page_of_the_log_or_a_cut_through_it_is_never_taken_for_its_end() {
    let specimen = Specimen::with_live_log(60, 1, 12);
    let pages = specimen.log_pages();
    let is_used = |page: &usize| specimen.bytes[page + 8..][..4088].iter().any(|&byte| byte != 0);
    let used: Vec<_> = pages.step_by(4096).filter(is_used).collect();
    assert!(used.len() > 3);
    for page in used {
        let mut wiped = specimen.bytes.clone();
        wiped[page..page + 4096].fill(0);
        let mut wiped_to_end = specimen.bytes.clone();
        wiped_to_end[page..].fill(0);
        for bytes in [wiped, wiped_to_end, specimen.bytes[..page].to_vec()] {
            let db = open_on(Disk::holding(bytes), &Options::new());
            let read = db.and_then(|db| db.begin_read());
            assert!(matches!(read, Err(Error::Damaged(_))), "page at {page}: {read:?}");
        }
    }
}

#[test]
fn a_recovery_keeps_the_commits_before_a_damaged_record_and_says_that_it_is_not_current() {
    let specimen = Specimen::with_live_log(60, 1, 12);
    let folder = tempfile::tempdir().unwrap();
    let [path, saved] = ["db", "saved"].map(|name| folder.path().join(name));
    let recover = |bytes: Vec<u8>| {
        std::fs::write(&path, bytes).unwrap();
        let recovery = Options::new().recover(&path, &saved).unwrap();
        let mut script = Script::new(60);
        script.follow(&Options::new().open(&saved).unwrap().begin_read().unwrap()).unwrap();
        std::fs::remove_file(&saved).unwrap();
        (script.commits, recovery.collections.iter().all(|saved| saved.current))
    };
    let mut flipped = specimen.bytes.clone();
    flipped[specimen.log_pages().start + 2 * 4096 + 100] ^= 1;
    let (commits, is_current) = recover(flipped);
    assert!((2..13).contains(&commits) && !is_current, "{commits} commits");

    // Without the preamble, the log is found by the marks of its pages.
    let mut headless = specimen.bytes.clone();
    headless[..4096].fill(0);
    assert_eq!(recover(headless), (13, true));
}

#[test]
fn nonsense_in_a_record_with_a_valid_checksum_causes_no_panic() {
    let specimen = LazyLock::new(|| Specimen::new(200, 2, true));
    let test = "log::nonsense_in_a_record_with_a_valid_checksum_causes_no_panic";
    capped(test, sized(150, 5000), |trial| {
        let mut rng = Rng::with_seed(trial);
        survive_altered_record(&specimen, |payload| {
            let at = rng.usize(..payload.len());
            match rng.usize(..8) {
                0 => payload.truncate(at),
                1 => payload.insert(at, rng.u8(..)),
                _ => payload[at] ^= if rng.bool() { 1 << rng.usize(..8) } else { rng.u8(1..) },
            }
        });
    });
}

#[test]
fn slots_that_a_crash_has_left_unequal_are_both_written_before_the_next_commit() {
    let mut specimen = Specimen::with_live_log(20, 1, 1);
    let earlier = Specimen::new(20, 1, true).bytes;
    specimen.bytes[512..1024].copy_from_slice(&earlier[512..1024]);
    let disk = Disk::holding(specimen.bytes);
    let db = open_on(disk.clone(), &Options::new()).unwrap();
    db.write(|tx| tx.create_collection("later", quadrel::Space::Geographic).map(drop)).unwrap();
    let mut bytes = disk.bytes();
    bytes[1030] ^= 1;
    let db = open_on(Disk::holding(bytes), &Options::new()).unwrap();
    db.begin_read().unwrap().collection("later").unwrap();
}

#[test]
fn a_handle_that_has_seen_a_torn_record_still_finds_damage_in_its_place() {
    let specimen = Specimen::with_live_log(20, 1, 1);
    let first_payload = specimen.log_pages().start + 8 + 32;
    let mut bytes = specimen.bytes.clone();
    // Only the header of the first record has reached the disk.
    let pages = bytes[specimen.log_pages()].chunks_mut(4096).enumerate();
    pages.for_each(|(index, page)| page[if index == 0 { 8 + 32 } else { 8 }..].fill(0));
    let disk = Disk::holding(bytes);
    let [idle, busy] =
        [(); 2].map(|()| open_on(disk.clone(), &Options::new().shared(true)).unwrap());
    let mut script = Script::new(20);
    script.follow(&idle.begin_read().unwrap()).unwrap();
    assert_eq!(script.commits, 1);
    (0..3).for_each(|_| script.commit(&busy).unwrap());
    let flipped = disk.bytes()[first_payload] ^ 1;
    StorageBackend::write(&disk, first_payload as u64, &[flipped]).unwrap();
    assert!(matches!(idle.begin_write(), Err(Error::Damaged(_))));
    assert!(matches!(idle.begin_read(), Err(Error::Damaged(_))));
}
