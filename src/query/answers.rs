//! The results of a batch of queries.

use std::fmt;
use std::ops::Index;

/// The hits of consecutive queries, all answered by one core.
///
/// They share one allocation. If each query had its own, the cores would wait for each other while
/// the allocator asks the operating system for one page after another.
#[derive(Clone)]
pub(crate) struct Run<T> {
    pub hits: Vec<T>,
    /// Where each query's hits end.
    pub ends: Vec<usize>,
}

impl<T> Run<T> {
    /// Every run but the last answers exactly this many queries.
    pub const QUERIES: usize = 128;
}

/// The hits of each query of a batch, in the order in which the queries were given.
///
/// ```
/// # use quadrel::{Database, Search, Space};
/// # let db = Database::in_memory()?;
/// # let tx = db.begin_write()?;
/// let mut points = tx.create_collection("points", Space::Planar(2))?;
/// points.bulk_insert([(1, [0.0, 0.0]), (2, [10.0, 0.0])])?;
/// let answers = points.nearest_batch(&[[9.0, 0.0], [1.0, 0.0]], &Search::new().limit(1))?;
/// assert_eq!(answers[0][0].id, 2);
/// assert!(answers.iter().all(|hits| hits[0].distance == 1.0));
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone)]
pub struct Answers<T> {
    runs: Vec<Run<T>>,
    /// For each query as it was given, its place in the order in which `runs` answers them.
    places: Vec<usize>,
}

impl<T> Answers<T> {
    /// `order` has, for each query in the order of `runs`, the index under which it was given.
    pub(crate) fn new(runs: Vec<Run<T>>, order: impl ExactSizeIterator<Item = usize>) -> Self {
        debug_assert_eq!(runs.iter().map(|run| run.ends.len()).sum::<usize>(), order.len());
        debug_assert!(runs.iter().rev().skip(1).all(|run| run.ends.len() == Run::<T>::QUERIES));
        let mut places = vec![0; order.len()];
        order.enumerate().for_each(|(place, query)| places[query] = place);
        Self { runs, places }
    }

    /// The number of queries.
    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// Whether there were no queries.
    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    /// The hits of a query, if there is one with this index.
    pub fn get(&self, query: usize) -> Option<&[T]> {
        self.places.get(query).map(|&place| self.hits_at(place))
    }

    /// The hits of one query after another.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> + DoubleEndedIterator + Clone {
        self.places.iter().map(|&place| self.hits_at(place))
    }

    fn hits_at(&self, place: usize) -> &[T] {
        let run = &self.runs[place / Run::<T>::QUERIES];
        let in_run = place % Run::<T>::QUERIES;
        let start = in_run.checked_sub(1).map_or(0, |before| run.ends[before]);
        &run.hits[start..run.ends[in_run]]
    }
}

/// As with a slice, an index that is out of range panics.
impl<T> Index<usize> for Answers<T> {
    type Output = [T];

    fn index(&self, query: usize) -> &[T] {
        self.hits_at(self.places[query])
    }
}

impl<T: PartialEq> PartialEq for Answers<T> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl<T: fmt::Debug> fmt::Debug for Answers<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}
