//! The results of a batch of queries.

use std::fmt;
use std::ops::Index;

/// The hits of queries that one core answered in a row.
///
/// They share an allocation. With one for each query, the cores wait for each other while the
/// allocator asks the operating system for one page after another.
#[derive(Clone)]
pub(crate) struct Run<T> {
    pub hits: Vec<T>,
    /// Where each query's hits end.
    pub ends: Vec<usize>,
}

impl<T> Run<T> {
    /// Every run but the last has this many.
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
    /// For each query, how many come before it in `runs`.
    turns: Vec<usize>,
}

impl<T> Answers<T> {
    /// `order` has the number of each query of `runs`.
    pub(crate) fn new(runs: Vec<Run<T>>, order: impl ExactSizeIterator<Item = usize>) -> Self {
        let mut turns = vec![0; order.len()];
        order.enumerate().for_each(|(turn, query)| turns[query] = turn);
        Self { runs, turns }
    }

    /// The number of queries.
    pub fn len(&self) -> usize {
        self.turns.len()
    }

    /// Whether there were no queries.
    pub fn is_empty(&self) -> bool {
        self.turns.is_empty()
    }

    /// The hits of a query, if there is one with this index.
    pub fn get(&self, query: usize) -> Option<&[T]> {
        self.turns.get(query).map(|&turn| self.of_turn(turn))
    }

    /// The hits of one query after another.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> + DoubleEndedIterator + Clone {
        self.turns.iter().map(|&turn| self.of_turn(turn))
    }

    fn of_turn(&self, turn: usize) -> &[T] {
        let (run, place) = (&self.runs[turn / Run::<T>::QUERIES], turn % Run::<T>::QUERIES);
        let start = place.checked_sub(1).map_or(0, |before| run.ends[before]);
        &run.hits[start..run.ends[place]]
    }
}

/// As with a slice, an index that is out of range panics.
impl<T> Index<usize> for Answers<T> {
    type Output = [T];

    fn index(&self, query: usize) -> &[T] {
        self.of_turn(self.turns[query])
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
