//! One committed state of the store: a checkpoint in redb, and the log up to some commit.

use std::sync::{Arc, RwLock};

use super::frame::{self, Address, HEAD_NUMBER};
use super::log::{Entries, Layers, Recipe};
use super::table::TableSnapshot;
use crate::error::Result;
use crate::sync::read;

pub struct Reader {
    pub(super) table: Arc<TableSnapshot>,
    /// Later commits are appended to this. They do not matter, since no node here leads to them.
    pub(super) log: Arc<RwLock<Entries>>,
    /// The version of the commit's head, which is its highest.
    version: u64,
}

impl Reader {
    pub(super) fn new(table: Arc<TableSnapshot>, log: Arc<RwLock<Entries>>) -> Self {
        debug_assert_eq!(read(&log).follows(), table.version);
        let version = read(&log).last_version();
        Self { table, log, version }
    }

    pub fn head(&self) -> Address {
        Address { number: HEAD_NUMBER, version: self.version }
    }

    /// Gives the verified body at an address to `decode`.
    pub fn get<T>(&self, address: Address, decode: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
        if address.version <= self.table.version {
            return self.table.get(address, decode);
        }
        let recipe = Layers(&[&read(&self.log)]).recipe(address);
        let mut body = Vec::new();
        let decoded = recipe.and_then(|recipe| make(&self.table, &recipe, &mut body));
        decoded
            .and_then(|()| decode(&body))
            .map_err(|error| frame::naming_node(address.number, error))
    }

    /// Most of the versions that the commits since `version` have replaced.
    pub fn superseded_since(&self, version: u64) -> Vec<u64> {
        read(&self.log).bases(version + 1..=self.version).collect()
    }

    /// How many values are stored.
    pub fn len(&self) -> Result<u64> {
        let growth = Layers(&[&read(&self.log)]).growth(self.version)?;
        Ok(self.table.len()?.saturating_add_signed(growth))
    }
}

/// Appends the body that a recipe describes.
pub(super) fn make(table: &TableSnapshot, recipe: &Recipe, out: &mut Vec<u8>) -> Result<()> {
    match recipe.stored_base {
        Some(base) => table.get(base, |body| recipe.make(Some(body), out)),
        None => recipe.make(None, out),
    }
}
