//! Seams for Quadrel's own tests and fuzzers. They are no part of the public interface, and may
//! change in any release.

use crate::database::{Database, Options};
use crate::error::Result;
use crate::store::frame::HEAD_NUMBER;
use crate::store::{Batch, Store};
use crate::txn::Head;

pub use redb::{BackendError, StorageBackend};

/// Opens the database on a simulated disk, or starts one if the disk is empty.
pub fn open_on(disk: impl StorageBackend, options: &Options) -> Result<Database> {
    let settings = options.settings()?;
    let store = if disk.len().is_ok_and(|len| len == 0) {
        let store = Store::start(disk, settings)?;
        store.commit_batch(&mut Head::first()?)?;
        store
    } else {
        Store::open_simulated(disk, settings)?
    };
    Ok(options.assemble(store, std::env::temp_dir()))
}

/// Changes the body of one stored value, chosen by `pick`, and gives it a valid checksum.
pub fn tamper(db: &Database, pick: usize, change: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
    let snapshot = db.begin_read()?;
    let mut numbers = vec![HEAD_NUMBER];
    let states = snapshot.catalog.all(&snapshot.pager)?;
    for tree in states.iter().flat_map(|state| state.trees()).chain([&snapshot.catalog.tree]) {
        tree.each_address(&snapshot.pager, &mut |address| {
            numbers.push(address.number);
            Ok(())
        })?;
    }
    let (address, mut body) = snapshot
        .pager
        .read(numbers[pick % numbers.len()], |address, body| Ok((address, body.to_vec())))?;
    change(&mut body);
    let mut batch = Batch::default();
    batch.put(address, |out| out.extend(body));
    db.storage.cache.clear();
    db.storage.store.commit_batch(&mut batch)
}
