//! Copying a snapshot, node for node, into a new file.

use std::path::Path;

use super::{Database, Options, Snapshot};
use crate::error::{Error, Result};
use crate::store::frame::{Address, HEAD_NUMBER};
use crate::store::{Batch, Durability, NewFile, Writer};

/// The memory budget of the copy, which is only written, and so has little use for a cache.
const COPY_MEMORY: usize = 16 << 20;

impl Database {
    /// Copies the latest commit, views included, to a new file, while writes go on.
    ///
    /// It fails if `to` exists. Each node is verified as it is read, and the copy gets its name
    /// only once it is complete and durable.
    pub fn backup(&self, to: impl AsRef<Path>) -> Result<()> {
        let snapshot = self.begin_read()?;
        let file = NewFile::for_copy(to.as_ref(), self.metadata.as_ref())?;
        let store = file.start_store(Options::new().memory(COPY_MEMORY).settings()?)?;
        let mut writer = store.begin_write()?;
        copy_values(&snapshot, &mut writer)?;
        writer.commit(Durability::Immediate).map_err(Error::certain)?;
        drop(writer);
        store.close()?;
        file.publish()
    }
}

/// Copies the head and every node under its own address, so that no reference needs rewriting.
fn copy_values(snapshot: &Snapshot, writer: &mut Writer) -> Result<()> {
    let Snapshot { catalog, pager, monitor } = snapshot;
    let states = catalog.all(pager)?;
    monitor.begin("copying", pager.stored_values()?.unwrap_or(0));
    let mut batch = Batch::default();
    let mut copy = |wanted: Address| {
        pager.read(wanted.number, |address, body| {
            // Nothing refers to the head, so any version of it is right.
            if wanted.number != HEAD_NUMBER && address != wanted {
                return Err(Error::damaged("it is not the version that its parent names"));
            }
            batch.put(address, |out| out.extend_from_slice(body));
            Ok(())
        })?;
        if batch.is_full() {
            writer.apply(&mut batch)?;
        }
        monitor.advance(1)
    };
    copy(Address { number: HEAD_NUMBER, version: 0 })?;
    catalog.tree.each_address(pager, &mut copy)?;
    for tree in states.iter().flat_map(|state| state.trees()) {
        tree.each_address(pager, &mut copy)?;
    }
    writer.apply(&mut batch)
}
