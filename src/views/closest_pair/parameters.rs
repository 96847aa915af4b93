//! What a caller asks of a closest pair.

use std::fmt;

use super::OwnerHalf;
use crate::error::Result;
use crate::geometry::Space;
use crate::views::{Definition, ViewParameters};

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

impl ViewParameters for ClosestPair {
    fn kind_name(&self) -> &'static str {
        "closest-pair"
    }

    fn write_parameters(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.other {
            Some(other) => write!(f, "other={other}"),
            None => Ok(()),
        }
    }

    /// It has one entry a site, which is never too many.
    fn admit(&self, _: Space, _: u64) -> Result<()> {
        Ok(())
    }

    fn peer_name(&self) -> Option<&str> {
        self.other.as_deref()
    }

    fn define(&self, peer: Option<u64>) -> Definition {
        Definition::ClosestPair(OwnerHalf { peer })
    }
}
