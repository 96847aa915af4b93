//! What a database holds, and how a transaction changes it and commits.
//!
//! # What is stored
//!
//! Everything is reached from the [`Head`], which is value 0 of the store:
//!
//! ```text
//! head ─► catalog (a tree) ─► one descriptor for each collection ─► points, ids, extras, keys
//!                                                                ─► the trees of each view
//! ```
//!
//! A descriptor holds the roots of its collection's trees. Decoded, it is a [`CollectionState`]: a
//! value that is cheap to clone, because the trees are copy-on-write.
//!
//! # A transaction
//!
//! A transaction is a [`WriteSet`], which has the latest state of each collection that it changed,
//! and a `Pager`, which has the store's one write transaction. A change goes like this:
//!
//! 1. The public call checks its input. A refusal here changes nothing, and the transaction goes
//!    on.
//! 2. [`WriteSet::change`] runs the change on the collection's state: `edit.rs` for one point, and
//!    `staging.rs` and `bulk.rs` for many. They tell the views as they go, through `upkeep.rs`.
//! 3. The changed nodes stay in memory. Only if they outgrow their budget are they *flushed*:
//!    written into the store's open transaction, where no reader can see them.
//!
//! # The commit
//!
//! The calls go `Transaction::commit`, [`WriteSet::commit`], `Pager::commit`, `Writer::commit`.
//!
//! `commit.rs` writes from the bottom up, since each level records the addresses of the one below:
//!
//! 1. Each view that spans two collections catches up with the other one.
//! 2. Each changed collection flushes its trees, and puts its new descriptor into the catalog.
//! 3. If the caller asked what the views changed, their old and new trees are compared.
//! 4. The catalog is flushed, and a new head with its root is written.
//! 5. The store commits. This is the one step that makes anything visible or durable, and it does
//!    so for all of it at once. Mostly it appends one record to the log.
//!
//! # Failure
//!
//! An error in the middle of a change can leave the trees disagreeing with each other, and nothing
//! undoes half a change. So the transaction is marked as *failed*: every later change, and the
//! commit, gives `Error::TransactionFailed`. The trees of that collection are also *poisoned*, so
//! that reading them gives an error and not half a change. A panic has the same effects.
//!
//! Nothing in this module rolls back. `Transaction` does when it is dropped, which `commit` also
//! ends in: `Pager::roll_back` removes from the cache the nodes that were written, and drops the
//! store's transaction. The committed state was never touched. That is also what happens after an
//! error in steps 1 to 4 of a commit. Only an error in step 5 can leave it unknown whether the
//! commit was stored, and that is `Error::CommitUnknown`.

mod bulk;
mod catalog;
mod change;
mod check;
mod commit;
mod descriptor;
mod edit;
mod key_owners;
mod peers;
mod rows;
mod staged_row;
mod staging;
mod state;
mod upkeep;
mod write_set;

pub use bulk::Loaded;
pub(crate) use catalog::{Catalog, Head};
pub(crate) use change::Change;
pub(crate) use commit::CommittedState;
pub(crate) use peers::PeerSource;
pub(crate) use staging::Staging;
pub(crate) use state::CollectionState;
pub(crate) use write_set::WriteSet;
