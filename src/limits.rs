//! Every limit on what a database takes. Input past one is refused with an error that states it.

use crate::error::{Error, Result};

/// The most dimensions of a planar collection. The least is 2.
pub const DIMENSIONS: usize = 8;

/// The longest name of a collection, a view, an axis or a property, in bytes.
pub const NAME_BYTES: usize = 1024;

/// The longest key of a point, in bytes.
pub const KEY_BYTES: usize = 1024;

/// The largest encoded payload of a point, in bytes. Its properties may take as much again.
pub const PAYLOAD_BYTES: usize = 16 << 20;

/// The most distinct property names in one collection.
pub const PROPERTY_NAMES: usize = 4096;

/// The deepest nesting of a property value, a filter or WKT.
pub const NESTING: usize = 64;

/// The longest filter, in bytes.
pub const FILTER_BYTES: usize = 1 << 20;

/// The longest WKT or GeoJSON text of a region's polygons, in bytes after decompression.
pub const POLYGON_BYTES: usize = 128 << 20;

/// The longest line, row or feature of an input file, in bytes.
pub const RECORD_BYTES: usize = 16 << 20;

/// The most pairs, or edges from them, that a WSPD may be estimated to have for each point.
pub const PAIRS_PER_POINT: u64 = 100_000;

/// The most edges that a spanner by the cover method may be estimated to have for each point.
pub const COVER_EDGES_PER_POINT: u64 = 200;

/// The most pairs or edges that a view may be estimated to have when it is built.
pub const VIEW_ENTRIES: u64 = 10_000_000_000;

/// The most points of a [proximity](crate::Proximity) analysis that does not stream, and the most
/// entries of a [`NeighborTable`](crate::NeighborTable).
pub const ANALYSED_POINTS: usize = 2_000_000_000;

/// The smallest memory budget, in bytes.
pub const LEAST_MEMORY: usize = 1 << 20;

pub(crate) fn enforce(what: &str, size: usize, limit: usize) -> Result<()> {
    if size <= limit {
        return Ok(());
    }
    Err(Error::TooLarge { what: what.to_owned(), size: size as u64, limit: limit as u64 })
}

pub(crate) fn check_name(name: &str) -> Result<()> {
    if name.is_empty() {
        return Err(Error::invalid("name", "it is empty"));
    }
    enforce("the length of a name", name.len(), NAME_BYTES)
}
