//! Each index behind one interface. A point's id is its place in the data.

mod memory;
mod quadrel;
mod sqlite;

use anyhow::Result;

pub use self::quadrel::Quadrel;
pub use memory::{Globe, Kiddo, Measure, Rstar, arc, unit_vector};
pub use sqlite::Sqlite;

pub type Bounds<const D: usize> = [[f64; D]; 2];

/// A figure that every index must agree on, or `None` from one that has no such query.
pub type Answer = Result<Option<f64>>;

pub trait Contender<const D: usize> {
    /// The sum of the ids in each box, plus their number.
    fn boxes(&self, _boxes: &[Bounds<D>]) -> Answer {
        Ok(None)
    }

    /// The sum of the counts of each box.
    fn counts(&self, _boxes: &[Bounds<D>]) -> Answer {
        Ok(None)
    }

    /// The sum of the distances to the `k` nearest of each position.
    fn nearest(&self, _positions: &[[f64; D]], _k: usize) -> Answer {
        Ok(None)
    }

    /// The size of the file, if there is one.
    fn bytes(&self) -> Result<Option<u64>> {
        Ok(None)
    }

    /// A second handle on the file, with nothing in its caches.
    fn reopen(&self) -> Result<Option<Box<dyn Contender<D> + '_>>> {
        Ok(None)
    }

    /// Gives free space back.
    fn compact(&mut self) -> Result<()> {
        Ok(())
    }
}

/// An index that keeps changes.
pub trait Durable<const D: usize>: Contender<D> {
    /// Inserts or moves points in one durable transaction. New ids follow the highest.
    fn commit(&mut self, points: &[(u64, [f64; D])]) -> Result<()>;

    /// Closes the file, with whatever work has been put off until then.
    fn close(self: Box<Self>) -> Result<()>;
}
