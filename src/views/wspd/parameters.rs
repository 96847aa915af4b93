//! What a caller asks of a WSPD, and how large that makes it.

use std::f64::consts::PI;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::geometry::Space;
use crate::limits::PAIRS_PER_POINT;
use crate::views::size::SizeEstimate;
use crate::views::{Definition, ViewParameters};

/// A well-separated pair decomposition: O(n) pairs of cells that cover every two sites once.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Wspd {
    /// The gap within a pair is at least half this many times the diameter of either side.
    pub separation: f64,
}

impl Wspd {
    /// A decomposition with this separation, which must be at least 2, the default.
    pub fn separation(separation: f64) -> Self {
        Self { separation }
    }

    /// About how many pairs each site of evenly spread data adds.
    ///
    /// A cell is too near to the cells within a ball of the separating radius, and its parent is
    /// too near to 2^d times as many. The cells in between are its partners. A pair is shared by
    /// two cells and some cells are empty, which the constant factor allows for.
    pub(crate) fn pairs_per_point(self, space: Space) -> f64 {
        let radius = (self.separation + 2.0) * (space.axes() as f64).sqrt() / 2.0;
        let dimensions = space.dimensions() as f64;
        let unit_ball = PI.powf(dimensions / 2.0) / libm::tgamma(dimensions / 2.0 + 1.0);
        let ball = unit_ball * radius.powf(dimensions);
        0.4 * ball * (dimensions.exp2() - 1.0)
    }
}

impl Default for Wspd {
    fn default() -> Self {
        Self::separation(2.0)
    }
}

impl ViewParameters for Wspd {
    fn kind_name(&self) -> &'static str {
        "wspd"
    }

    fn write_parameters(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "separation={}", self.separation)
    }

    fn admit(&self, space: Space, points: u64) -> Result<()> {
        let separation = self.separation;
        if !(separation.is_finite() && separation >= 2.0) {
            return Err(Error::invalid(
                "separation",
                format_args!("{separation}; it must be finite and at least 2"),
            ));
        }
        let estimate = SizeEstimate {
            kind_name: self.kind_name(),
            entry_name: "pairs",
            entries_per_point: self.pairs_per_point(space),
            limit_per_point: PAIRS_PER_POINT,
        };
        estimate.admit(space, points)
    }

    fn define(&self, _: Option<u64>) -> Definition {
        Definition::Wspd(*self)
    }
}
