//! The nearest neighbours of every point.

use rayon::prelude::*;

use super::group_search::GroupSearch;
use super::{Join, Proximity};
use crate::error::{Error, Result};
use crate::geometry::Position;
use crate::query::{Edge, Edges, Nearest, Rules};
use crate::tree::{Node, NodeRef};

/// The nearest neighbours of every point, as a table with a row for each.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct NeighborTable {
    /// The length of a row: as many as were asked for, or all there are.
    pub k: usize,
    /// The id of each row's point, in Q-order.
    pub ids: Vec<u64>,
    /// Row after row, the ids of the neighbours.
    pub neighbors: Vec<u64>,
    /// Row after row, their distances.
    pub distances: Vec<f64>,
}

impl<'a> Proximity<'a> {
    /// As [`neighbors`](Self::neighbors), all at once. The cores fill the table themselves, which
    /// is faster than collecting the stream. It takes 16 bytes for each neighbour.
    pub fn neighbor_table(&self, k: usize) -> Result<NeighborTable> {
        let join = self.join()?;
        let (k, len) =
            (join.available(k), usize::try_from(join.own.tree.len()).unwrap_or(usize::MAX));
        crate::limits::enforce(
            "the number of neighbours in a table",
            len.saturating_mul(k),
            crate::limits::ANALYSED_POINTS,
        )?;
        let mut table = NeighborTable {
            k,
            ids: Vec::with_capacity(len),
            neighbors: vec![0; len * k],
            distances: vec![0.0; len * k],
        };
        let (mut neighbors, mut distances) = (&mut table.neighbors[..], &mut table.distances[..]);
        let mut cursor = join.own.tree.first(join.own.pager)?;
        join.monitor.begin("finding neighbours", join.own.tree.len());
        while cursor.row().is_some() {
            let mut tasks = Vec::new();
            while tasks.len() < 1024
                && let Some(leaf) = cursor.take_leaf()?
            {
                table.ids.extend_from_slice(leaf.column(join.own.space.axes()));
                let room = neighbors
                    .split_off_mut(..leaf.len() * k)
                    .zip(distances.split_off_mut(..leaf.len() * k));
                tasks.push((
                    leaf,
                    room.ok_or_else(|| Error::damaged("a tree has more rows than it says"))?,
                ));
            }
            let start = || (GroupSearch::new(join, k), Vec::new());
            tasks.into_par_iter().filter(|_| k > 0).try_for_each_init(
                start,
                |(search, edges), (leaf, room)| {
                    let mut slots = room.0.iter_mut().zip(room.1);
                    for block in 0..leaf.boxes(0).len {
                        edges.clear();
                        join.of_block(search, &leaf, block, k, edges)?;
                        edges
                            .iter()
                            .zip(&mut slots)
                            .for_each(|(edge, slot)| (*slot.0, *slot.1) = (edge.b, edge.distance));
                    }
                    join.monitor.advance(leaf.len() as u64)
                },
            )?;
        }
        Ok(table)
    }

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
    /// How many of `k` neighbours each point has.
    fn available(self, k: usize) -> usize {
        let others = self.other.tree.len().saturating_sub(self.alone.into());
        k.min(usize::try_from(others).unwrap_or(usize::MAX))
    }

    pub(super) fn neighbors(self, k: usize) -> Result<Edges<'a>> {
        let k = self.available(k);
        // A round gives some hundred thousand edges.
        let blocks_a_round = (16_384 / k.max(1)).max(rayon::current_num_threads());
        let (mut cursor, mut blocks) = (self.own.tree.first(self.own.pager)?, Vec::new());
        self.monitor.begin("finding neighbours", self.own.tree.len());
        Ok(Edges::in_batches(move || {
            while blocks.len() < blocks_a_round
                && k > 0
                && let Some(leaf) = cursor.take_leaf()?
            {
                blocks.extend((0..leaf.boxes(0).len).map(|block| (leaf.clone(), block)));
            }
            let round = blocks.len().min(blocks_a_round);
            let search = |blocks: &[(NodeRef, usize)]| {
                let points: usize =
                    blocks.iter().map(|(leaf, block)| leaf.block(*block).len()).sum();
                let (mut edges, mut search) =
                    (Vec::with_capacity(points * k + 1), GroupSearch::new(self, k));
                blocks.iter().try_for_each(|(leaf, block)| {
                    self.of_block(&mut search, leaf, *block, k, &mut edges)
                })?;
                self.monitor.advance(points as u64).map(|()| edges)
            };
            let batches =
                blocks[..round].par_chunks(round.div_ceil(64).max(1)).map(search).collect();
            blocks.drain(..round);
            batches
        }))
    }

    fn of_block(
        self,
        search: &mut GroupSearch,
        leaf: &Node,
        block: usize,
        k: usize,
        edges: &mut Vec<Edge>,
    ) -> Result<()> {
        let searched = search.run(leaf, block)?;
        for (place, row) in leaf.block(block).map(|row| leaf.row(row)).enumerate() {
            if !(searched && search.emit(place, row.id(), edges)) {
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
            Rules::exact(self.measure, k.saturating_add(self.alone.into())),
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
