//! Durable storage: numbered, checksummed values in one file, changed atomically.
//!
//! The layers above see a map from numbers to bytes, with snapshots ([`Reader`]) and one write
//! transaction at a time ([`Writer`]). Value 0 is the *head*, from which the trees are reached, and
//! every other value is a node of a tree. Each write of a value takes the next *version*.
//!
//! The map has two parts. A table of redb, a copy-on-write B-tree, has it as of the last
//! *checkpoint*, and a *log* has the commits since then. Only this module names redb.
//!
//! ```text
//! byte 0        4,096
//! +-------------+---------------+--------------------------------------------+-----+---------+
//! | preamble    | redb's header | redb's pages, whose leaves hold our frames | gap | the log |
//! +-------------+---------------+--------------------------------------------+-----+---------+
//!   `file`,       `pages`         `pages`, `table`, `frame`                          `log`
//!   `placement`
//! ```
//!
//! # How a commit reaches the disk
//!
//! 1. Each changed node is put as a *delta*, its difference from an earlier version, or else whole.
//!    The head comes last. These *entries* stay in memory, so a rollback has nothing to undo.
//! 2. [`Writer::commit`] appends them to the log as one record, and syncs. That is the commit.
//! 3. When the log is full, a `checkpoint` applies it to redb's table, and the log starts again.
//!
//! `transaction` says what each failure leaves.
//!
//! # How a value is read
//!
//! A version up to the checkpoint's is in redb. A later one is made from its entries in the log,
//! which each handle has in memory (`snapshot`). `latest` keeps that copy up to date.
//!
//! # How processes share a file
//!
//! Any number of handles read, and those that write take turns (`roles`). They coordinate through
//! byte-range locks (`locks`), which end with their process, and no wait for one is unbounded. No
//! reader holds up an append. But the pages of a snapshot are not used again, and the file is not
//! compacted, until it is dropped, and a reader that is stopped in the instant of taking one makes
//! checkpoints fail with `Busy`.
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
//! frames of a file that redb cannot open. The log has checksums of its own.
//!
//! # The other modules
//!
//! `engine` opens, checks, compacts and closes a [`Store`] under its `settings`. `backend` is the
//! file as redb sees it. `fork` keeps a forked child from holding its parent's locks. `atomic_file`
//! and `spill` are temporary files. `codec` and `packing` are the encodings that the bodies of
//! frames use.

mod atomic_file;
mod audit;
mod backend;
mod checkpoint;
pub(crate) mod codec;
mod creation;
mod engine;
mod file;
mod fold;
mod fork;
pub(crate) mod frame;
mod guard;
mod latest;
mod locks;
mod log;
pub(crate) mod packing;
mod pages;
mod placement;
mod roles;
mod salvage_log;
mod salvage_scan;
mod settings;
mod snapshot;
mod spill;
mod table;
mod transaction;

#[cfg(any(feature = "text", feature = "plot"))]
pub(crate) use atomic_file::deliver;
pub(crate) use atomic_file::folder_of;
pub(crate) use creation::NewFile;
pub(crate) use engine::Store;
#[cfg(feature = "internals")]
pub(crate) use file::Medium;
pub(crate) use fork::OnFork;
pub(crate) use log::{Delta, DeltaRow};
pub(crate) use salvage_scan::{FoundFrame, SalvageScan};
pub(crate) use settings::{Access, LogSize, Settings};
pub(crate) use snapshot::Reader;
pub(crate) use spill::{Spill, SpillReader, Spilled};
pub(crate) use table::TableWriter;
pub(crate) use transaction::{Durability, Writer};
