//! Durable storage: numbered, checksummed values in one file, changed atomically.
//!
//! The layers above see a map from numbers to bytes, with snapshots ([`Reader`]) and one write
//! transaction at a time ([`Writer`]). Value 0 is the *head*, from which the trees are reached, and
//! every other value is a node of a tree. The map is one table of redb, a copy-on-write B-tree.
//! Only this module names redb.
//!
//! ```text
//! byte 0      4,096           8,192
//! +-----------+---------------+-------------------------------------------+
//! | preamble  | redb's header | redb's pages, whose leaves hold our frames |
//! +-----------+---------------+-------------------------------------------+
//!   `file`      `pages`         `pages`, `frame`
//! ```
//!
//! # How a commit reaches the disk
//!
//! 1. Each changed node is wrapped in a frame and added to a [`Batch`]. The head comes last.
//! 2. [`Writer::apply`] hands a batch to redb, which puts it in *free* pages. No page of a
//!    committed state is overwritten, so a crash or a rollback has nothing to undo.
//! 3. [`Writer::commit`] has redb write those pages, and the new root into the spare one of the
//!    header's two commit slots. One bit of the header says which slot is the *primary*, and
//!    the commit is durable once the flip of that bit is synced. `transaction` gives the order of
//!    writes and syncs in each mode, and what each failure means.
//!
//! # How processes share a file
//!
//! One handle has the file open for writing, and any number read. They coordinate through
//! byte-range locks, which `locks` lists. No wait for a lock is unbounded. A reader holds up the
//! writer only for the instant in which it takes a snapshot, but the space of that snapshot is not
//! used again, and the file is not compacted, until the reader has dropped it. A reader that is
//! stopped in that instant makes commits fail with `Busy`.
//!
//! # How a file is created
//!
//! A database is built under a temporary name and renamed when it is whole and durable, by a
//! rename that cannot replace another process's database. `creation` has that protocol, which
//! serves new databases, backups and recoveries alike.
//!
//! # How damage is found
//!
//! A frame carries its own number and version under a checksum, and whoever refers to it holds
//! both, so a value that is missing, stale or misplaced is found out when it is read. redb's own
//! pages are verified by `audit`, its panics are caught by `guard`, and `salvage_scan` finds the
//! frames of a file that redb cannot open.
//!
//! # The other modules
//!
//! `engine` opens, checks, compacts and closes a [`Store`] under its `settings`. `fork` keeps a
//! forked child from holding its parent's locks. `atomic_file` and `spill` are temporary files.
//! `codec` and `packing` are the encodings that the bodies of frames use.

mod atomic_file;
mod audit;
pub(crate) mod codec;
mod creation;
mod engine;
mod file;
mod fork;
pub(crate) mod frame;
mod guard;
mod locks;
pub(crate) mod packing;
mod pages;
mod salvage_scan;
mod settings;
mod spill;
mod transaction;

#[cfg(any(feature = "text", feature = "plot"))]
pub(crate) use atomic_file::deliver;
pub(crate) use atomic_file::folder_of;
pub(crate) use creation::NewFile;
pub(crate) use engine::Store;
pub(crate) use fork::OnFork;
pub(crate) use salvage_scan::{FoundFrame, SalvageScan};
pub(crate) use settings::{Access, Settings};
pub(crate) use spill::{Spill, SpillReader, Spilled};
pub(crate) use transaction::{Batch, Durability, Reader, Writer};
