//! An embedded, persistent spatial index for points: one file, no server, transactions that
//! survive a crash, and exact `f64` coordinates.
//!
//! A [`Database`] holds named collections of points, each planar in 2 to 8 dimensions or
//! geographic. A [`Transaction`] changes them through [`CollectionMut`], and a [`Snapshot`] reads
//! them through [`Collection`].
//!
//! ```
//! use quadrel::{Database, Region, Space};
//!
//! let db = Database::in_memory()?; // or Database::create("fleet.quadrel")?
//! let tx = db.begin_write()?;
//! let mut ships = tx.create_collection("ships", Space::Geographic)?;
//! ships.insert(7, [-74.02, 40.69])?;
//! ships.insert_with(8, [-74.05, 40.66], &("grain", 12_000))?;
//! drop(ships);
//! tx.commit()?;
//!
//! let ships = db.begin_read()?.collection("ships")?;
//! for hit in ships.nearest([-74.0, 40.7])?.take(5) {
//!     let hit = hit?;
//!     println!("ship {} is {:.0} m away", hit.id, hit.distance);
//! }
//! assert_eq!(ships.count(&Region::ball([-74.0, 40.7], 3_000.0)?)?.points, 1);
//! # Ok::<(), quadrel::Error>(())
//! ```
//!
//! # Promises
//!
//! - A position comes back bit for bit, except that `-0.0` becomes `0.0`.
//! - Distances neither overflow nor vanish when the true value is representable.
//! - Regions include their boundary, and results ranked by distance break ties by id.
//! - Readers see one commit. They hold up no commit that fits the log, but while a snapshot is open
//!   the space that later commits free is not reused, and `compact` refuses.
//! - A small commit is one append and one sync. Processes that open a file as
//!   [shared](Options::shared) take turns to write.
//!
//! # Features
//!
//! The default features build the `quadrel` command. With `default-features = false` you get the
//! library alone, to which these add:
//!
//! | feature | adds |
//! | --- | --- |
//! | `text` | the `formats` module, with CSV, GeoJSON, JSON Lines, PLY, XYZ, TSPLIB and WKT |
//! | `parquet`, `flatgeobuf`, `las`, `gpx`, `npy` | that format; `formats` is all of them |
//! | `plot` | `Plot`, which draws SVG and PNG |
//! | `geo-types` | positions and polygons from that crate's types |

/// Implements `Debug` for types whose contents would tell a reader nothing.
macro_rules! opaque_debug {
    ($($name:ident $(<$lifetime:lifetime>)?),*) => {$(
        impl std::fmt::Debug for $name $(<$lifetime>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )*};
}

mod collection;
mod columns;
mod database;
mod error;
mod filter;
#[cfg(feature = "text")]
pub mod formats;
mod geometry;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
pub mod limits;
mod monitor;
#[cfg(feature = "plot")]
mod plot;
mod proximity;
mod query;
mod store;
mod sync;
mod tree;
mod txn;
mod views;
mod workers;

pub use collection::{Collection, CollectionMut, Loader, Record, ViewInfo};
pub use columns::{Properties, Value};
#[doc(hidden)]
pub use database::NewDatabase;
pub use database::{Database, Options, Recovered, Recovery, Snapshot, Transaction};
pub use error::{Error, Remedy, Result, Setting};
pub use filter::Filter;
pub use geometry::{Cell, Metric, Point, Position, Space, ToPosition};
pub use monitor::{Monitor, Progress};
#[cfg(feature = "plot")]
pub use plot::Plot;
pub use proximity::{Clusters, Membership, NeighborTable, Proximity, Sample};
pub use query::{Answers, Count, Edge, Edges, Nearest, Neighbor, Points, Region, Search, Within};
pub use txn::Loaded;
pub use views::{
    ClosestPair, Pair, Pairs, Side, Spanner, SpannerMethod, SpannerView, ViewChanges, ViewKind,
    Wspd, WspdView,
};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../docs/views.md")]
struct ViewsPage;

#[cfg(doctest)]
#[doc = include_str!("../docs/proximity.md")]
struct ProximityPage;

#[cfg(doctest)]
#[doc = include_str!("../docs/queries.md")]
struct QueriesPage;
