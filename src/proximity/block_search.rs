//! The nearest neighbours of all the points of a block at once, one to a SIMD lane.
//!
//! The points of a block are close together, so they have most of their neighbours in common. One
//! depth-first search from the block's box serves them all, and enters a box if any lane needs it.
//!
//! Each lane keeps a sorted list of its least keys. A candidate is inserted into all the lists at
//! once by a chain of minima and maxima, which takes no branch. So that a list needs nothing but
//! keys, the lowest bits of each key are replaced by the candidate's *number*: its place among the
//! candidates. The exact distances are computed again at the end.
//!
//! Keys that agree in their other bits, a *near-tie*, are thus in no reliable order. A list with a
//! near-tie is sorted again by exact distance. If the near-tie is at its end, the list may lack a
//! true neighbour, and the caller must use the exact search for that point.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f64x8, prelude::*, u64x8};

use super::Join;
use crate::error::Result;
use crate::geometry::{BLOCK_LANES, LANES, Position, Probe, take_least};
use crate::query::{Edge, SITE};
use crate::tree::{Node, NodeRef};

/// The longest list: 32 neighbours, the point itself, and one more to reveal a tie at the end.
const MAX_LIST_LEN: usize = 34;

/// The bits of a key that hold a candidate's number.
const NUMBER_MASK: u64 = 4095;

/// Two keys in a list are a near-tie if their bits differ by at most this.
const NEAR_TIE: u64 = 3 * NUMBER_MASK;

/// Up to eight of the points that search, one in each lane of a SIMD vector.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct LaneGroup {
    /// For each axis, the coordinate of the site in each lane.
    from: [[f64; 8]; 3],
    /// For each rank, the key in each lane.
    lists: [[f64; 8]; MAX_LIST_LEN],
}

/// A point that some lane may want as a neighbour.
#[derive(Clone, Copy)]
struct BlockCandidate {
    /// In the plane the third coordinate is zero.
    site: [f64; 3],
    id: u64,
}

/// The search from one block. It can be [run](Self::run) again for one block after another.
pub struct BlockSearch<'a> {
    join: Join<'a>,
    list_len: usize,
    groups: [LaneGroup; BLOCK_LANES / 8],
    /// How many points search.
    len: usize,
    /// The candidates, by their numbers.
    candidates: Vec<BlockCandidate>,
    /// No lane needs a candidate with a greater key.
    limit: f64,
}

impl<'a> BlockSearch<'a> {
    pub fn new(join: Join<'a>, k: usize) -> Self {
        let list_len = k.saturating_add(usize::from(join.is_self_join) + 1);
        let group = LaneGroup { from: [[0.0; 8]; 3], lists: [[0.0; 8]; MAX_LIST_LEN] };
        let groups = [group; BLOCK_LANES / 8];
        Self { join, list_len, groups, len: 0, candidates: Vec::new(), limit: 0.0 }
    }

    /// Searches from a block of a leaf. Returns `false` if this kind of search does not apply or
    /// gives up. Each point of the block then needs the exact search.
    pub fn run(&mut self, leaf: &Node, block: usize) -> Result<bool> {
        let axes = self.join.own.space.axes();
        let rows = leaf.block(block);
        let applies =
            self.list_len <= MAX_LIST_LEN && axes <= 3 && self.join.measure.sums_squares();
        let Some(root) = self.join.other.root()?.filter(|_| applies) else { return Ok(false) };
        let sides = |axis| leaf.boxes(SITE).sides(block, axis);
        let low = Position::from_fn(axes, |axis| sides(axis).0);
        let high = Position::from_fn(axes, |axis| sides(axis).1);
        // So many points on one site fill each other's lists with ties.
        if self.join.is_self_join && rows.len() >= self.list_len && low == high {
            return Ok(false);
        }
        for (group, first) in self.groups.iter_mut().zip(rows.clone().step_by(8)) {
            for (axis, lanes) in group.from.iter_mut().enumerate().take(axes) {
                // Spare lanes repeat the last point, so that they need nothing of their own.
                *lanes = std::array::from_fn(|lane| {
                    f64::from_bits(leaf.row((first + lane).min(rows.end - 1)).word(axis))
                });
            }
            group.lists[..self.list_len].fill([f64::INFINITY; 8]);
        }
        self.candidates.clear();
        self.len = rows.len();
        self.limit = f64::INFINITY;
        self.visit(&root, Probe::spanning(&low, &high))
    }

    /// After a successful [`run`](Self::run), appends the edges from the point at this place in the
    /// block, whose id is `a`. If its list ends in a near-tie, it appends nothing and returns
    /// `false`.
    #[inline]
    pub fn emit(&self, place: usize, a: u64, edges: &mut Vec<Edge>) -> bool {
        debug_assert!(place < self.len);
        let group = &self.groups[place / 8];
        let lane = place % 8;
        let start = edges.len();
        let measure = self.join.measure;
        let lists = &group.lists[..self.list_len];
        let ties =
            |pair: &[[f64; 8]]| pair[1][lane].to_bits() - pair[0][lane].to_bits() <= NEAR_TIE;
        if ties(&lists[self.list_len - 2..]) {
            return false;
        }
        let tied = lists.windows(2).fold(false, |tied, pair| tied | ties(pair));
        // In a self-join the point finds itself, and unless there are ties it comes first.
        let first_rank = usize::from(self.join.is_self_join && !tied);
        edges.extend(lists[first_rank..self.list_len - 1].iter().map(|keys| {
            let number = (keys[lane].to_bits() & NUMBER_MASK) as usize;
            let BlockCandidate { site, id } = self.candidates[number];
            let key = measure
                .key_of::<3>(std::array::from_fn(|axis| site[axis] - group.from[axis][lane]));
            Edge { a, b: id, distance: measure.distance(key) }
        }));
        if tied {
            // The point itself is sorted to the end, where it is cut off.
            edges[start..].sort_unstable_by_key(|edge| {
                (self.join.is_self_join && edge.b == a, edge.distance.to_bits(), edge.b)
            });
            edges.truncate(edges.len() - usize::from(self.join.is_self_join));
        }
        true
    }

    /// Searches under a node. Returns `false` if there are more candidates than numbers for them.
    fn visit(&mut self, node: &NodeRef, probe: Probe) -> Result<bool> {
        let mut keys = [0.0; LANES];
        let mut open = self.join.measure.scan(node.boxes(SITE), probe, self.limit, &mut keys);
        while let Some(lane) = take_least(&keys, &mut open, self.limit) {
            let wanted = dispatch!(Level::new(), simd => match self.join.own.space.axes() {
                2 => self.enter::<_, 2>(simd, node, lane),
                _ => self.enter::<_, 3>(simd, node, lane),
            });
            if self.candidates.len() as u64 > NUMBER_MASK
                || (wanted && !self.visit(&self.join.other.pager.child(node, lane)?, probe)?)
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Deals with one of a node's boxes. For a branch it returns whether any point needs that child
    /// visited. For a leaf it inserts that block's points into the lists, and returns `false`.
    #[inline(always)]
    fn enter<S: Simd, const AXES: usize>(&mut self, simd: S, node: &Node, entry: usize) -> bool {
        let zero = f64x8::splat(simd, 0.0);
        let last = self.list_len - 1;
        let first_number = self.candidates.len();
        let boxes = node.boxes(SITE);
        let mut limit = zero;
        for group in &mut self.groups[..self.len.div_ceil(8)] {
            let lists = &mut group.lists[..=last];
            // The key from each lane's point to the box.
            let mut from = [zero; AXES];
            let mut key = zero;
            for (axis, from) in from.iter_mut().enumerate() {
                *from = f64x8::from_slice(simd, &group.from[axis]);
                let (low, high) = boxes.sides(entry, axis);
                let gap = (f64x8::splat(simd, low) - *from).max(*from - high).max(zero);
                key += gap * gap;
            }
            let bound = f64x8::from_slice(simd, &lists[last]);
            if key.simd_le(bound).any_true() {
                if !node.is_leaf() {
                    return true;
                }
                if self.candidates.len() == first_number {
                    add_candidates::<AXES>(&mut self.candidates, node, node.block(entry));
                }
                // The candidates that some lane wants are gathered first, without a branch.
                // Each is written to the next place, which moves on only if it is wanted.
                let mut wanted = [zero; BLOCK_LANES + 1];
                let mut count = 0;
                for (candidate, number) in
                    self.candidates[first_number..].iter().zip(first_number as u64..)
                {
                    let mut key = zero;
                    for (&from, &at) in from.iter().zip(&candidate.site) {
                        key += (from - at) * (from - at);
                    }
                    let bits: u64x8<S> = key.bitcast();
                    wanted[count] = (bits & u64x8::splat(simd, !NUMBER_MASK)
                        | u64x8::splat(simd, number & NUMBER_MASK))
                    .bitcast();
                    count += usize::from(key.simd_le(bound).to_bitmask() != 0);
                }
                // They are inserted two at a time, with an infinite key to make up the last pair.
                // At each rank the list keeps the least key, and the others move on to the next
                // rank.
                wanted[count] = f64x8::splat(simd, f64::INFINITY);
                for pair in wanted[..count.next_multiple_of(2)].chunks_exact(2) {
                    let mut first = pair[0];
                    let mut second = pair[1];
                    for keys in lists.iter_mut() {
                        let held = f64x8::from_slice(simd, keys);
                        let kept = held.min(first);
                        kept.min(second).store_slice(keys);
                        first = held.max(first);
                        second = kept.max(second);
                    }
                }
            }
            limit = limit.max(f64x8::from_slice(simd, &lists[last]));
        }
        self.limit = limit.reduce_max();
        false
    }
}

/// Appends some rows of a leaf to the candidates.
#[inline(always)]
fn add_candidates<const AXES: usize>(
    candidates: &mut Vec<BlockCandidate>,
    leaf: &Node,
    rows: Range<usize>,
) {
    // The column of ids follows those of the site. In the plane `z` is that column, and is not
    // read.
    let id_column = AXES;
    let [x, y, z, ids] = [0, 1, 2, id_column].map(|column| &leaf.column(column)[rows.clone()]);
    candidates.extend((0..rows.len()).map(|row| BlockCandidate {
        site: [x[row], y[row], if AXES == 3 { z[row] } else { 0 }].map(f64::from_bits),
        id: ids[row],
    }));
}
