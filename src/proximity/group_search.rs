//! The nearest neighbours of eight nearby points at once, one to a SIMD lane.
//!
//! Each candidate sinks through the lanes' sorted lists without a branch. Its number rides in the
//! last bits of its key, so keys that agree in the other bits have no reliable order. A list with
//! such a near-tie is sorted again, and one that ends in it is left to the exact search.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f64x8, prelude::*, u64x8};

use super::Join;
use crate::geometry::{LANES, Position, Probe, take_least};
use crate::tree::{Node, NodeRef};
use crate::{Edge, Result};

pub const GROUP: usize = 8;

/// The longest list: the neighbours, the point itself, and one more to reveal a tie at the end.
const DEPTH: usize = 34;
/// The bits of a key that number a candidate.
const NUMBER: u64 = 1023;

pub struct GroupSearch<'a> {
    join: Join<'a>,
    /// The length of the lists.
    depth: usize,
    from: [[f64; GROUP]; 3],
    /// For each rank, the keys in each lane.
    lists: [[f64; GROUP]; DEPTH],
    candidates: Vec<([f64; 3], u64)>,
    /// No lane needs a candidate with a greater key.
    limit: f64,
}

impl<'a> GroupSearch<'a> {
    pub fn new(join: Join<'a>, k: usize) -> Self {
        let (depth, candidates) = (k.saturating_add(usize::from(join.alone) + 1), Vec::new());
        Self {
            join,
            depth,
            from: [[0.0; GROUP]; 3],
            lists: [[0.0; GROUP]; DEPTH],
            candidates,
            limit: 0.0,
        }
    }

    /// Searches from some rows of a leaf. Returns `false` if this kind of search does not apply.
    pub fn run(&mut self, leaf: &Node, rows: Range<usize>) -> Result<bool> {
        let axes = self.join.own.space.axes();
        let applies = self.depth <= DEPTH && axes <= 3 && self.join.gauge.sums_squares();
        let Some(root) = self.join.other.root()?.filter(|_| applies) else { return Ok(false) };
        for (axis, lanes) in self.from.iter_mut().enumerate().take(axes) {
            *lanes = std::array::from_fn(|lane| {
                f64::from_bits(leaf.row(rows.start + lane.min(rows.len() - 1)).word(axis))
            });
        }
        let side = |pick: fn(f64, f64) -> f64| {
            Position::from_fn(axes, |axis| {
                self.from[axis].into_iter().fold(self.from[axis][0], pick)
            })
        };
        let (low, high) = (side(f64::min), side(f64::max));
        if self.join.alone && rows.len() > 1 && low == high {
            return Ok(false);
        }
        self.lists[..self.depth].fill([f64::INFINITY; GROUP]);
        self.candidates.clear();
        self.limit = f64::INFINITY;
        self.visit(&root, Probe::spanning(&low, &high))
    }

    /// Appends the edges of one lane's point, unless its list ends in a near-tie.
    #[inline]
    pub fn emit(&self, lane: usize, a: u64, edges: &mut Vec<Edge>) -> bool {
        let (lists, start, gauge) = (&self.lists[..self.depth], edges.len(), self.join.gauge);
        let ties =
            |pair: &[[f64; GROUP]]| pair[1][lane].to_bits() - pair[0][lane].to_bits() <= 3 * NUMBER;
        if ties(&lists[self.depth - 2..]) {
            return false;
        }
        let tied = lists.windows(2).fold(false, |tied, pair| tied | ties(pair));
        edges.extend(lists[usize::from(self.join.alone && !tied)..self.depth - 1].iter().map(
            |keys| {
                let (at, b) = self.candidates[(keys[lane].to_bits() & NUMBER) as usize];
                let key =
                    gauge.key_of::<3>(std::array::from_fn(|axis| at[axis] - self.from[axis][lane]));
                Edge { a, b, distance: gauge.distance(key) }
            },
        ));
        if tied {
            // The point itself goes last, and then goes.
            edges[start..].sort_unstable_by_key(|edge| {
                (self.join.alone && edge.b == a, edge.distance.to_bits(), edge.b)
            });
            edges.truncate(edges.len() - usize::from(self.join.alone));
        }
        true
    }

    /// Returns `false` if the candidates outrun their numbers.
    fn visit(&mut self, node: &NodeRef, probe: Probe) -> Result<bool> {
        let mut keys = [0.0; LANES];
        let mut open = self.join.gauge.scan(node.boxes(0), probe, self.limit, &mut keys);
        while let Some(lane) = take_least(&keys, &mut open, self.limit) {
            let wanted = dispatch!(Level::new(), simd => match self.join.own.space.axes() {
                2 => self.enter::<_, 2>(simd, node, lane),
                _ => self.enter::<_, 3>(simd, node, lane),
            });
            let deeper = wanted && !node.is_leaf();
            if self.candidates.len() as u64 > NUMBER
                || (deeper && !self.visit(&self.join.other.pager.child(node, lane)?, probe)?)
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether any lane needs a box. If so and it is a block, its points become candidates.
    #[inline(always)]
    fn enter<S: Simd, const AXES: usize>(&mut self, simd: S, node: &Node, lane: usize) -> bool {
        let load = |lanes: &[f64; GROUP]| f64x8::from_slice(simd, lanes);
        let (zero, lists) = (f64x8::splat(simd, 0.0), &mut self.lists[..self.depth]);
        let from = [load(&self.from[0]), load(&self.from[1]), load(&self.from[2])];
        let (boxes, mut key) = (node.boxes(0), zero);
        for (axis, &from) in from.iter().enumerate().take(AXES) {
            let (low, high) = boxes.sides(lane, axis);
            let gap = (f64x8::splat(simd, low) - from).max(from - high).max(zero);
            key += gap * gap;
        }
        let last = lists.len() - 1;
        let wanted = key.simd_le(load(&lists[last])).any_true();
        if !wanted || !node.is_leaf() {
            return wanted;
        }
        for row in node.block(lane).map(|row| node.row(row)) {
            let (mut at, mut key) = ([0.0; 3], zero);
            for axis in 0..AXES {
                at[axis] = f64::from_bits(row.word(axis));
                key += (from[axis] - at[axis]) * (from[axis] - at[axis]);
            }
            if key.simd_le(load(&lists[last])).any_true() {
                let number = u64x8::splat(simd, self.candidates.len() as u64 & NUMBER);
                let bits: u64x8<S> = key.bitcast();
                let mut sinking: f64x8<S> = (bits & u64x8::splat(simd, !NUMBER) | number).bitcast();
                self.candidates.push((at, row.id()));
                for keys in lists.iter_mut() {
                    let held = f64x8::from_slice(simd, keys);
                    held.min(sinking).store_slice(keys);
                    sinking = held.max(sinking);
                }
            }
        }
        self.limit = load(&lists[last]).reduce_max();
        true
    }
}
