//! Positions, Q-order (Morton or Z-order), cells, distances and their SIMD kernels. Nothing here
//! does I/O.
//!
//! A point has a *position*, which is what the caller gave, and a *site*, which is where the
//! index keeps it. They are the same in a planar space. On the globe the site is a unit vector.

mod cell;
mod distance;
mod kernels;
mod orientation;
mod overlap;
mod point;
mod polygon;
mod position;
pub(crate) mod qorder;
mod scaling;
mod space;
pub(crate) mod sphere;

pub use cell::Cell;
pub use distance::Metric;
pub(crate) use distance::{DistanceMeasure, is_extreme};
pub(crate) use kernels::{
    BLOCK_LANES, DistanceKernel, KernelTask, Keys, LANES, Lanes, Probe, prefetch, set_bits,
    take_least,
};
pub(crate) use overlap::overlapping;
pub use point::Point;
pub(crate) use polygon::{Area, Polygons, Rectangle, Relation};
pub use position::{Position, ToPosition};
pub(crate) use scaling::scale_for_squaring;
pub use space::Space;
