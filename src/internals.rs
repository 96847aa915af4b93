//! Seams for Quadrel's own tests and fuzzers. They are no part of the public interface, and may
//! change in any release.

use crate::database::{Database, Options};
use crate::error::Result;
use crate::store::{Medium, Store};
use crate::txn::Head;

pub use redb::{BackendError, StorageBackend};

/// Opens the database on a simulated disk, or starts one if the disk is empty.
pub fn open_on(disk: impl StorageBackend, options: &Options) -> Result<Database> {
    let settings = options.settings()?;
    let store = if disk.len().is_ok_and(|len| len == 0) {
        Store::start(disk, Medium::Disk, settings, Head::put_first)?
    } else {
        Store::open_simulated(disk, settings)?
    };
    Ok(options.assemble(store, std::env::temp_dir()))
}

/// Changes the body of one stored value, chosen by `pick`, and gives it a valid checksum.
pub fn tamper(db: &Database, pick: usize, change: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
    let snapshot = db.begin_read()?;
    let mut addresses = vec![snapshot.pager.head()?];
    let states = snapshot.catalog.all(&snapshot.pager)?;
    for tree in states.iter().flat_map(|state| state.trees()).chain([&snapshot.catalog.tree]) {
        tree.each_address(&snapshot.pager, &mut |address| {
            addresses.push(address);
            Ok(())
        })?;
    }
    let address = addresses[pick % addresses.len()];
    let mut body = snapshot.pager.read(address, |body| Ok(body.to_vec()))?;
    change(&mut body);
    db.storage.cache.clear();
    db.storage.store.overwrite(|table| table.put(address, &body))
}

/// Stores the commits that a relaxed database has not synced as one record of the log, with a valid
/// checksum, after `change` has altered their bytes. They are read only by the next handle.
pub fn tamper_with_log(db: &Database, change: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
    db.storage.store.append_altered(change)
}
