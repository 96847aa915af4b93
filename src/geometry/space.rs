//! The space of a collection: which positions it takes, and where it indexes them.

use std::fmt;

use super::{DistanceMeasure, Metric, Position, ToPosition, is_extreme, sphere};
use crate::error::{Error, Result};
use crate::limits::DIMENSIONS;

/// Where the points of a collection live. It is fixed when the collection is created.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Space {
    /// Flat space of this many dimensions, from 2 to 8. Every finite `f64` is a coordinate.
    Planar(usize),
    /// Longitude (-180 to 180) and latitude (-90 to 90) in degrees. Distances are great-circle
    /// metres on a sphere of radius 6,371,008.8 m.
    Geographic,
}

impl Space {
    /// How many coordinates a position has.
    #[inline]
    pub fn dimensions(self) -> usize {
        match self {
            Self::Planar(dimensions) => dimensions,
            Self::Geographic => 2,
        }
    }

    /// The distance between two positions, exactly as queries report it: Euclidean, or
    /// great-circle metres.
    ///
    /// ```
    /// # use quadrel::Space;
    /// assert_eq!(Space::Planar(2).distance([0.0, 0.0], [3.0, 4.0])?, 5.0);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn distance(self, a: impl ToPosition, b: impl ToPosition) -> Result<f64> {
        self.validate()?;
        let a = self.locate(&a)?;
        let b = self.locate(&b)?;
        Ok(DistanceMeasure::new(self, Metric::L2, is_extreme(&a) || is_extreme(&b))?
            .between(&a, &b))
    }

    pub(crate) fn validate(self) -> Result<()> {
        match self.dimensions() {
            2..=DIMENSIONS => Ok(()),
            n => Err(Error::invalid(
                "number of dimensions",
                format_args!("{n}; it must be from 2 to {DIMENSIONS}"),
            )),
        }
    }

    /// How many coordinates a site has.
    #[inline]
    pub(crate) fn axes(self) -> usize {
        match self {
            Self::Planar(dimensions) => dimensions,
            Self::Geographic => 3,
        }
    }

    /// Checks a caller's position, and returns it with `-0.0` made `0.0`.
    #[inline]
    pub(crate) fn accept(self, given: &[f64]) -> Result<Position> {
        if given.len() != self.dimensions() {
            return Err(Error::Dimensions { expected: self.dimensions(), found: given.len() });
        }
        if let Some(axis) = given.iter().position(|x| !x.is_finite()) {
            return Err(Error::NotFinite { axis, value: given[axis] });
        }
        if self == Self::Geographic && (given[0].abs() > 180.0 || given[1].abs() > 90.0) {
            return Err(Error::OffTheGlobe { longitude: given[0], latitude: given[1] });
        }
        Ok(Position::from_fn(given.len(), |axis| given[axis] + 0.0))
    }

    /// The site of an accepted position.
    #[inline]
    pub(crate) fn site(self, position: &Position) -> Position {
        match self {
            Self::Planar(_) => *position,
            Self::Geographic => {
                let vector = sphere::unit_vector(position[0], position[1]);
                Position::from_fn(3, |axis| vector[axis])
            }
        }
    }

    /// The site of a caller's position.
    #[inline]
    pub(crate) fn locate(self, given: &impl ToPosition) -> Result<Position> {
        Ok(self.site(&self.accept(&given.to_position()?)?))
    }
}

impl fmt::Display for Space {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Planar(dimensions) => write!(f, "planar {dimensions}-D"),
            Self::Geographic => f.write_str("geographic"),
        }
    }
}
