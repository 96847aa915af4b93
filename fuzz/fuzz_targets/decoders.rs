//! Every decoder, on changed values with valid checksums. The input is a list of edits to a
//! database that the tests' script has made.

#![no_main]

#[path = "../../tests/model/mod.rs"]
mod model;

use std::sync::LazyLock;

use model::disk::Disk;
use model::trials::{Specimen, exercise};
use quadrel::Options;
use quadrel::internals::{open_on, tamper};

static SPECIMEN: LazyLock<Specimen> = LazyLock::new(|| Specimen::new(400, 2, true));

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [pick, edits @ ..] = input else { return };
    let db = open_on(Disk::holding(SPECIMEN.bytes.clone()), &Options::new()).unwrap();
    let change = |body: &mut Vec<u8>| {
        for &[low, high, byte] in edits.as_chunks().0 {
            let at = usize::from(u16::from_le_bytes([low, high & 0x3f])) % (body.len() + 1);
            match (high >> 6, body.get_mut(at)) {
                (0..=2, Some(old)) => *old ^= byte,
                (_, Some(_)) if byte == 0 => body.truncate(at),
                _ => body.insert(at, byte),
            }
        }
    };
    tamper(&db, usize::from(*pick), change).unwrap();
    exercise(&db);
});
