//! Opening and using a damaged file. The input is a list of edits to a file that the tests' script
//! has made.

#![no_main]

#[path = "../../tests/model/mod.rs"]
mod model;

use std::sync::LazyLock;

use model::disk::Disk;
use model::trials::Specimen;
use quadrel::Options;
use quadrel::internals::open_on;

static SPECIMEN: LazyLock<Specimen> = LazyLock::new(|| {
    // The fuzzer aborts at any panic. One that Quadrel catches in redb is no finding; one that
    // escapes still is.
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|place| place.file().contains("redb-")) {
            abort(panic);
        }
    }));
    Specimen::new(120, 5, false)
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut bytes = SPECIMEN.bytes.clone();
    for &[page, low, high, byte] in input.as_chunks().0.iter().take(8) {
        let at = (4096 * usize::from(page) + usize::from(u16::from_le_bytes([low, high & 15])))
            % bytes.len();
        match high >> 4 {
            15 => bytes.truncate(at.max(1)),
            14 => bytes.iter_mut().skip(at).take(16 * usize::from(byte)).for_each(|old| *old = 0),
            _ => bytes[at] ^= byte,
        }
    }
    SPECIMEN.assert_damage_is_told(open_on(Disk::holding(bytes), &Options::new()));
});
