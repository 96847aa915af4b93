//! Meeting the sites that a list does not cover, nearest first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::cover::Cover;
use crate::error::Result;
use crate::geometry::{DistanceMeasure, LANES, Lanes, Position, Probe, set_bits};
use crate::query::{Closest, PointIndex, Rules};
use crate::tree::NodeRef;

/// So many nearest points usually settle most of a list, after which little is left to search.
const OPENING: usize = 12;

/// What to do with an uncovered site.
pub enum Verdict {
    List,
    Pass,
    Stop,
}

/// Calls `judge` for each other site that `cover` does not cover, nearest first, with its lowest
/// id. It may be called again for a site that it has judged, and must not list one twice.
pub fn sweep(
    index: PointIndex,
    site: &Position,
    cover: &mut Cover,
    mut judge: impl FnMut(&Position, u64) -> Result<Verdict>,
) -> Result<()> {
    let measure = DistanceMeasure::euclidean(index.space, index.extreme);
    let mut met = *site;
    // Returns whether to go on.
    let mut meet = |cover: &mut Cover, other: Position, id: Option<u64>| -> Result<bool> {
        if other == *site || other == std::mem::replace(&mut met, other) || cover.covers(&other) {
            return Ok(true);
        }
        let id =
            id.map_or_else(|| index.lowest_id_at(&other), |id| Ok(Some(id)))?.unwrap_or_default();
        match judge(&other, id)? {
            Verdict::List => cover.add(&other),
            Verdict::Pass => {}
            Verdict::Stop => return Ok(false),
        }
        Ok(true)
    };

    let mut closest = Closest::new(Rules::exact(measure, OPENING));
    closest.search(index, site, None)?;
    for rank in 0..OPENING {
        let Some(row) = closest.row_at(rank) else { return Ok(()) };
        let first_of_site = (0..rank)
            .filter_map(|earlier| closest.row_at(earlier))
            .all(|earlier| earlier.word(0) != row.word(0));
        if !meet(cover, row.site(), first_of_site.then(|| row.id()))? {
            return Ok(());
        }
    }
    // Everything clearly nearer than the last of those has been met.
    let done = closest.row_at(OPENING - 1).map_or(0.0, |row| measure.key(site, &row.site()));

    let mut search = Search {
        measure,
        site,
        done,
        limit: cover.reach().powi(2),
        heap: BinaryHeap::new(),
        nodes: Vec::new(),
    };
    if let Some(root) = index.root()?.filter(|_| DistanceMeasure::past_ties(search.limit) >= done) {
        search.open(cover, root, None);
    }
    let mut reached = cover.len();
    while let Some(Reverse(Waiting { key_bits, node, first_row, lane, listed })) = search.heap.pop()
    {
        if std::mem::replace(&mut reached, cover.len()) != cover.len() {
            search.limit = search.limit.min(cover.reach().powi(2));
        }
        if f64::from_bits(key_bits) > search.limit {
            break;
        }
        let (node, lane) = (search.nodes[node as usize].clone(), usize::from(lane));
        if let Some(first) = first_row {
            if !meet(cover, node.row(usize::from(first) + lane).site(), None)? {
                break;
            }
        } else if let Some(only) = single_site(node.boxes(0), lane, site.len()) {
            if !meet(cover, only, None)? {
                break;
            }
        } else if listed == cover.len() as u32
            || cover
                .covered(node.boxes(0), 1 << lane, |_| measure.straight(f64::from_bits(key_bits)))
                == 0
        {
            if node.is_leaf() {
                search.open(cover, node, Some(lane));
            } else {
                search.open(cover, index.pager.child(&node, lane)?, None);
            }
        }
    }
    Ok(())
}

/// The site of a box that has no extent. However many points it has, it is not opened.
fn single_site(boxes: Lanes, lane: usize, axes: usize) -> Option<Position> {
    let is_flat = |axis| boxes.sides(lane, axis).0 == boxes.sides(lane, axis).1;
    (0..axes).all(is_flat).then(|| Position::from_fn(axes, |axis| boxes.sides(lane, axis).0))
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Waiting {
    key_bits: u64,
    node: u32,
    /// The block's first row, if the lane is a point.
    first_row: Option<u16>,
    lane: u8,
    /// The length of the list when the lane was found uncovered.
    listed: u32,
}

struct Search<'a> {
    measure: DistanceMeasure,
    site: &'a Position,
    done: f64,
    /// Everything with a greater key is covered.
    limit: f64,
    heap: BinaryHeap<Reverse<Waiting>>,
    nodes: Vec<NodeRef<'a>>,
}

impl<'a> Search<'a> {
    /// Queues the uncovered boxes of a node, or the uncovered points of one of its blocks.
    fn open(&mut self, cover: &Cover, node: NodeRef<'a>, block: Option<usize>) {
        let (rows, mut keys) = (block.map(|block| node.block(block)), [0.0; LANES]);
        let lanes = rows.clone().map_or_else(|| node.boxes(0), |rows| node.points(0, rows));
        let near = self.measure.scan(lanes, Probe::at(self.site), self.limit, &mut keys);
        let met =
            |&lane: &usize| rows.is_some() && DistanceMeasure::past_ties(keys[lane]) < self.done;
        let open = set_bits(near).filter(met).fold(near, |open, lane| open ^ 1 << lane);
        for lane in
            set_bits(open & !cover.covered(lanes, open, |lane| self.measure.straight(keys[lane])))
        {
            self.heap.push(Reverse(Waiting {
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
