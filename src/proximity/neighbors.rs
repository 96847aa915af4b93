//! The nearest neighbours of every point.

use std::ops::Range;

use rayon::prelude::*;

use super::group_search::{GROUP, GroupSearch};
use super::{Join, Proximity};
use crate::geometry::Position;
use crate::query::{Nearest, Rules};
use crate::tree::{Node, NodeRef};
use crate::{Edge, Edges, Result};

impl<'a> Proximity<'a> {
    /// The `k` nearest of every point, itself left out, or its `k` nearest in the collection it is
    /// [`against`](Self::against). In each edge `a` is the point and `b` its neighbour.
    ///
    /// It is exact. Points come in Q-order, each with its neighbours nearest first and then by id.
    /// It takes O(n (k + log n)) time and streams, in memory proportional to `k`.
    pub fn neighbors(&self, k: usize) -> Result<Edges<'a>> {
        self.join()?.neighbors(k)
    }
}

impl<'a> Join<'a> {
    pub(super) fn neighbors(self, k: usize) -> Result<Edges<'a>> {
        let others = self.other.tree.len().saturating_sub(self.alone.into());
        let k = k.min(usize::try_from(others).unwrap_or(usize::MAX));
        // A round gives some hundred thousand edges.
        let groups_a_round = (32_768 / k.max(1)).max(rayon::current_num_threads());
        let (mut cursor, mut groups) = (self.own.tree.first(self.own.pager)?, Vec::new());
        self.monitor.begin("finding neighbours", self.own.tree.len());
        Ok(Edges::in_batches(move || {
            while groups.len() < groups_a_round
                && k > 0
                && let Some(leaf) = cursor.take_leaf()?
            {
                for block in (0..leaf.boxes(0).len).map(|block| leaf.block(block)) {
                    let half = block.start + block.len().div_ceil(block.len().div_ceil(GROUP));
                    let halves = [block.start..half, half..block.end]
                        .into_iter()
                        .filter(|rows| !rows.is_empty());
                    groups.extend(halves.map(|rows| (leaf.clone(), rows)));
                }
            }
            let round = groups.len().min(groups_a_round);
            let search = |groups: &[(NodeRef, Range<usize>)]| {
                let points: usize = groups.iter().map(|(_, rows)| rows.len()).sum();
                let (mut edges, mut search) =
                    (Vec::with_capacity(points * k), GroupSearch::new(self, k));
                groups.iter().try_for_each(|(leaf, rows)| {
                    self.of_group(&mut search, leaf, rows.clone(), k, &mut edges)
                })?;
                self.monitor.advance(points as u64).map(|()| edges)
            };
            let batches =
                groups[..round].par_chunks(round.div_ceil(64).max(1)).map(search).collect();
            groups.drain(..round);
            batches
        }))
    }

    fn of_group(
        self,
        search: &mut GroupSearch,
        leaf: &Node,
        rows: Range<usize>,
        k: usize,
        edges: &mut Vec<Edge>,
    ) -> Result<()> {
        let searched = search.run(leaf, rows.clone())?;
        for (lane, row) in rows.map(|row| leaf.row(row)).enumerate() {
            if !(searched && search.emit(lane, row.id(), edges)) {
                self.of_point(&row.site(), row.id(), k, edges)?;
            }
        }
        Ok(())
    }

    /// Appends the edges to the `k` nearest of one point.
    pub(super) fn of_point(
        self,
        site: &Position,
        a: u64,
        k: usize,
        edges: &mut Vec<Edge>,
    ) -> Result<()> {
        let (rules, end) = (
            Rules::exact(self.gauge, k.saturating_add(self.alone.into())),
            edges.len().saturating_add(k),
        );
        for hit in Nearest::by_rules(self.other, site, rules, None)? {
            let hit = hit?;
            if edges.len() < end && !(self.alone && hit.id == a) {
                edges.push(Edge { a, b: hit.id, distance: hit.distance });
            }
        }
        Ok(())
    }
}
