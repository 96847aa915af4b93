//! Many queries at once, on all cores.

use rayon::prelude::*;

use super::Collection;
use crate::error::Result;
use crate::geometry::{Point, ToPosition};
use crate::query::{Answers, Count, Neighbor, Region, Run, Search};
use crate::tree::{RowLayout, copy_words, radix};

/// Fewer searches than this seldom share a leaf.
const WORTH_SORTING: usize = 2048;

/// Fewer points than this stay in the processor's cache, whatever the order of the searches.
const SMALL_COLLECTION: u64 = 16_384;

/// # Batches
impl Collection {
    /// [`nearest_with`](Self::nearest_with) for each position, on all cores.
    pub fn nearest_batch<P: ToPosition + Sync>(
        &self,
        positions: &[P],
        search: &Search<'_>,
    ) -> Result<Answers<Neighbor>> {
        let search = &self.bind(search)?;
        let order = self.batch_order(positions);
        let runs = self.runs(&order, search.limit.min(16), |&place, found| {
            for hit in self.nearest_with(&positions[place], search)? {
                found.push(hit?);
            }
            Ok(())
        })?;
        Ok(Answers::new(runs, order.into_iter()))
    }

    /// The indices of `positions`, in a good order to search from them: each search then reads
    /// much of what the one before it did. [`nearest_batch`](Self::nearest_batch) does this itself.
    /// The order is only a matter of speed, and may differ between releases.
    pub fn batch_order<P: ToPosition>(&self, positions: &[P]) -> Vec<usize> {
        if positions.len() < WORTH_SORTING || self.len() < SMALL_COLLECTION {
            return (0..positions.len()).collect();
        }
        let space = self.space();
        let width = space.dimensions();
        let mut rows = vec![0; positions.len() * width];
        for (row, position) in rows.chunks_exact_mut(width).zip(positions) {
            // A bad position can go anywhere, since the search from it will say what is wrong.
            if let Ok(position) = position.to_position().and_then(|given| space.accept(&given)) {
                copy_words(row, position.words());
            }
        }
        let order = radix::order(RowLayout::of_words(width, width, width), &rows);
        order.into_iter().map(|place| place as usize).collect()
    }

    /// [`within`](Self::within) for each region, on all cores.
    pub fn within_batch(&self, regions: &[Region]) -> Result<Answers<Point>> {
        let runs = self.runs(regions, 0, |region, found| {
            self.within(region)?.try_for_each(|point| point.map(|point| found.push(point)))
        })?;
        Ok(Answers::new(runs, 0..regions.len()))
    }

    /// [`count`](Self::count) for each region, on all cores.
    pub fn count_batch(&self, regions: &[Region]) -> Result<Vec<Count>> {
        let runs = self
            .runs(regions, 1, |region, found| self.count(region).map(|count| found.push(count)))?;
        Ok(runs.into_iter().flat_map(|run| run.hits).collect())
    }

    /// `answer` appends the hits of one query, of which there are about `expected`.
    fn runs<Q: Sync, T: Send>(
        &self,
        queries: &[Q],
        expected: usize,
        answer: impl Fn(&Q, &mut Vec<T>) -> Result<()> + Sync,
    ) -> Result<Vec<Run<T>>> {
        self.monitor.begin("searching", queries.len() as u64);
        let run = |queries: &[Q]| {
            let mut hits = Vec::with_capacity(queries.len() * expected);
            let mut ends = Vec::with_capacity(queries.len());
            for query in queries {
                answer(query, &mut hits)?;
                ends.push(hits.len());
            }
            hits.shrink_to_fit();
            self.monitor.advance(queries.len() as u64)?;
            Ok(Run { hits, ends })
        };
        queries.par_chunks(Run::<T>::QUERIES).map(run).collect()
    }
}
