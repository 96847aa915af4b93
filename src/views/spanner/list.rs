//! The search behind a site's list: it visits, nearest first, the sites that the list does not
//! cover yet.
//!
//! The caller judges each such site. One that it lists joins the [`Cover`] at once, so the part of
//! space that is left to search shrinks as the search goes. [`sweep`] has two phases:
//!
//! 1. It takes the [`FIRST_NEIGHBORS`] nearest points from the fast k-nearest search. They usually
//!    give most of the list.
//! 2. It searches the rest of the tree best first, with a heap of boxes and points ordered by
//!    distance. A box that is covered is dropped unopened. The search ends when the heap is empty,
//!    or at the [radius](Cover::radius) beyond which everything is covered.
//!
//! Points that tie with the last one of the first phase may come up in both phases.
//!
//! Distances are compared as the *keys* of a [`DistanceMeasure`], which are mostly their squares.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::cover::Cover;
use crate::error::Result;
use crate::geometry::{DistanceMeasure, LANES, Lanes, Position, Probe, set_bits};
use crate::query::{Closest, PointIndex, Rules, SITE};
use crate::tree::{NodeRef, Row};

/// How many nearest points the first phase takes.
const FIRST_NEIGHBORS: usize = 12;

/// What the caller of [`sweep`] decides about an uncovered site.
pub enum Verdict {
    /// Add the site to the cover, and go on.
    List,
    /// Leave the site uncovered, and go on.
    Pass,
    /// End the search.
    Stop,
}

/// Calls `judge` for each site other than `site` that `cover` does not cover, nearest first, with
/// the lowest id at that site.
///
/// `judge` may be called again for a site that it has judged, and must not list one twice.
pub fn sweep(
    index: PointIndex,
    site: &Position,
    cover: &mut Cover,
    mut judge: impl FnMut(&Position, u64) -> Result<Verdict>,
) -> Result<()> {
    let measure = DistanceMeasure::euclidean(index.space, index.extreme);
    let mut previous = *site;
    // Has one site judged if it is uncovered, and returns whether the search goes on. The site's
    // lowest id is looked up unless it is given.
    let mut visit = |cover: &mut Cover, other: Position, lowest_id: Option<u64>| -> Result<bool> {
        if other == *site {
            return Ok(true);
        }
        // The points of one site mostly come up in a row, and one of them is enough.
        let is_repeat = other == previous;
        previous = other;
        if is_repeat || cover.covers(&other) {
            return Ok(true);
        }
        let lowest_id = match lowest_id {
            Some(id) => id,
            None => index.lowest_id_at(&other)?.unwrap_or_default(),
        };
        match judge(&other, lowest_id)? {
            Verdict::List => cover.add(&other),
            Verdict::Pass => {}
            Verdict::Stop => return Ok(false),
        }
        Ok(true)
    };

    // The first phase.
    let mut closest = Closest::new(Rules::exact(measure, FIRST_NEIGHBORS));
    closest.search(index, site, None)?;
    for rank in 0..FIRST_NEIGHBORS {
        // With so few points in all, there is nothing left for the second phase.
        let Some(row) = closest.row_at(rank) else { return Ok(()) };
        // Ties come in order of id, so a site's first point has its lowest id. Comparing one
        // coordinate shows cheaply, for most points, that no earlier one shares the site.
        let first_coordinate = |row: Row| row.word(SITE);
        let is_first_of_site = (0..rank)
            .filter_map(|earlier| closest.row_at(earlier))
            .all(|earlier| first_coordinate(earlier) != first_coordinate(row));
        if !visit(cover, row.site(), is_first_of_site.then(|| row.id()))? {
            return Ok(());
        }
    }
    let last = closest.row_at(FIRST_NEIGHBORS - 1);
    let visited_key = last.map_or(0.0, |row| measure.key(site, &row.site()));

    // The second phase. The radius is finite only where keys are squares.
    let mut search = UncoveredSearch {
        measure,
        site,
        visited_key,
        limit: cover.radius().powi(2),
        heap: BinaryHeap::new(),
        nodes: Vec::new(),
    };
    debug_assert!(measure.sums_squares() || search.limit == f64::INFINITY);
    let anything_left = DistanceMeasure::past_ties(search.limit) >= visited_key;
    if let Some(root) = index.root()?.filter(|_| anything_left) {
        search.queue_uncovered(cover, root, None);
    }
    let mut listed_at_limit = cover.len();
    while let Some(Reverse(next)) = search.heap.pop() {
        if cover.len() != listed_at_limit {
            listed_at_limit = cover.len();
            search.limit = search.limit.min(cover.radius().powi(2));
        }
        let key = f64::from_bits(next.key_bits);
        if key > search.limit {
            break;
        }
        let node = search.nodes[next.node as usize].clone();
        let lane = usize::from(next.lane);
        let only_site = match next.first_row {
            Some(first_row) => Some(node.row(usize::from(first_row) + lane).site()),
            None => single_site(node.boxes(SITE), lane, site.len()),
        };
        if let Some(other) = only_site {
            if !visit(cover, other, None)? {
                break;
            }
            continue;
        }
        // The box was uncovered when it was queued, but sites listed since then may cover it.
        debug_assert!(next.listed as usize <= cover.len(), "a list only grows");
        let is_covered = next.listed != cover.len() as u32
            && cover.covered(node.boxes(SITE), 1 << lane, |_| measure.straight(key)) != 0;
        if is_covered {
            continue;
        }
        if node.is_leaf() {
            search.queue_uncovered(cover, node, Some(lane));
        } else {
            search.queue_uncovered(cover, index.pager.child(&node, lane)?, None);
        }
    }
    Ok(())
}

/// The one site in a box that has no extent. Such a box need not be opened, however many points
/// it has.
fn single_site(boxes: Lanes, lane: usize, axes: usize) -> Option<Position> {
    let has_no_extent = |axis| {
        let (low, high) = boxes.sides(lane, axis);
        low == high
    };
    (0..axes).all(has_no_extent).then(|| Position::from_fn(axes, |axis| boxes.sides(lane, axis).0))
}

/// A box or a point in the heap. The order is that of the fields, so the nearest is the least.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct UncoveredLane {
    /// The bits of its key. Keys are not negative, so their bits order as they do.
    key_bits: u64,
    /// The place of its node in [`UncoveredSearch::nodes`].
    node: u32,
    /// For a point, the first row of its block. A box has none.
    first_row: Option<u16>,
    /// Its place among the boxes of the node, or among the points of the block.
    lane: u8,
    /// How many sites were listed when it was found to be uncovered.
    listed: u32,
}

/// The state of the second phase.
struct UncoveredSearch<'a> {
    measure: DistanceMeasure,
    site: &'a Position,
    /// The first phase has visited every point whose key is clearly less than this.
    visited_key: f64,
    /// Everything with a greater key is covered.
    limit: f64,
    heap: BinaryHeap<Reverse<UncoveredLane>>,
    /// The nodes that the heap refers to, which keeps its entries small.
    nodes: Vec<NodeRef<'a>>,
}

impl<'a> UncoveredSearch<'a> {
    /// Queues the uncovered boxes of a node or, given one of a leaf's blocks, its uncovered points.
    fn queue_uncovered(&mut self, cover: &Cover, node: NodeRef<'a>, block: Option<usize>) {
        debug_assert!(block.is_none() || node.is_leaf(), "only leaves have blocks");
        let rows = block.map(|block| node.block(block));
        let lanes = rows.clone().map_or_else(|| node.boxes(SITE), |rows| node.points(SITE, rows));
        let mut keys = [0.0; LANES];
        let in_range = self.measure.scan(lanes, Probe::at(self.site), self.limit, &mut keys);
        // A near box may also hold far points, so only a point can be known to have been visited.
        let was_visited = |&lane: &usize| {
            rows.is_some() && DistanceMeasure::past_ties(keys[lane]) < self.visited_key
        };
        let open =
            set_bits(in_range).filter(was_visited).fold(in_range, |open, lane| open ^ 1 << lane);
        let covered = cover.covered(lanes, open, |lane| self.measure.straight(keys[lane]));
        for lane in set_bits(open & !covered) {
            self.heap.push(Reverse(UncoveredLane {
                key_bits: keys[lane].to_bits(),
                node: self.nodes.len() as u32,
                first_row: rows.as_ref().map(|rows| rows.start as u16),
                lane: lane as u8,
                listed: cover.len() as u32,
            }));
        }
        self.nodes.push(node);
    }
}
