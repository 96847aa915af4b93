//! Points in order of distance, found only as they are asked for: best first, from a heap.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter::FusedIterator;
use std::sync::Arc;

use super::search::Predicate;
use super::{Closest, Neighbor, PointIndex, Rules, Search};
use crate::error::Result;
use crate::geometry::{DistanceMeasure, Keys, LANES, Point, Position, Probe, set_bits, take_least};
use crate::tree::{NodeRef, Pager, Row};

/// Points nearest first, and by id where distances tie. It ends after an error.
#[must_use = "iterators are lazy"]
pub struct Nearest<'a>(Source<'a>);

#[allow(clippy::large_enum_variant, reason = "the large variant is the one that must not allocate")]
enum Source<'a> {
    Found { closest: Closest<'a>, next: usize },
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
        if rules.k > Closest::MOST {
            let frontier = Box::new(Frontier::new(index, *site, rules)?);
            return Ok(Self(Source::Lazy {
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
        Ok(Self(Source::Found { closest, next: 0 }))
    }
}

impl Iterator for Nearest<'_> {
    type Item = Result<Neighbor>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let neighbor = |(row, distance): (Row, f64)| Neighbor::at(Point::of(row), distance);
        match &mut self.0 {
            Source::Found { closest, next } => {
                *next += 1;
                closest.get(*next - 1).map(neighbor).map(Ok)
            }
            Source::Lazy { frontier, left, predicate } => {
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

/// One scan: the boxes of a node, or the points of a block.
struct Scan<'a> {
    node: NodeRef<'a>,
    /// The block's first row, for a scan of points.
    first_row: Option<usize>,
    keys: Keys,
    /// The lanes not yet in the heap.
    waiting: u64,
    /// The lanes in the heap.
    queued: u32,
}

/// Distances are not negative, so their bits order as they do.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Queued {
    distance_bits: u64,
    least_id: u64,
    scan: u32,
    lane: u32,
}

/// The boundary of a best-first search. Each scan keeps only its nearest lanes in the heap.
struct Frontier<'a> {
    pager: &'a Pager,
    site: Position,
    rules: Rules,
    heap: BinaryHeap<Reverse<Queued>>,
    scans: Vec<Scan<'a>>,
    spent: Vec<u32>,
}

impl<'a> Frontier<'a> {
    pub fn new(index: PointIndex<'a>, site: Position, rules: Rules) -> Result<Self> {
        let (heap, scans) = (BinaryHeap::with_capacity(16), Vec::with_capacity(8));
        let mut frontier = Self { pager: index.pager, site, rules, heap, scans, spent: Vec::new() };
        if let Some(root) = index.root()? {
            frontier.open(root, None);
        }
        Ok(frontier)
    }

    /// The next point, with its distance.
    pub fn next(&mut self) -> Result<Option<(Row<'_>, f64)>> {
        while let Some(Reverse(Queued { distance_bits, scan, lane, .. })) = self.heap.pop() {
            self.scans[scan as usize].queued -= 1;
            self.refill(scan);
            let (Scan { node, first_row, .. }, lane) = (&self.scans[scan as usize], lane as usize);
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

    fn open(&mut self, node: NodeRef<'a>, block: Option<usize>) {
        let (rows, mut keys) = (block.map(|block| node.block(block)), [0.0; LANES]);
        let lanes = rows.clone().map_or_else(|| node.boxes(0), |rows| node.points(0, rows));
        let waiting =
            self.rules.measure.scan(lanes, Probe::at(&self.site), self.rules.reach, &mut keys);
        let scan = Scan { node, first_row: rows.map(|rows| rows.start), keys, waiting, queued: 0 };
        let slot = self.spent.pop().unwrap_or(self.scans.len() as u32);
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
            return self.spent.push(slot);
        };
        let mut tied = DistanceMeasure::past_ties(scan.keys[least]);
        // Queue until the rest is clearly farther: near-ties can form a chain.
        while let Some(lane) = set_bits(scan.waiting).find(|&lane| scan.keys[lane] <= tied) {
            tied = tied.max(DistanceMeasure::past_ties(scan.keys[lane]));
            let distance = self.rules.measure.distance(scan.keys[lane]);
            let (distance, least_id) = match scan.first_row {
                Some(first) => (distance, scan.node.row(first + lane).id()),
                None => (distance * self.rules.slack, scan.node.least_id_in(lane)),
            };
            scan.waiting &= !(1 << lane);
            scan.queued += 1;
            self.heap.push(Reverse(Queued {
                distance_bits: distance.to_bits(),
                least_id,
                scan: slot,
                lane: lane as u32,
            }));
        }
    }
}
