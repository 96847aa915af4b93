//! The k closest pairs: each point's neighbours, merged in order of distance.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::{Join, Proximity};
use crate::error::Result;
use crate::geometry::Metric;
use crate::query::{Edge, Edges};

/// The bits of the distance, the ids as the result gives them, and the point whose turn it is.
type Turn = [u64; 4];

impl<'a> Proximity<'a> {
    /// The `k` closest pairs, exactly: shortest first, and then by ids.
    ///
    /// It takes O((n + k) log n) time and O(min(k, n)) memory, and more as the stream is read far.
    /// For `k = 1`, a [`ClosestPair`](crate::ClosestPair) view answers at once if there is one.
    pub fn closest_pairs(&self, k: usize) -> Result<Edges<'a>> {
        let join = self.join()?;
        let a_view_could_answer = k == 1 && join.alone && self.metric == Metric::L2;
        if a_view_could_answer && let Some(stored) = self.points.stored_closest_pair()? {
            let mut pair = Some(stored);
            return Ok(Edges::in_batches(move || {
                Ok(pair.take().into_iter().map(|pair| vec![pair]).collect())
            }));
        }
        // Only the 2k points with the closest first pairs can be in the result.
        let mut first_turns = BinaryHeap::new();
        for edge in join.neighbors(k.min(1))? {
            let turn = join.turn(edge?);
            if first_turns.len() < k.saturating_mul(2) {
                first_turns.push(turn);
            } else if let Some(mut worst) = first_turns.peek_mut().filter(|worst| turn < **worst) {
                *worst = turn;
            }
        }
        let turns = first_turns.into_iter().map(Reverse).collect();
        let mut merge = Merge { join, turns, waiting: FxHashMap::default(), left: k };
        Ok(Edges::in_batches(move || merge.batch()))
    }
}

impl Join<'_> {
    fn turn(self, Edge { a, b, distance }: Edge) -> Turn {
        let [first, second] = if self.alone && b < a { [b, a] } else { [a, b] };
        [distance.to_bits(), first, second, a]
    }
}

struct Merge<'a> {
    join: Join<'a>,
    turns: BinaryHeap<Reverse<Turn>>,
    /// For each point that has had a turn: how many neighbours it has fetched, and those still to
    /// come, farthest first.
    waiting: FxHashMap<u64, (usize, Vec<Edge>)>,
    left: usize,
}

impl Merge<'_> {
    fn batch(&mut self) -> Result<Vec<Vec<Edge>>> {
        self.join.monitor.proceed()?;
        let mut edges = Vec::new();
        while edges.len() < self.left.min(1024)
            && let Some(Reverse([distance, a, b, owner])) = self.turns.pop()
        {
            // Within one collection a pair comes up twice.
            edges.extend((owner == a).then_some(Edge { a, b, distance: f64::from_bits(distance) }));
            let (fetched, waiting) = self.waiting.entry(owner).or_insert((1, Vec::new()));
            if waiting.is_empty() {
                self.join.of_point(
                    &self.join.own.expect_site(owner)?,
                    owner,
                    2 * *fetched + 1,
                    waiting,
                )?;
                waiting.drain(..waiting.len().min(*fetched));
                waiting.reverse();
                *fetched += waiting.len();
            }
            self.turns.extend(waiting.pop().map(|edge| Reverse(self.join.turn(edge))));
        }
        self.left -= edges.len();
        Ok(if edges.is_empty() { Vec::new() } else { vec![edges] })
    }
}
