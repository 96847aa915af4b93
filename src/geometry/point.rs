//! A stored point.

use super::Position;

/// A stored point.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// Its id, unique in its collection.
    pub id: u64,
    /// Its position, bit for bit as it was given.
    pub position: Position,
    /// Its weight; 1 unless another was given.
    pub weight: f64,
}
