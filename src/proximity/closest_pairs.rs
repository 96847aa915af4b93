//! The k closest pairs: each point's neighbours, merged in order of distance.
//!
//! A heap holds one pair for each point: the one with its nearest neighbour that has not been
//! reported. When that pair is taken, the point's next neighbour replaces it. A point's neighbours
//! are fetched only when they are needed, in batches that double in size.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::{Join, Proximity};
use crate::error::Result;
use crate::geometry::Metric;
use crate::query::{Edge, Edges};

/// The most edges in one batch of the result.
const BATCH_EDGES: usize = 1024;

/// A point's next pair. The order is that of the fields, which is the order of the result.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct QueuedPair {
    /// Distances are not negative, so their bits order as they do.
    distance_bits: u64,
    /// The ids, in the order in which the result gives them.
    a: u64,
    b: u64,
    /// The point among whose neighbours the pair was found.
    owner: u64,
}

impl<'a> Proximity<'a> {
    /// The `k` closest pairs, exactly: shortest first, and then by ids.
    ///
    /// It takes O((n + k) log n) time and O(min(k, n)) memory, and more as the stream is read far.
    /// For `k = 1`, a [`ClosestPair`](crate::ClosestPair) view answers at once if there is one.
    pub fn closest_pairs(&self, k: usize) -> Result<Edges<'a>> {
        let join = self.join()?;
        let a_view_could_answer = k == 1 && join.is_self_join && self.metric == Metric::L2;
        if a_view_could_answer && let Some(stored) = self.points.stored_closest_pair()? {
            let mut pair = Some(stored);
            return Ok(Edges::in_batches(move || {
                Ok(pair.take().into_iter().map(|pair| vec![pair]).collect())
            }));
        }
        // Only the 2k points with the closest first pairs can be in the result.
        let mut first_pairs = BinaryHeap::new();
        for edge in join.neighbors(k.min(1))? {
            let pair = join.queued_pair(edge?);
            if first_pairs.len() < k.saturating_mul(2) {
                first_pairs.push(pair);
            } else if let Some(mut worst) = first_pairs.peek_mut().filter(|worst| pair < **worst) {
                *worst = pair;
            }
        }
        let heap = first_pairs.into_iter().map(Reverse).collect();
        let mut merge = PairMerge { join, heap, fetched: FxHashMap::default(), left: k };
        Ok(Edges::in_batches(move || merge.batch()))
    }
}

impl Join<'_> {
    /// The pair for an edge from a point to one of its neighbours.
    fn queued_pair(self, edge: Edge) -> QueuedPair {
        let [a, b] =
            if self.is_self_join && edge.b < edge.a { [edge.b, edge.a] } else { [edge.a, edge.b] };
        QueuedPair { distance_bits: edge.distance.to_bits(), a, b, owner: edge.a }
    }
}

/// The neighbours that have been fetched for one point.
struct FetchedNeighbors {
    /// How many there have been in all.
    count: usize,
    /// Those that have not entered the heap yet, farthest first.
    waiting: Vec<Edge>,
}

struct PairMerge<'a> {
    join: Join<'a>,
    heap: BinaryHeap<Reverse<QueuedPair>>,
    /// By id, for each point that has had a pair taken from the heap.
    fetched: FxHashMap<u64, FetchedNeighbors>,
    /// How many more pairs are wanted.
    left: usize,
}

impl PairMerge<'_> {
    fn batch(&mut self) -> Result<Vec<Vec<Edge>>> {
        self.join.monitor.proceed()?;
        let mut edges = Vec::new();
        while edges.len() < self.left.min(BATCH_EDGES)
            && let Some(Reverse(QueuedPair { distance_bits, a, b, owner })) = self.heap.pop()
        {
            // Within one collection a pair comes up for both its points. The lower id reports it.
            edges.extend((owner == a).then_some(Edge {
                a,
                b,
                distance: f64::from_bits(distance_bits),
            }));
            let only_the_nearest = FetchedNeighbors { count: 1, waiting: Vec::new() };
            let FetchedNeighbors { count, waiting } =
                self.fetched.entry(owner).or_insert(only_the_nearest);
            if waiting.is_empty() {
                // A search starts from the nearest again, so those that are known are dropped.
                let site = self.join.own.expect_site(owner)?;
                self.join.of_point(&site, owner, 2 * *count + 1, waiting)?;
                waiting.drain(..waiting.len().min(*count));
                waiting.reverse();
                *count += waiting.len();
            }
            self.heap.extend(waiting.pop().map(|edge| Reverse(self.join.queued_pair(edge))));
        }
        self.left -= edges.len();
        Ok(if edges.is_empty() { Vec::new() } else { vec![edges] })
    }
}
