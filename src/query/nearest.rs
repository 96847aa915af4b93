//! Points in order of distance, found only as they are asked for.
//!
//! A search for a few points is answered at once by [`Closest`]. Any other is best first: a heap
//! holds boxes and points by their distance, and its least entry is taken again and again. A box is
//! replaced by what is in it. A point is the next result, since nothing left can be nearer.
//!
//! Most lanes of a node are never needed, so they do not all enter the heap. A [`ScannedLanes`]
//! keeps their keys, and queues its nearest lanes only when those before them have been taken.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter::FusedIterator;
use std::sync::Arc;

use super::search::Predicate;
use super::{Closest, Neighbor, PointIndex, Rules, SITE, Search};
use crate::error::Result;
use crate::geometry::{DistanceMeasure, Keys, LANES, Point, Position, Probe, set_bits, take_least};
use crate::tree::{NodeRef, Pager, Row};

/// Points nearest first, and by id where distances tie. It ends after an error.
#[must_use = "iterators are lazy"]
pub struct Nearest<'a>(NearestState<'a>);

#[allow(clippy::large_enum_variant, reason = "the large variant is the one that must not allocate")]
enum NearestState<'a> {
    /// All the results are known, and `next` is the rank of the one to return.
    Found { closest: Closest<'a>, next: usize },
    /// Up to `left` more results are still to be searched for.
    Lazy { frontier: Box<Frontier<'a>>, left: usize, predicate: Option<Arc<Predicate<'a>>> },
}

impl<'a> Nearest<'a> {
    #[inline]
    pub(crate) fn new(index: PointIndex<'a>, site: &Position, search: &Search<'a>) -> Result<Self> {
        Self::by_rules(index, site, search.rules(index, site)?, search.predicate.as_ref())
    }

    #[inline]
    pub(crate) fn by_rules(
        index: PointIndex<'a>,
        site: &Position,
        rules: Rules,
        predicate: Option<&Arc<Predicate<'a>>>,
    ) -> Result<Self> {
        if rules.k > Closest::MAX_K {
            let frontier = Box::new(Frontier::new(index, *site, rules)?);
            return Ok(Self(NearestState::Lazy {
                frontier,
                left: rules.k,
                predicate: predicate.cloned(),
            }));
        }
        let mut closest = Closest::new(rules);
        match predicate {
            None => closest.search(index, site, None)?,
            Some(accept) => closest.search(index, site, Some(&|row| accept(&Point::of(row))))?,
        }
        Ok(Self(NearestState::Found { closest, next: 0 }))
    }
}

impl Iterator for Nearest<'_> {
    type Item = Result<Neighbor>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let neighbor = |(row, distance): (Row, f64)| Neighbor::at(Point::of(row), distance);
        match &mut self.0 {
            NearestState::Found { closest, next } => {
                *next += 1;
                closest.get(*next - 1).map(neighbor).map(Ok)
            }
            NearestState::Lazy { frontier, left, predicate } => {
                *left = left.checked_sub(1)?;
                let mut find = || {
                    while let Some(found) = frontier.next()?.map(neighbor) {
                        if predicate.as_ref().map_or(Ok(true), |accept| accept(&found.point()))? {
                            return Ok(Some(found));
                        }
                    }
                    Ok(None)
                };
                find().inspect_err(|_| *left = 0).transpose()
            }
        }
    }
}

impl FusedIterator for Nearest<'_> {}

opaque_debug!(Nearest<'_>);

/// The keys from one scan: of the boxes of a node, or of the points of a block.
struct ScannedLanes<'a> {
    node: NodeRef<'a>,
    /// The block's first row, for a scan of points.
    first_row: Option<usize>,
    keys: Keys,
    /// The mask of the lanes that have not entered the heap yet.
    waiting: u64,
    /// How many lanes are in the heap.
    queued: u32,
}

/// A box or a point in the heap. The order is that of the fields: by distance, and then by id.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct QueuedLane {
    /// Distances are not negative, so their bits order as they do.
    distance_bits: u64,
    /// A point's id, or the least id in a box.
    least_id: u64,
    /// Its slot in [`Frontier::scans`].
    scan: u32,
    lane: u32,
}

/// The boundary of a best-first search. Each scan keeps only its nearest lanes in the heap.
struct Frontier<'a> {
    pager: &'a Pager,
    site: Position,
    rules: Rules,
    heap: BinaryHeap<Reverse<QueuedLane>>,
    scans: Vec<ScannedLanes<'a>>,
    /// The slots of `scans` that have no lanes left, and can be used again.
    free_slots: Vec<u32>,
}

impl<'a> Frontier<'a> {
    pub fn new(index: PointIndex<'a>, site: Position, rules: Rules) -> Result<Self> {
        let heap = BinaryHeap::with_capacity(16);
        let scans = Vec::with_capacity(8);
        let mut frontier =
            Self { pager: index.pager, site, rules, heap, scans, free_slots: Vec::new() };
        if let Some(root) = index.root()? {
            frontier.open(root, None);
        }
        Ok(frontier)
    }

    /// The next point, with its distance.
    pub fn next(&mut self) -> Result<Option<(Row<'_>, f64)>> {
        while let Some(Reverse(QueuedLane { distance_bits, scan, lane, .. })) = self.heap.pop() {
            debug_assert!(self.scans[scan as usize].queued > 0, "a slot was reused too early");
            self.scans[scan as usize].queued -= 1;
            self.refill(scan);
            let ScannedLanes { node, first_row, .. } = &self.scans[scan as usize];
            let lane = lane as usize;
            match *first_row {
                Some(first) => {
                    let row = self.scans[scan as usize].node.row(first + lane);
                    return Ok(Some((row, f64::from_bits(distance_bits))));
                }
                None if node.is_leaf() => self.open(node.clone(), Some(lane)),
                None => self.open(self.pager.child(node, lane)?, None),
            }
        }
        Ok(None)
    }

    /// Scans the boxes of a node or, given one of a leaf's blocks, its points.
    fn open(&mut self, node: NodeRef<'a>, block: Option<usize>) {
        let rows = block.map(|block| node.block(block));
        let mut keys = [0.0; LANES];
        let lanes = rows.clone().map_or_else(|| node.boxes(SITE), |rows| node.points(SITE, rows));
        let waiting =
            self.rules.measure.scan(lanes, Probe::at(&self.site), self.rules.max_key, &mut keys);
        let scan =
            ScannedLanes { node, first_row: rows.map(|rows| rows.start), keys, waiting, queued: 0 };
        let slot = self.free_slots.pop().unwrap_or(self.scans.len() as u32);
        match self.scans.get_mut(slot as usize) {
            Some(old) => *old = scan,
            None => self.scans.push(scan),
        }
        self.refill(slot);
    }

    /// Once a scan has no lane in the heap, queues its nearest and all that may tie with it.
    fn refill(&mut self, slot: u32) {
        let scan = &mut self.scans[slot as usize];
        if scan.queued > 0 {
            return;
        }
        let Some(least) = take_least(&scan.keys, &mut scan.waiting.clone(), f64::INFINITY) else {
            return self.free_slots.push(slot);
        };
        let mut tied = DistanceMeasure::past_ties(scan.keys[least]);
        // Queue until the rest is clearly farther: near-ties can form a chain.
        while let Some(lane) = set_bits(scan.waiting).find(|&lane| scan.keys[lane] <= tied) {
            tied = tied.max(DistanceMeasure::past_ties(scan.keys[lane]));
            let distance = self.rules.measure.distance(scan.keys[lane]);
            let (distance, least_id) = match scan.first_row {
                Some(first) => (distance, scan.node.row(first + lane).id()),
                // Taking boxes for farther than they are is what makes a search approximate.
                None => (distance * self.rules.approximation, scan.node.least_id_in(lane)),
            };
            scan.waiting &= !(1 << lane);
            scan.queued += 1;
            self.heap.push(Reverse(QueuedLane {
                distance_bits: distance.to_bits(),
                least_id,
                scan: slot,
                lane: lane as u32,
            }));
        }
    }
}
