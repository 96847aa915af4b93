//! The nearest neighbours of every point.
//!
//! The stored tree is read in Q-order, a round of leaves at a time, and the cores share the blocks
//! of a round. The points of a block search together with a [`BlockSearch`]. Any point that this
//! does not settle has an exact search of its own.

use rayon::prelude::*;

use super::block_search::BlockSearch;
use super::{Join, Proximity};
use crate::error::{Error, Result};
use crate::geometry::Position;
use crate::limits;
use crate::query::{Edge, Edges, Nearest, Rules, SITE};
use crate::tree::{Node, NodeRef};

/// How many leaves one round of a table takes.
const ROUND_LEAVES: usize = 1024;

/// The blocks of one round of a stream, times `k`. A round thus gives some 200,000 edges.
const ROUND_BLOCKS_TIMES_K: usize = 16_384;

/// The most tasks into which a round of a stream is divided.
const ROUND_TASKS: usize = 64;

/// The nearest neighbours of every point, as a table with a row for each.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct NeighborTable {
    /// The length of a row: as many as were asked for, or all there are.
    pub k: usize,
    /// The id of each row's point, in Q-order (Morton or Z-order).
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
        let k = join.available(k);
        let len = usize::try_from(join.own.tree.len()).unwrap_or(usize::MAX);
        limits::enforce(
            "the number of neighbours in a table",
            len.saturating_mul(k),
            limits::ANALYSED_POINTS,
        )?;
        let mut table = NeighborTable {
            k,
            ids: Vec::with_capacity(len),
            neighbors: vec![0; len * k],
            distances: vec![0.0; len * k],
        };
        let mut neighbors = &mut table.neighbors[..];
        let mut distances = &mut table.distances[..];
        let mut cursor = join.own.tree.first(join.own.pager)?;
        join.monitor.begin("finding neighbours", join.own.tree.len());
        while cursor.row().is_some() {
            let mut tasks = Vec::new();
            while tasks.len() < ROUND_LEAVES
                && let Some(leaf) = cursor.take_leaf()?
            {
                // The column of ids follows those of the site.
                let id_column = join.own.space.axes();
                table.ids.extend_from_slice(leaf.column(id_column));
                // Each leaf gets its own rows of the table to fill.
                let room = neighbors
                    .split_off_mut(..leaf.len() * k)
                    .zip(distances.split_off_mut(..leaf.len() * k));
                tasks.push((
                    leaf,
                    room.ok_or_else(|| Error::damaged("a tree has more rows than it says"))?,
                ));
            }
            let start = || (BlockSearch::new(join, k), Vec::new());
            tasks.into_par_iter().filter(|_| k > 0).try_for_each_init(
                start,
                |(search, edges), (leaf, (neighbors, distances))| {
                    let mut slots = neighbors.iter_mut().zip(distances);
                    for block in 0..leaf.boxes(SITE).len {
                        edges.clear();
                        join.of_block(search, &leaf, block, k, edges)?;
                        for (edge, (neighbor, distance)) in edges.iter().zip(&mut slots) {
                            *neighbor = edge.b;
                            *distance = edge.distance;
                        }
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
        let others = self.other.tree.len().saturating_sub(self.is_self_join.into());
        k.min(usize::try_from(others).unwrap_or(usize::MAX))
    }

    pub(super) fn neighbors(self, k: usize) -> Result<Edges<'a>> {
        let k = self.available(k);
        let blocks_a_round = (ROUND_BLOCKS_TIMES_K / k.max(1)).max(rayon::current_num_threads());
        let mut cursor = self.own.tree.first(self.own.pager)?;
        let mut blocks = Vec::new();
        self.monitor.begin("finding neighbours", self.own.tree.len());
        Ok(Edges::in_batches(move || {
            while blocks.len() < blocks_a_round
                && k > 0
                && let Some(leaf) = cursor.take_leaf()?
            {
                blocks.extend((0..leaf.boxes(SITE).len).map(|block| (leaf.clone(), block)));
            }
            let round = blocks.len().min(blocks_a_round);
            let search = |blocks: &[(NodeRef, usize)]| {
                let points: usize =
                    blocks.iter().map(|(leaf, block)| leaf.block(*block).len()).sum();
                let mut edges = Vec::with_capacity(points * k + 1);
                let mut search = BlockSearch::new(self, k);
                blocks.iter().try_for_each(|(leaf, block)| {
                    self.of_block(&mut search, leaf, *block, k, &mut edges)
                })?;
                self.monitor.advance(points as u64).map(|()| edges)
            };
            let batches = blocks[..round]
                .par_chunks(round.div_ceil(ROUND_TASKS).max(1))
                .map(search)
                .collect();
            blocks.drain(..round);
            batches
        }))
    }

    /// Appends the edges to the `k` nearest of each point of a block.
    fn of_block(
        self,
        search: &mut BlockSearch,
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

    /// Appends the edges to the `k` nearest of one point, whose id is `a`.
    pub(super) fn of_point(
        self,
        site: &Position,
        a: u64,
        k: usize,
        edges: &mut Vec<Edge>,
    ) -> Result<()> {
        // In a self-join the point may find itself, so it searches for one more.
        let rules = Rules::exact(self.measure, k.saturating_add(self.is_self_join.into()));
        let end = edges.len().saturating_add(k);
        for hit in Nearest::by_rules(self.other, site, rules, None)? {
            let hit = hit?;
            if edges.len() < end && !(self.is_self_join && hit.id == a) {
                edges.push(Edge { a, b: hit.id, distance: hit.distance });
            }
        }
        Ok(())
    }
}
