//! The spatial queries of a collection.

use super::Collection;
use crate::columns::Extras;
use crate::error::{Error, Result, non_negative};
use crate::filter::Filter;
use crate::geometry::{Cell, Point, ToPosition};
use crate::query::{Count, Nearest, Points, Predicate, Region, Search, Within};

/// # Searching
impl Collection {
    /// Every point, nearest to `position` first. Each is found only when it is asked for.
    #[inline]
    pub fn nearest(&self, position: impl ToPosition) -> Result<Nearest<'_>> {
        self.nearest_with(position, &Search::new())
    }

    /// The points that `search` asks for, nearest to `position` first.
    ///
    /// ```
    /// # use quadrel::{Database, Search, Space};
    /// # let db = Database::in_memory()?;
    /// # let tx = db.begin_write()?;
    /// # let mut points = tx.create_collection("points", Space::Planar(2))?;
    /// points.bulk_insert([(1, [0.0, 0.0]), (2, [3.0, 4.0]), (3, [9.0, 9.0])])?;
    /// let two = points.nearest_with([3.0, 3.0], &Search::new().limit(2))?;
    /// assert_eq!(two.map(|hit| Ok(hit?.id)).collect::<quadrel::Result<Vec<_>>>()?, [2, 1]);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    #[inline]
    pub fn nearest_with<'a>(
        &'a self,
        position: impl ToPosition,
        search: &Search<'a>,
    ) -> Result<Nearest<'a>> {
        let site = self.space().locate(&position)?;
        if search.filters.is_empty() {
            return Nearest::new(self.index(), &site, search);
        }
        Nearest::new(self.index(), &site, &self.bind(search)?)
    }

    /// The points in a region, in Q-order.
    #[inline]
    pub fn within(&self, region: &Region) -> Result<Within<'_>> {
        Within::new(
            self.index(),
            region.shape(self.index(), 0.0)?,
            self.predicate(&region.filters)?,
        )
    }

    /// The exact number and weight of the points in a region. Only the leaves on its boundary are
    /// read, unless it has a filter.
    pub fn count(&self, region: &Region) -> Result<Count> {
        if !region.filters.is_empty() {
            return self.within(region)?.try_fold(Count::default(), |count, point| {
                Ok(Count { points: count.points + 1, weight: count.weight + point?.weight })
            });
        }
        let shape = region.shape(self.index(), 0.0)?;
        self.index().count(&shape, &shape)
    }

    /// Counts every point in a region, and none beyond the region scaled by `1 + epsilon` about
    /// its centre. The count is exact for a polygon, and for a region with a filter.
    pub fn count_approximate(&self, region: &Region, epsilon: f64) -> Result<Count> {
        let index = self.index();
        let epsilon = non_negative("epsilon", epsilon)?;
        if !region.filters.is_empty() {
            return self.count(region);
        }
        index.count(&region.shape(index, 0.0)?, &region.shape(index, epsilon)?)
    }

    /// The same search, with its filters made part of its predicate.
    pub(super) fn bind<'a>(&'a self, search: &Search<'a>) -> Result<Search<'a>> {
        let mut bound = search.clone();
        Ok(match self.predicate(&std::mem::take(&mut bound.filters))? {
            Some(accept) => bound.try_filter(accept),
            None => bound,
        })
    }

    /// The test that a point passes all of `filters`, if there are any.
    #[inline]
    fn predicate(&self, filters: &[Filter]) -> Result<Option<Box<Predicate<'_>>>> {
        if filters.is_empty() {
            return Ok(None);
        }
        let bound = filters.iter().map(|filter| filter.bind(&self.state.schema));
        let bound = bound.collect::<Result<Vec<_>>>()?;
        let reads_extras = bound.iter().any(|filter| filter.reads_extras());
        Ok(Some(Box::new(move |point| {
            // A filter that few points pass makes one step of an iterator long.
            self.monitor.proceed()?;
            let passes_all = |extras: Extras| {
                let mut filters = bound.iter();
                filters.try_fold(true, |passed, filter| Ok(passed && filter.passes(point, extras)?))
            };
            if reads_extras {
                self.state.read_extras(&self.pager, point.id, passes_all)
            } else {
                passes_all(Extras::default())
            }
        })))
    }
}

/// # The quadtree
///
/// The compressed quadtree has the sites as leaves, and as inner nodes the cells with points in
/// at least two children. Each call takes O(log n) for each cell it returns.
impl Collection {
    /// The smallest cell that holds every point, unless there are none.
    pub fn root_cell(&self) -> Result<Option<Cell>> {
        self.index().root_cell()
    }

    /// The smallest cell of the compressed quadtree that holds `position`, unless it lies outside
    /// the root.
    pub fn locate(&self, position: impl ToPosition) -> Result<Option<Cell>> {
        self.index().locate(&self.space().locate(&position)?)
    }

    /// The children of a cell in the compressed quadtree, in Q-order. A site has none.
    pub fn cell_children(&self, cell: &Cell) -> Result<Vec<Cell>> {
        self.index().children(self.accept_cell(cell)?)
    }

    /// How many points a cell holds.
    pub fn cell_count(&self, cell: &Cell) -> Result<u64> {
        Ok(self.index().run(self.accept_cell(cell)?)?.1)
    }

    /// The points of a cell, in Q-order.
    pub fn cell_points(&self, cell: &Cell) -> Result<Points<'_>> {
        let (cursor, len) = self.index().run(self.accept_cell(cell)?)?;
        Ok(Points::new(cursor, len, Point::of))
    }

    /// Refuses a cell that came from a collection with another number of dimensions.
    fn accept_cell<'c>(&self, cell: &'c Cell) -> Result<&'c Cell> {
        let expected = self.space().axes();
        let found = cell.corner().len();
        if expected == found { Ok(cell) } else { Err(Error::Dimensions { expected, found }) }
    }
}
