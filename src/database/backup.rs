//! Copying a snapshot, node for node, into a new file.

use std::path::Path;

use super::{Database, Options, Snapshot};
use crate::error::Result;
use crate::store::{NewFile, TableWriter};

/// The memory budget of the copy, which is only written, and so has little use for a cache.
const COPY_MEMORY: usize = 16 << 20;

impl Database {
    /// Copies the latest commit, views included, to a new file, while writes go on.
    ///
    /// It fails if `to` exists. Each node is verified as it is read, and the copy gets its name
    /// only once it is complete and durable. It has the format of the original.
    pub fn backup(&self, to: impl AsRef<Path>) -> Result<()> {
        let snapshot = self.begin_read()?;
        // A migration is never undone, so what holds after the snapshot held for it.
        let has_first_format = self.storage.store.has_first_format()?;
        let file = NewFile::for_copy(to.as_ref(), self.metadata.as_ref())?;
        let settings = Options::new().memory(COPY_MEMORY).settings()?;
        file.start_store(settings, |table| copy_values(&snapshot, table))?.close()?;
        if has_first_format {
            file.mark_as_first_format()?;
        }
        file.publish()
    }
}

/// Copies the head and every node under its own address, so that no reference needs rewriting.
fn copy_values(snapshot: &Snapshot, table: &mut TableWriter) -> Result<()> {
    let Snapshot { catalog, pager, monitor } = snapshot;
    let states = catalog.all(pager)?;
    monitor.begin("copying", pager.stored_values()?.unwrap_or(0));
    let mut copy = |address| {
        pager.read(address, |body| table.put(address, body))?;
        monitor.advance(1)
    };
    copy(pager.head()?)?;
    let mut trees =
        [&catalog.tree].into_iter().chain(states.iter().flat_map(|state| state.trees()));
    trees.try_for_each(|tree| tree.each_address(pager, &mut copy))
}
