//! Every pair within a distance, from one search of a ball around each point.
//!
//! Points are taken in Q-order, in rounds of a few tasks for each core. How many pairs a point has
//! is not known ahead, so the tasks adapt to keep memory bounded: they double in size while they
//! find few pairs, halve when they find many, and stop early when they find too many.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::{Join, Proximity};
use crate::error::{Result, non_negative};
use crate::geometry::Position;
use crate::query::{Edge, Edges, Shape, Within};

/// A task stops after the point that brings it to this many edges.
const TASK_EDGES: usize = 1 << 14;

/// The most points in a task.
const MAX_TASK_POINTS: usize = 1024;

impl<'a> Proximity<'a> {
    /// Every pair at most `distance` apart, once, in Q-order of `a` and then of `b`.
    ///
    /// It is exact, takes O(n log n) time plus that of the output, and streams: memory is bounded
    /// by a few tasks for each core, each of some 16,000 pairs plus those of one point.
    pub fn pairs_within(&self, distance: f64) -> Result<Edges<'a>> {
        let join = self.join()?;
        let limit = join.measure.limit(non_negative("distance", distance)?);
        let mut cursor = join.own.tree.first(join.own.pager)?;
        let mut waiting = VecDeque::new();
        let tasks = 4 * rayon::current_num_threads();
        let mut task_points = 1;
        join.monitor.begin("finding pairs", join.own.tree.len());
        Ok(Edges::in_batches(move || {
            while waiting.len() < tasks * task_points
                && let Some(point) = cursor.read_and_advance(|row| (row.site(), row.id()))?
            {
                waiting.push_back(point);
            }
            let round = waiting.make_contiguous().par_chunks(task_points).take(tasks);
            let outcomes: Vec<_> =
                round.map(|points| join.pairs_from(points, limit)).collect::<Result<_>>()?;
            // What follows a task that stopped early is done again, in smaller tasks.
            let kept = outcomes
                .iter()
                .position(|(done, _)| *done < task_points)
                .map_or(outcomes.len(), |early| early + 1);
            let crowded = outcomes.iter().any(|(_, edges)| edges.len() > TASK_EDGES / 4);
            task_points = if crowded {
                task_points.div_ceil(2)
            } else {
                (2 * task_points).min(MAX_TASK_POINTS)
            };
            let (done, batches): (Vec<usize>, _) = outcomes.into_iter().take(kept).unzip();
            join.monitor.advance(waiting.drain(..done.iter().sum::<usize>()).len() as u64)?;
            Ok(batches)
        }))
    }
}

impl Join<'_> {
    /// Runs one task. Returns how many of `points` it got through, and their pairs.
    fn pairs_from(self, points: &[(Position, u64)], limit: f64) -> Result<(usize, Vec<Edge>)> {
        let mut edges = Vec::new();
        for (done, &(site, a)) in points.iter().enumerate() {
            if edges.len() >= TASK_EDGES {
                return Ok((done, edges));
            }
            let mut near =
                Within::new(self.other, Shape::Ball { site, measure: self.measure, limit }, None)?;
            while let Some(row) = near.next_row()? {
                if !self.is_self_join || row.id() > a {
                    edges.push(Edge {
                        a,
                        b: row.id(),
                        distance: self.measure.between(&site, &row.site()),
                    });
                }
            }
        }
        Ok((points.len(), edges))
    }
}
