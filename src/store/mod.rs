//! Durable storage: numbered, checksummed values in one redb table, changed atomically.
//!
//! Only this module names redb. A value carries its own number and version, and whoever refers
//! to it holds both, so a value that is missing, stale or misplaced is found out when it is read.

pub(crate) mod codec;
mod draft;
mod engine;
mod file;
pub(crate) mod frame;
mod guard;
pub(crate) mod packing;
mod pages;
mod salvage_scan;
mod spill;

#[cfg(any(feature = "text", feature = "plot"))]
pub(crate) use draft::deliver;
pub(crate) use draft::folder_of;
pub(crate) use engine::{Batch, Reader, Settings, Store, Writer};
#[cfg(feature = "internals")]
pub(crate) use file::Body;
pub(crate) use salvage_scan::{Find, SalvageScan};
pub(crate) use spill::{Spill, SpillReader, Spilled};
