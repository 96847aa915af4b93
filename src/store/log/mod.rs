//! The write-ahead log: the commits since the last checkpoint.
//!
//! A commit would rewrite a page for each node on the path to each changed row. The log takes only
//! the difference that it makes to those nodes, which for one move is a few hundred bytes.
//!
//! | module | has |
//! | --- | --- |
//! | `delta` | the edits that lead from one state of a node to the next |
//! | `entries` | the log in memory: for each version, a whole value or a delta from an earlier one |
//! | `record` | the entries of one commit as they lie in the file, and how a crash is told from damage |
//! | `pages` | the pages that hold the records |
//! | `file` | appending, replaying, and making way for redb |
//!
//! A node in the log has a number and a version like any other, and reading it gives the same bytes
//! as it will have in redb. So the layers above need not know where a node is, and nothing here
//! knows of trees or views. A replay only lists the entries. The deltas of a node are applied when
//! it is first read.

mod delta;
mod entries;
mod file;
mod pages;
mod record;

pub(crate) use delta::{Delta, DeltaRow};
pub(super) use entries::{Entries, Fate, Layers, Recipe};
pub(super) use file::{LogFile, Replay};
pub(super) use pages::LogPages;
pub(super) use record::{LogIdentity, RecordReader};
