//! The spanner: a graph in which every two points are joined by a path at most `t` times their
//! distance.
//!
//! The points of one site are chained in order of id by edges of length 0, and the site's other
//! edges attach to its lowest id. Those come from one of two constructions:
//!
//! - *Cover.* Each site lists, nearest first, the sites that its list does not yet cover.
//!   **Invariant:** of every two sites, at least one lists or covers the other.
//! - *WSPD.* Each pair of a WSPD gives the edge between the first points of its two cells.

mod build;
mod check;
mod cover;
mod graph;
mod list;
mod read;
mod route;
mod update;

pub(super) use build::build;
pub(super) use check::check;
pub use read::SpannerView;
pub(super) use read::edges_in;
pub(super) use update::apply;
