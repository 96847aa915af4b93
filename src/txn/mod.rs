//! A collection's stored state, the catalog, the write set and the commit.

mod bulk;
mod catalog;
mod change;
mod check;
mod edit;
mod staging;
mod state;
mod upkeep;
mod write_set;

pub use bulk::Loaded;
pub(crate) use catalog::{Catalog, Head};
pub(crate) use change::Change;
pub(crate) use staging::Staging;
pub(crate) use state::CollectionState;
pub(crate) use write_set::{Directory, WriteSet};
