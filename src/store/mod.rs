//! Durable storage: numbered, checksummed values in one redb table, changed atomically.
//!
//! Only this module names redb. A value carries its own number and version, and whoever refers
//! to it holds both, so a value that is missing, stale or misplaced is found out when it is read.

pub(crate) mod codec;
mod engine;
mod file;
pub(crate) mod frame;
pub(crate) mod packing;
mod spill;

pub(crate) use engine::{Batch, Reader, Settings, Store, Writer};
pub(crate) use file::{Draft, folder_of};
pub(crate) use spill::{Spill, SpillReader, Spilled};
