//! A stream of edges that is computed a batch at a time.

use std::iter::FusedIterator;

use super::Edge;
use crate::error::Result;

type Batches = Vec<Vec<Edge>>;

/// Edges that are found as they are read. It ends after an error.
#[must_use = "iterators are lazy"]
pub struct Edges<'a> {
    /// Computes the next batches. It is dropped at the end, and after an error.
    more: Option<Box<dyn FnMut() -> Result<Batches> + Send + 'a>>,
    /// The batches that are computed and not yet begun.
    batches: std::vec::IntoIter<Vec<Edge>>,
    /// The rest of the batch that is being read.
    batch: std::vec::IntoIter<Edge>,
}

impl<'a> Edges<'a> {
    /// `more` is called until it returns no batches. A batch may be empty.
    pub(crate) fn in_batches(more: impl FnMut() -> Result<Batches> + Send + 'a) -> Self {
        Self { more: Some(Box::new(more)), batches: Default::default(), batch: Default::default() }
    }

    #[cold]
    fn refill(&mut self) -> Option<Result<Edge>> {
        loop {
            for batch in self.batches.by_ref() {
                self.batch = batch.into_iter();
                if let Some(edge) = self.batch.next() {
                    return Some(Ok(edge));
                }
            }
            let mut more = self.more.take()?;
            match more() {
                Ok(batches) if batches.is_empty() => return None,
                Ok(batches) => {
                    self.batches = batches.into_iter();
                    self.more = Some(more);
                }
                Err(error) => return Some(Err(error)),
            }
        }
    }
}

impl Iterator for Edges<'_> {
    type Item = Result<Edge>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.batch.next().map(Ok).or_else(|| self.refill())
    }
}

impl FusedIterator for Edges<'_> {}

opaque_debug!(Edges<'_>);
