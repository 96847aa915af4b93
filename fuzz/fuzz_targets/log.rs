//! The reader of the log. The input's first byte chooses between edits to the log's pages and edits
//! to a record under a valid checksum, and the rest is a list of those.

#![no_main]

#[path = "../../tests/model/mod.rs"]
mod model;

use std::sync::LazyLock;

use model::disk::Disk;
use model::trials::{Specimen, survive_altered_record};
use quadrel::internals::open_on;
use quadrel::{Error, Options};

static WITH_LOG: LazyLock<Specimen> = LazyLock::new(|| Specimen::with_live_log(30, 1, 8));
static CLOSED: LazyLock<Specimen> = LazyLock::new(|| Specimen::new(120, 2, true));

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [kind, edits @ ..] = input else { return };
    let edits = edits.as_chunks().0.iter().take(16);
    let edits =
        edits.map(|&[low, high, byte]| (usize::from(u16::from_le_bytes([low, high])), byte));
    if kind % 2 == 0 {
        return survive_altered_record(&CLOSED, |payload| {
            for (at, byte) in edits {
                let at = at % payload.len();
                if byte == 0 { payload.truncate(at + 1) } else { payload[at] ^= byte }
            }
        });
    }
    let mut bytes = WITH_LOG.bytes.clone();
    let log = &mut bytes[WITH_LOG.log_pages()];
    edits.for_each(|(at, byte)| log[at % log.len()] ^= byte);
    // Damage to both the last record and its seal looks like a crash in that commit.
    let db = open_on(Disk::holding(bytes), &Options::new()).unwrap();
    let mut script = model::script::Script::new(WITH_LOG.ids);
    match db.begin_read().and_then(|snapshot| script.follow(&snapshot)) {
        Ok(_) => assert!(script.commits + 1 >= WITH_LOG.script.commits),
        Err(error) => assert!(matches!(error, Error::Damaged(_)), "{error}"),
    }
});
