//! A position, and the types that convert to one.

use std::fmt;
use std::ops::Deref;

use crate::error::Result;
use crate::limits::{self, DIMENSIONS};

/// Up to eight coordinates, held inline. It dereferences to a slice.
///
/// A geographic position is longitude, then latitude, in degrees.
#[derive(Clone, Copy)]
pub struct Position {
    coordinates: [f64; DIMENSIONS],
    len: usize,
}

impl Position {
    #[inline(always)]
    pub(crate) fn from_fn(len: usize, mut coordinate: impl FnMut(usize) -> f64) -> Self {
        debug_assert!(len <= DIMENSIONS);
        // The common lengths are spelt out, so that they take no loop.
        let coordinates = match len {
            2 => [coordinate(0), coordinate(1), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            3 => [coordinate(0), coordinate(1), coordinate(2), 0.0, 0.0, 0.0, 0.0, 0.0],
            _ => std::array::from_fn(|axis| if axis < len { coordinate(axis) } else { 0.0 }),
        };
        Self { coordinates, len }
    }

    #[inline]
    pub(crate) fn from_words(words: &[u64]) -> Self {
        Self::from_fn(words.len(), |axis| f64::from_bits(words[axis]))
    }

    /// The bit patterns of the coordinates, which is how keys hold them.
    #[inline]
    pub(crate) fn words(&self) -> &[u64] {
        bytemuck::cast_slice(self)
    }

    /// The coordinates, followed by zeros.
    #[inline]
    pub(crate) fn padded(&self) -> &[f64; DIMENSIONS] {
        &self.coordinates
    }
}

impl Deref for Position {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.coordinates[..self.len]
    }
}

impl AsRef<[f64]> for Position {
    fn as_ref(&self) -> &[f64] {
        self
    }
}

impl PartialEq for Position {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<const N: usize> PartialEq<[f64; N]> for Position {
    fn eq(&self, other: &[f64; N]) -> bool {
        **self == other[..]
    }
}

impl fmt::Debug for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

/// What a call takes as a position: arrays, slices, vectors and tuples of `f64`, and with the
/// `geo-types` feature that crate's `Point` and `Coord`.
///
/// ```
/// use quadrel::{Position, Result, ToPosition};
///
/// struct Ship { lon: f64, lat: f64 }
///
/// impl ToPosition for Ship {
///     fn to_position(&self) -> Result<Position> {
///         [self.lon, self.lat].to_position()
///     }
/// }
/// ```
pub trait ToPosition {
    /// Converts. This fails only on more than eight coordinates; a collection checks the rest.
    fn to_position(&self) -> Result<Position>;
}

impl ToPosition for [f64] {
    #[inline]
    fn to_position(&self) -> Result<Position> {
        if self.len() > DIMENSIONS {
            limits::enforce("the number of coordinates", self.len(), DIMENSIONS)?;
        }
        Ok(Position::from_fn(self.len(), |axis| self[axis]))
    }
}

impl<T: ToPosition + ?Sized> ToPosition for &T {
    #[inline]
    fn to_position(&self) -> Result<Position> {
        (**self).to_position()
    }
}

impl<const N: usize> ToPosition for [f64; N] {
    #[inline]
    fn to_position(&self) -> Result<Position> {
        self[..].to_position()
    }
}

macro_rules! convert {
    ($source:ty, $value:ident => $coordinates:expr) => {
        impl ToPosition for $source {
            #[inline]
            fn to_position(&self) -> Result<Position> {
                let $value = self;
                $coordinates.to_position()
            }
        }
    };
}

convert!(Position, p => p[..]);
convert!(Vec<f64>, p => p[..]);
convert!((f64, f64), p => [p.0, p.1]);
convert!((f64, f64, f64), p => [p.0, p.1, p.2]);
