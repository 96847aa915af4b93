//! What a caller asks of a spanner, and how large that makes it.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::geometry::Space;
use crate::limits::{COVER_EDGES_PER_POINT, PAIRS_PER_POINT};
use crate::views::size::SizeEstimate;
use crate::views::{Definition, ViewParameters, Wspd};

/// A sparse graph whose shortest paths are at most `stretch` times the direct distance.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spanner {
    /// The greatest ratio of path length to distance.
    pub stretch: f64,
    /// How many sites can be lost without exceeding the stretch.
    pub faults: u32,
    /// How the edges are chosen.
    pub method: SpannerMethod,
}

/// How the edges of a [`Spanner`] are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SpannerMethod {
    /// Each site lists the nearest sites that its list does not yet cover: a few edges a point.
    #[default]
    Cover,
    /// One edge for each pair of a WSPD: hundreds of edges a point, and no fault tolerance.
    Wspd,
}

impl Spanner {
    /// A spanner with this stretch, which must be above 1. The default is 1.5.
    pub fn stretch(stretch: f64) -> Self {
        Self { stretch, faults: 0, method: SpannerMethod::Cover }
    }

    /// Keeps the stretch after the loss of any `faults` sites.
    #[must_use]
    pub fn faults(self, faults: u32) -> Self {
        Self { faults, ..self }
    }

    /// Chooses the edges by another method.
    #[must_use]
    pub fn method(self, method: SpannerMethod) -> Self {
        Self { method, ..self }
    }

    /// The decomposition that gives this stretch with one edge a pair.
    pub(crate) fn wspd(self) -> Wspd {
        Wspd::separation(4.0 * ((self.stretch + 1.0) / (self.stretch - 1.0)))
    }

    /// About how many cones of directions a list must fill, fitted to measurements in 2-D and 3-D.
    pub(crate) fn cover_edges_per_point(self, space: Space) -> f64 {
        let half_angle = libm::acos(1.0 / self.stretch);
        1.48 * libm::pow(2.5 / half_angle, space.dimensions() as f64 - 1.0)
            * (f64::from(self.faults) + 1.0)
    }
}

impl Default for Spanner {
    fn default() -> Self {
        Self::stretch(1.5)
    }
}

impl ViewParameters for Spanner {
    fn kind_name(&self) -> &'static str {
        "spanner"
    }

    fn write_parameters(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let method = match self.method {
            SpannerMethod::Cover => "cover",
            SpannerMethod::Wspd => "wspd",
        };
        write!(f, "stretch={} faults={} method={method}", self.stretch, self.faults)
    }

    fn admit(&self, space: Space, points: u64) -> Result<()> {
        let stretch = self.stretch;
        if !(stretch.is_finite() && stretch > 1.0) {
            return Err(Error::invalid(
                "stretch",
                format_args!("{stretch}; it must be finite and above 1"),
            ));
        }
        let (entries_per_point, limit_per_point) = match self.method {
            SpannerMethod::Cover => (self.cover_edges_per_point(space), COVER_EDGES_PER_POINT),
            SpannerMethod::Wspd if self.faults > 0 => {
                return Err(Error::invalid("faults", "only the cover method tolerates faults"));
            }
            SpannerMethod::Wspd => (self.wspd().pairs_per_point(space), PAIRS_PER_POINT),
        };
        let kind_name = self.kind_name();
        SizeEstimate { kind_name, entry_name: "edges", entries_per_point, limit_per_point }
            .admit(space, points)
    }

    fn define(&self, _: Option<u64>) -> Definition {
        Definition::Spanner(*self)
    }
}
