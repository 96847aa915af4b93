//! What a view is asked to be, and the refusal of one that would be too large.

use std::f64::consts::PI;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::geometry::Space;
use crate::limits::{COVER_EDGES_A_POINT, PAIRS_A_POINT, VIEW_ENTRIES};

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
    fn pairs_a_point(self, space: Space) -> f64 {
        let radius = (self.separation + 2.0) * (space.axes() as f64).sqrt() / 2.0;
        let dimensions = space.dimensions() as f64;
        let ball = PI.powf(dimensions / 2.0) / libm::tgamma(dimensions / 2.0 + 1.0)
            * radius.powf(dimensions);
        0.4 * ball * (dimensions.exp2() - 1.0)
    }
}

impl Default for Wspd {
    fn default() -> Self {
        Self::separation(2.0)
    }
}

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
    pub(crate) fn cover_edges_a_point(self, space: Space) -> f64 {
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

/// The two closest points of a collection, or of two collections.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClosestPair {
    /// The collection of the second point, if it is another.
    pub other: Option<String>,
}

impl ClosestPair {
    /// The closest pair within the collection.
    pub fn new() -> Self {
        Self::default()
    }

    /// The closest pair of a point of the collection and a point of `other`, in the same space.
    pub fn with(other: impl Into<String>) -> Self {
        Self { other: Some(other.into()) }
    }
}

/// The kind of a view, with its parameters.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is the type that it holds")]
pub enum ViewKind {
    Wspd(Wspd),
    Spanner(Spanner),
    ClosestPair(ClosestPair),
}

macro_rules! kinds {
    ($($kind:ident),*) => {$(
        impl From<$kind> for ViewKind {
            fn from(parameters: $kind) -> Self {
                Self::$kind(parameters)
            }
        }
    )*};
}

kinds!(Wspd, Spanner, ClosestPair);

impl ViewKind {
    /// `wspd`, `spanner` or `closest-pair`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Wspd(_) => "wspd",
            Self::Spanner(_) => "spanner",
            Self::ClosestPair(_) => "closest-pair",
        }
    }

    /// Refuses parameters that are out of range, or that would make too much of `len` points.
    pub(crate) fn admit(&self, space: Space, len: u64) -> Result<()> {
        let (entries, each, limit) = match *self {
            Self::ClosestPair(_) => return Ok(()),
            Self::Wspd(Wspd { separation }) if !(separation.is_finite() && separation >= 2.0) => {
                return Err(Error::invalid(
                    "separation",
                    format_args!("{separation}; it must be finite and at least 2"),
                ));
            }
            Self::Spanner(Spanner { stretch, .. }) if !(stretch.is_finite() && stretch > 1.0) => {
                return Err(Error::invalid(
                    "stretch",
                    format_args!("{stretch}; it must be finite and above 1"),
                ));
            }
            Self::Wspd(wspd) => ("pairs", wspd.pairs_a_point(space), PAIRS_A_POINT),
            Self::Spanner(spanner) => match spanner.method {
                SpannerMethod::Cover => {
                    ("edges", spanner.cover_edges_a_point(space), COVER_EDGES_A_POINT)
                }
                SpannerMethod::Wspd if spanner.faults == 0 => {
                    ("edges", spanner.wspd().pairs_a_point(space), PAIRS_A_POINT)
                }
                SpannerMethod::Wspd => {
                    return Err(Error::invalid("faults", "only the cover method tolerates faults"));
                }
            },
        };
        let refuse = |what: &str, size: f64, limit| Error::TooLarge {
            what: format!(
                "the estimated number of {entries} {what} this {} in {space} space",
                self.name()
            ),
            size: size as u64,
            limit,
        };
        let total = len as f64 * each.min(len as f64 / 2.0);
        if each > limit as f64 {
            Err(refuse("for each point of", each.ceil(), limit))
        } else if total > VIEW_ENTRIES as f64 {
            Err(refuse("in", total, VIEW_ENTRIES))
        } else {
            Ok(())
        }
    }
}

/// The parameters, such as `stretch=1.5 faults=0 method=cover`.
impl fmt::Display for ViewKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Wspd(Wspd { separation }) => write!(f, "separation={separation}"),
            Self::Spanner(Spanner { stretch, faults, method }) => {
                let method = if *method == SpannerMethod::Cover { "cover" } else { "wspd" };
                write!(f, "stretch={stretch} faults={faults} method={method}")
            }
            Self::ClosestPair(ClosestPair { other }) => {
                other.iter().try_for_each(|other| write!(f, "other={other}"))
            }
        }
    }
}
