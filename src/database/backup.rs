//! Copying a snapshot, node for node, into a new file.

use std::path::Path;

use super::{Database, Options, Snapshot};
use crate::error::{Error, Result};
use crate::store::frame::Address;
use crate::store::{Batch, Store};

impl Database {
    /// Copies the latest commit, views included, to a new file, while writes go on.
    ///
    /// It fails if `to` exists. Each node is verified as it is read, and the copy gets its name
    /// only once it is complete and durable.
    pub fn backup(&self, to: impl AsRef<Path>) -> Result<()> {
        let Snapshot { catalog, pager, monitor } = &self.begin_read()?;
        let states = catalog.all(pager)?;
        let settings = Options::new().memory(16 << 20).settings()?;
        monitor.begin("copying", pager.stored_values()?.unwrap_or(0));
        Store::create(to.as_ref(), false, self.permissions.clone(), settings, |store| {
            let (mut writer, mut batch) = (store.begin_write()?, Batch::default());
            let mut copy = |wanted: Address| {
                pager.read(wanted.number, |address, body| {
                    if wanted.number != 0 && address != wanted {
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
            copy(Address::default())?;
            let mut trees =
                std::iter::once(&catalog.tree).chain(states.iter().flat_map(|state| state.trees()));
            trees.try_for_each(|tree| tree.each_address(pager, &mut copy))?;
            writer.apply(&mut batch)?;
            writer.commit(true).map_err(Error::certain)?;
            store.close()
        })
    }
}
