//! What is left of the log of a damaged file.
//!
//! Each record changes the result of the one before, so they count up to the first that is damaged.

use super::file::DatabaseFile;
use super::log::{Entries, LogIdentity, LogPages, RecordReader};
use super::pages::PAGE_LEN;
use super::placement::Placement;

pub struct SalvagedLog {
    pub entries: Entries,
    /// Whether no commit is missing after those.
    pub is_whole: bool,
}

impl SalvagedLog {
    /// Reads the log that the slots name. If they are lost, it takes the latest of the logs whose
    /// first pages the scan has found at `starts`, among which may be copies that are out of use.
    pub fn find(file: &DatabaseFile, starts: &[u64]) -> Option<Self> {
        let file_len = file.len().ok()?;
        let pages_from =
            |start: u64| LogPages { file, start, count: file_len.saturating_sub(start) / PAGE_LEN };
        if let Ok(Some(Placement { log_start, log_len, follows, salt, .. })) =
            Placement::read_slots(file)
        {
            let mut pages = pages_from(log_start);
            pages.count = pages.count.min(log_len / PAGE_LEN);
            let mut log = Self::read(pages, LogIdentity { salt, follows });
            // A file that is cut short may have lost records without a trace.
            log.is_whole = log_len == 0 || (log.is_whole && pages.count * PAGE_LEN == log_len);
            return Some(log);
        }
        let logs = starts.iter().filter_map(|&start| {
            let mut first_bytes = Vec::new();
            pages_from(start).read(0, 1, &mut first_bytes).ok()?;
            Some(Self::read(pages_from(start), LogIdentity::of_first_record(&first_bytes)?))
        });
        logs.max_by_key(|log| (log.entries.follows(), log.entries.last_version(), log.is_whole))
    }

    fn read(pages: LogPages, identity: LogIdentity) -> Self {
        // A version from a damaged file must not be able to cause an overflow.
        let mut entries = Entries::following(identity.follows.min(super::frame::LARGE));
        let outcome =
            RecordReader::new(pages, identity).read_all(|payload| entries.replay(payload));
        Self { entries, is_whole: outcome.is_ok() }
    }
}
