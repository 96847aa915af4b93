//! Refusing a view that would be too large, before any of it is built.

use crate::error::{Error, Result};
use crate::geometry::Space;
use crate::limits::VIEW_ENTRIES;

/// How large a view of evenly spread points is expected to be.
pub(super) struct SizeEstimate {
    pub kind_name: &'static str,
    /// What the entries are, in the plural: pairs or edges.
    pub entry_name: &'static str,
    pub entries_per_point: f64,
    /// The most entries a point that are allowed.
    pub limit_per_point: u64,
}

impl SizeEstimate {
    pub fn admit(self, space: Space, points: u64) -> Result<()> {
        let Self { kind_name, entry_name, entries_per_point, limit_per_point } = self;
        let too_large = |relation: &str, size: f64, limit| Error::TooLarge {
            what: format!(
                "the estimated number of {entry_name} {relation} this {kind_name} in {space} space"
            ),
            size: size as u64,
            limit,
        };
        // No view has more entries than there are pairs of points.
        let total = points as f64 * entries_per_point.min(points as f64 / 2.0);
        if entries_per_point > limit_per_point as f64 {
            Err(too_large("for each point of", entries_per_point.ceil(), limit_per_point))
        } else if total > VIEW_ENTRIES as f64 {
            Err(too_large("in", total, VIEW_ENTRIES))
        } else {
            Ok(())
        }
    }
}
