//! The options of a nearest-neighbour search.

use std::fmt;
use std::sync::Arc;

use super::{PointIndex, Rules};
use crate::error::{Result, non_negative};
use crate::filter::Filter;
use crate::geometry::{Metric, Point, Position};

pub(crate) type Predicate<'a> = dyn Fn(&Point) -> Result<bool> + Send + Sync + 'a;

/// What a nearest-neighbour search looks for. The default is every point, exactly, by L2.
///
/// ```
/// # use quadrel::{Metric, Search};
/// let search = Search::new().limit(5).max_distance(10.0).metric(Metric::L1).filter(|p| p.id != 7);
/// ```
#[derive(Clone)]
#[must_use]
pub struct Search<'a> {
    pub(crate) limit: usize,
    max_distance: Option<f64>,
    metric: Metric,
    epsilon: f64,
    pub(crate) predicate: Option<Arc<Predicate<'a>>>,
    /// These are added to the predicate once a collection gives their names a meaning.
    pub(crate) filters: Vec<Filter>,
}

impl<'a> Search<'a> {
    /// A search for every point, nearest first.
    #[inline]
    pub fn new() -> Self {
        Self {
            limit: usize::MAX,
            max_distance: None,
            metric: Metric::L2,
            epsilon: 0.0,
            predicate: None,
            filters: Vec::new(),
        }
    }

    /// Stops after `k` points. This is faster than taking `k` from an unlimited search.
    #[inline]
    pub fn limit(self, k: usize) -> Self {
        Self { limit: k, ..self }
    }

    /// Leaves out points farther than this. Those exactly so far are included.
    pub fn max_distance(self, distance: f64) -> Self {
        Self { max_distance: Some(distance), ..self }
    }

    /// Measures with another metric.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// Trades exactness for speed: the i-th result is at most `1 + epsilon` times as far as the
    /// true i-th nearest. Results may then be out of order by the same factor.
    pub fn epsilon(self, epsilon: f64) -> Self {
        Self { epsilon, ..self }
    }

    /// Keeps only the points that pass a [`Filter`]. It applies during the search, so a limit
    /// counts points that pass. A point must pass every filter that was added.
    pub fn matching(mut self, filter: &Filter) -> Self {
        self.filters.push(filter.clone());
        self
    }

    /// Keeps only the points that `accept` approves. It applies during the search, so a limit
    /// counts approved points. A point must pass every filter that was added.
    pub fn filter(self, accept: impl Fn(&Point) -> bool + Send + Sync + 'a) -> Self {
        self.try_filter(move |point| Ok(accept(point)))
    }

    /// As [`filter`](Self::filter), with a test that can fail, such as one that reads a payload.
    pub fn try_filter(self, accept: impl Fn(&Point) -> Result<bool> + Send + Sync + 'a) -> Self {
        let predicate: Arc<Predicate<'a>> = match self.predicate {
            None => Arc::new(accept),
            Some(earlier) => Arc::new(move |point: &Point| Ok(earlier(point)? && accept(point)?)),
        };
        Self { predicate: Some(predicate), ..self }
    }

    /// Checks the options, and turns them into the bounds of a search from `site`.
    #[inline]
    pub(crate) fn rules(&self, index: PointIndex, site: &Position) -> Result<Rules> {
        let measure = index.measure_from(site, self.metric)?;
        let max_key = match self.max_distance {
            Some(distance) => measure.limit(non_negative("greatest distance", distance)?),
            None => f64::INFINITY,
        };
        Ok(Rules {
            measure,
            k: self.limit,
            max_key,
            approximation: 1.0 + non_negative("epsilon", self.epsilon)?,
        })
    }
}

impl Default for Search<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Search<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Search")
            .field("limit", &self.limit)
            .field("max_distance", &self.max_distance)
            .field("metric", &self.metric)
            .field("epsilon", &self.epsilon)
            .field("filters", &self.filters)
            .finish_non_exhaustive()
    }
}
