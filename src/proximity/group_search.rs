//! The nearest neighbours of all the points of a block at once, one to a SIMD lane.
//!
//! Each candidate sinks through the lanes' sorted lists without a branch. Its number rides in the
//! last bits of its key, so keys that agree in the other bits have no reliable order. A list with
//! such a near-tie is sorted again, and one that ends in it is left to the exact search.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f64x8, prelude::*, u64x8};

use super::Join;
use crate::error::Result;
use crate::geometry::{LANES, Position, Probe, take_least};
use crate::query::Edge;
use crate::tree::{Node, NodeRef};

/// The longest list: the neighbours, the point itself, and one more to reveal a tie at the end.
const DEPTH: usize = 34;
/// The bits of a key that number a candidate.
const NUMBER: u64 = 4095;

/// Up to eight of the points that search.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Half {
    from: [[f64; 8]; 3],
    /// For each rank, the keys in each lane.
    lists: [[f64; 8]; DEPTH],
}

pub struct GroupSearch<'a> {
    join: Join<'a>,
    /// The length of the lists.
    depth: usize,
    halves: [Half; 2],
    /// How many points search.
    len: usize,
    candidates: Vec<([f64; 3], u64)>,
    /// No lane needs a candidate with a greater key.
    limit: f64,
}

impl<'a> GroupSearch<'a> {
    pub fn new(join: Join<'a>, k: usize) -> Self {
        let (depth, half) = (
            k.saturating_add(usize::from(join.alone) + 1),
            Half { from: [[0.0; 8]; 3], lists: [[0.0; 8]; DEPTH] },
        );
        Self { join, depth, halves: [half; 2], len: 0, candidates: Vec::new(), limit: 0.0 }
    }

    /// Searches from a block of a leaf. Returns `false` if this kind of search does not apply.
    pub fn run(&mut self, leaf: &Node, block: usize) -> Result<bool> {
        let (axes, rows) = (self.join.own.space.axes(), leaf.block(block));
        let applies = self.depth <= DEPTH && axes <= 3 && self.join.measure.sums_squares();
        let Some(root) = self.join.other.root()?.filter(|_| applies) else { return Ok(false) };
        let sides = |axis| leaf.boxes(0).sides(block, axis);
        let (low, high) = (
            Position::from_fn(axes, |axis| sides(axis).0),
            Position::from_fn(axes, |axis| sides(axis).1),
        );
        if self.join.alone && rows.len() >= self.depth && low == high {
            return Ok(false);
        }
        for (half, first) in self.halves.iter_mut().zip(rows.clone().step_by(8)) {
            for (axis, lanes) in half.from.iter_mut().enumerate().take(axes) {
                *lanes = std::array::from_fn(|lane| {
                    f64::from_bits(leaf.row((first + lane).min(rows.end - 1)).word(axis))
                });
            }
            half.lists[..self.depth].fill([f64::INFINITY; 8]);
        }
        self.candidates.clear();
        (self.len, self.limit) = (rows.len(), f64::INFINITY);
        self.visit(&root, Probe::spanning(&low, &high))
    }

    /// Appends the edges of the point at this place in the block, unless its list ends in a
    /// near-tie.
    #[inline]
    pub fn emit(&self, place: usize, a: u64, edges: &mut Vec<Edge>) -> bool {
        let (half, lane, start, measure) =
            (&self.halves[place / 8], place % 8, edges.len(), self.join.measure);
        let lists = &half.lists[..self.depth];
        let ties =
            |pair: &[[f64; 8]]| pair[1][lane].to_bits() - pair[0][lane].to_bits() <= 3 * NUMBER;
        if ties(&lists[self.depth - 2..]) {
            return false;
        }
        let tied = lists.windows(2).fold(false, |tied, pair| tied | ties(pair));
        edges.extend(lists[usize::from(self.join.alone && !tied)..self.depth - 1].iter().map(
            |keys| {
                let (at, b) = self.candidates[(keys[lane].to_bits() & NUMBER) as usize];
                let key = measure
                    .key_of::<3>(std::array::from_fn(|axis| at[axis] - half.from[axis][lane]));
                Edge { a, b, distance: measure.distance(key) }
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
        let mut open = self.join.measure.scan(node.boxes(0), probe, self.limit, &mut keys);
        while let Some(lane) = take_least(&keys, &mut open, self.limit) {
            let wanted = dispatch!(Level::new(), simd => match self.join.own.space.axes() {
                2 => self.enter::<_, 2>(simd, node, lane),
                _ => self.enter::<_, 3>(simd, node, lane),
            });
            if self.candidates.len() as u64 > NUMBER
                || (wanted && !self.visit(&self.join.other.pager.child(node, lane)?, probe)?)
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether any lane needs a child of a branch. A leaf's block is dealt with here.
    #[inline(always)]
    fn enter<S: Simd, const AXES: usize>(&mut self, simd: S, node: &Node, lane: usize) -> bool {
        let (zero, last, first_number) =
            (f64x8::splat(simd, 0.0), self.depth - 1, self.candidates.len());
        let (boxes, mut limit) = (node.boxes(0), zero);
        for half in &mut self.halves[..self.len.div_ceil(8)] {
            let (mut from, mut key, lists) = ([zero; AXES], zero, &mut half.lists[..=last]);
            for (axis, from) in from.iter_mut().enumerate() {
                *from = f64x8::from_slice(simd, &half.from[axis]);
                let (low, high) = boxes.sides(lane, axis);
                let gap = (f64x8::splat(simd, low) - *from).max(*from - high).max(zero);
                key += gap * gap;
            }
            let bound = f64x8::from_slice(simd, &lists[last]);
            if key.simd_le(bound).any_true() {
                if !node.is_leaf() {
                    return true;
                }
                if self.candidates.len() == first_number {
                    enlist::<AXES>(&mut self.candidates, node, node.block(lane));
                }
                // The candidates that some lane wants are gathered first, without a branch.
                let (mut wanted, mut count) = ([zero; 17], 0);
                for ((at, _), number) in
                    self.candidates[first_number..].iter().zip(first_number as u64..)
                {
                    let mut key = zero;
                    for (&from, &at) in from.iter().zip(at) {
                        key += (from - at) * (from - at);
                    }
                    let bits: u64x8<S> = key.bitcast();
                    wanted[count] = (bits & u64x8::splat(simd, !NUMBER)
                        | u64x8::splat(simd, number & NUMBER))
                    .bitcast();
                    count += usize::from(key.simd_le(bound).to_bitmask() != 0);
                }
                wanted[count] = f64x8::splat(simd, f64::INFINITY);
                for pair in wanted[..count.next_multiple_of(2)].chunks_exact(2) {
                    let (mut first, mut second) = (pair[0], pair[1]);
                    for keys in lists.iter_mut() {
                        let held = f64x8::from_slice(simd, keys);
                        let kept = held.min(first);
                        kept.min(second).store_slice(keys);
                        (first, second) = (held.max(first), kept.max(second));
                    }
                }
            }
            limit = limit.max(f64x8::from_slice(simd, &lists[last]));
        }
        self.limit = limit.reduce_max();
        false
    }
}

#[inline(always)]
fn enlist<const AXES: usize>(
    candidates: &mut Vec<([f64; 3], u64)>,
    leaf: &Node,
    rows: Range<usize>,
) {
    let [x, y, z, ids] = [0, 1, 2, AXES].map(|column| &leaf.column(column)[rows.clone()]);
    candidates.extend((0..rows.len()).map(|row| {
        ([x[row], y[row], if AXES == 3 { z[row] } else { 0 }].map(f64::from_bits), ids[row])
    }));
}
