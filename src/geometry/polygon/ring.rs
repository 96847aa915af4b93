//! One closed ring, and where a rectangle lies in relation to it.
//!
//! A rectangle that no edge touches is inside if a ray northwards from its south-west corner
//! crosses an odd number of edges. For a run of edges wholly north of that corner, the run's two
//! ends tell whether the number is odd. A test therefore reads only the edges whose bounds meet
//! the rectangle, after O(log n) steps for each.
//!
//! The ray runs just east of the corner, so it meets no vertex. On the globe it never crosses the
//! 180th meridian, and nothing has to be cut there, which would round.

use std::cmp::Ordering;
use std::ops::{ControlFlow, Range};

use super::boxes::{BoxHierarchy, Encounter, Rectangle};
use super::{PlaneVertex, Relation, globe};
use crate::geometry::orientation::{orientation, orientation_shifted};

/// How many edges share one box of the hierarchy.
const RUN_EDGES: usize = 4;

pub struct Ring {
    /// The last vertex repeats the first. Edge `i` runs from vertex `i` to vertex `i + 1`.
    vertices: Vec<PlaneVertex>,
    /// The edges that cross the 180th meridian, in order.
    wrapping: Vec<usize>,
    /// The bounds of the runs of [`RUN_EDGES`] consecutive edges.
    runs: BoxHierarchy,
    /// The latitude of the pole that the ring holds by winding round it.
    pub pole: Option<f64>,
}

impl Ring {
    pub fn planar(vertices: &[PlaneVertex]) -> Self {
        Self::new(vertices.to_vec(), Vec::new())
    }

    pub fn geographic(vertices: &[PlaneVertex]) -> Self {
        let vertices: Vec<_> = vertices.iter().copied().map(globe::clamp).collect();
        let edges = 0..vertices.len() - 1;
        let wrapping = edges.filter(|&i| globe::wraps(vertices[i], vertices[i + 1])).collect();
        let mut ring = Self::new(vertices, wrapping);
        // A ring that crosses the 180th meridian an odd number of times winds round the globe.
        if ring.wrapping.len() % 2 == 1 {
            ring.pole = Some(globe::enclosed_pole(&ring.vertices));
        }
        ring
    }

    fn new(vertices: Vec<PlaneVertex>, wrapping: Vec<usize>) -> Self {
        debug_assert!(vertices.len() > 3 && vertices.first() == vertices.last(), "not closed");
        let mut ring = Self {
            vertices,
            wrapping,
            runs: BoxHierarchy::new(0, |_| Rectangle::EMPTY),
            pole: None,
        };
        ring.runs = BoxHierarchy::new((ring.vertices.len() - 1).div_ceil(RUN_EDGES), |run| {
            let edges = ring.edges(run..run + 1);
            let ends = ring.vertices[edges.start..=edges.end].iter().copied().map(Rectangle::at);
            let bounds = ends.fold(Rectangle::EMPTY, Rectangle::union);
            if ring.wraps_among(&edges) > 0 { bounds.with_sides(-180.0, 180.0) } else { bounds }
        });
        ring
    }

    pub fn vertices(&self) -> &[PlaneVertex] {
        &self.vertices
    }

    /// The bounds of the ring and of what it holds.
    pub fn bounds(&self) -> Rectangle {
        let pole = self.pole.map_or(Rectangle::EMPTY, |latitude| Rectangle::at([0.0, latitude]));
        self.runs.bounds().union(pole)
    }

    pub fn relate(&self, probe: &Rectangle) -> Relation {
        let [x, y] = probe.min;
        // The ray ends at the north pole, so the parity starts from whether the ring holds that.
        let mut inside = self.pole == Some(90.0);
        let touched = self.runs.walk(probe, |found| {
            match found {
                Encounter::Apart(runs, bounds) => {
                    inside ^= bounds.min[1] > y && self.spans(self.edges(runs), x);
                }
                Encounter::Near(run) => {
                    for edge in self.edges(run..run + 1) {
                        inside ^= self.crosses_ray(edge, probe)?;
                    }
                }
            }
            ControlFlow::Continue(())
        });
        match (touched, inside) {
            (true, _) => Relation::Boundary,
            (_, true) => Relation::Inside,
            (_, false) => Relation::Outside,
        }
    }

    /// The edges that some runs consist of.
    fn edges(&self, runs: Range<usize>) -> Range<usize> {
        runs.start * RUN_EDGES..(runs.end * RUN_EDGES).min(self.vertices.len() - 1)
    }

    /// How many of these edges cross the 180th meridian.
    fn wraps_among(&self, edges: &Range<usize>) -> usize {
        let before = |end: usize| self.wrapping.partition_point(|&edge| edge < end);
        before(edges.end) - before(edges.start)
    }

    /// Whether an odd number of these edges pass over or under `x`.
    fn spans(&self, edges: Range<usize>, x: f64) -> bool {
        let west = |vertex: usize| self.vertices[vertex][0] <= x;
        west(edges.start) ^ west(edges.end) ^ (self.wraps_among(&edges) % 2 == 1)
    }

    /// Whether an edge crosses the probe's ray. It breaks if the edge touches the probe.
    fn crosses_ray(&self, edge: usize, probe: &Rectangle) -> ControlFlow<(), bool> {
        let a = self.vertices[edge];
        let b = self.vertices[edge + 1];
        let (west, east) = if a[0] <= b[0] { (a, b) } else { (b, a) };
        let bounds = Rectangle::at(a).union(Rectangle::at(b));
        if self.wrapping.binary_search(&edge).is_err() {
            return cross(bounds, east[1] > west[1], probe, |p| orientation(west, east, p));
        }
        // The edge leaves the map on one side, and the same line comes in on the other.
        let part = |from: f64, to: f64, shifts| {
            let side = |p| orientation_shifted(east, west, p, shifts);
            cross(bounds.with_sides(from, to), west[1] > east[1], probe, side)
        };
        let leaving = part(east[0], f64::INFINITY, [0.0, 360.0])?;
        ControlFlow::Continue(leaving ^ part(f64::NEG_INFINITY, west[0], [-360.0, 0.0])?)
    }
}

/// As [`Ring::crosses_ray`], for a segment that runs eastwards within `bounds`. It is `rising` if
/// it also runs northwards, and `side` gives the [`orientation`] of a position to it.
#[inline]
fn cross(
    bounds: Rectangle,
    rising: bool,
    probe: &Rectangle,
    side: impl Fn(PlaneVertex) -> Ordering,
) -> ControlFlow<(), bool> {
    let Rectangle { min, max } = *probe;
    let spans = bounds.min[0] <= min[0] && min[0] < bounds.max[0];
    if !bounds.meets(probe) {
        return ControlFlow::Continue(spans && bounds.min[1] > min[1]);
    }
    // The two corners that are farthest from the line on either side.
    let [first, second] = if rising { [[min[0], max[1]], [max[0], min[1]]] } else { [min, max] };
    let found = side(first);
    if found.is_eq() || (min != max && side(second) != found) {
        return ControlFlow::Break(());
    }
    ControlFlow::Continue(spans && found.is_lt())
}
