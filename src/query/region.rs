//! Regions, and the tests that a search makes against one.
//!
//! A [`Region`] is what the caller asked for, and belongs to no collection. A query checks it
//! against the collection's space and turns it into a [`Shape`], which tests boxes and points.

use std::ops::Range;
use std::sync::Arc;

use super::{DEGREES, PointIndex, SITE};
use crate::error::{Error, Result, non_negative};
use crate::filter::Filter;
use crate::geometry::{
    Area, DistanceMeasure, LANES, Lanes, Metric, Polygons, Position, Probe, Rectangle, Relation,
    Space, ToPosition, overlapping,
};
use crate::tree::Node;

/// A part of space to search, perhaps with a filter on its points. Every region includes its
/// boundary.
///
/// ```
/// # use quadrel::Region;
/// let pacific = Region::rectangle([170.0, -10.0], [-170.0, 10.0])?;
/// let harbour = Region::ball([-74.02, 40.69], 2_000.0)?;
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Region {
    kind: RegionKind,
    pub(crate) filters: Vec<Filter>,
}

#[derive(Clone, Debug)]
enum RegionKind {
    Rectangle { min: Position, max: Position },
    Ball { center: Position, radius: f64, metric: Metric },
    Polygons(Arc<Polygons>),
}

impl Region {
    /// A box with sides along the axes, in any number of dimensions.
    ///
    /// On the globe the corners are the south-west and the north-east one, and a west above the
    /// east crosses the 180th meridian. A box that reaches that meridian holds the points on it
    /// under either longitude, and one that reaches a pole holds every point at the pole.
    #[inline]
    pub fn rectangle(min: impl ToPosition, max: impl ToPosition) -> Result<Self> {
        Ok(Self::of(RegionKind::Rectangle { min: min.to_position()?, max: max.to_position()? }))
    }

    /// The points within `radius` of `center`: Euclidean, or great-circle metres.
    pub fn ball(center: impl ToPosition, radius: f64) -> Result<Self> {
        Self::ball_in(Metric::L2, center, radius)
    }

    /// The points within `radius` of `center` by another metric.
    pub fn ball_in(metric: Metric, center: impl ToPosition, radius: f64) -> Result<Self> {
        Ok(Self::of(RegionKind::Ball {
            center: center.to_position()?,
            radius: non_negative("radius", radius)?,
            metric,
        }))
    }

    /// A polygon: its outer ring, and then the rings of any holes.
    ///
    /// A ring may wind either way, and need not repeat its first vertex. Only the first two
    /// coordinates count, of a vertex and of a point, so in more dimensions the region is a prism.
    /// The tests are exact. The first query indexes the edges, and clones share that index.
    ///
    /// On the globe, edges are straight in longitude and latitude. One that spans more than 180°
    /// goes the short way across the 180th meridian, unless it runs from -180 to 180. A ring that
    /// thus winds round the globe holds the pole that it touches, or else the one on its smaller
    /// side. A vertex up to 10⁻⁶ degrees off the map is moved onto its edge.
    ///
    /// ```
    /// # use quadrel::Region;
    /// let fiji = Region::polygon([[[176.0, -20.0], [-178.0, -20.0], [179.0, -15.0]]])?;
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn polygon(
        rings: impl IntoIterator<Item = impl IntoIterator<Item = impl ToPosition>>,
    ) -> Result<Self> {
        Self::multi_polygon([rings])
    }

    /// The union of any number of [polygons](Self::polygon), which may overlap.
    pub fn multi_polygon(
        polygons: impl IntoIterator<
            Item = impl IntoIterator<Item = impl IntoIterator<Item = impl ToPosition>>,
        >,
    ) -> Result<Self> {
        let mut all = Polygons::default();
        polygons.into_iter().try_for_each(|rings| all.add(rings))?;
        Ok(Self::of_polygons(all))
    }

    /// Keeps only the points that pass a [`Filter`], and every filter added before. A count then
    /// has to read each point in the region.
    ///
    /// ```
    /// # use quadrel::Region;
    /// let towns = Region::ball([2.35, 48.86], 50_000.0)?.matching(&"people >= 1e4".parse()?);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    #[must_use]
    pub fn matching(mut self, filter: &Filter) -> Self {
        self.filters.push(filter.clone());
        self
    }

    pub(crate) fn of_polygons(polygons: Polygons) -> Self {
        Self::of(RegionKind::Polygons(Arc::new(polygons)))
    }

    #[inline]
    fn of(kind: RegionKind) -> Self {
        Self { kind, filters: Vec::new() }
    }

    /// Fits the region to a collection. A box or a ball is enlarged by `1 + epsilon` about its
    /// centre.
    #[inline]
    pub(crate) fn shape(&self, index: PointIndex, epsilon: f64) -> Result<Shape> {
        match &self.kind {
            RegionKind::Rectangle { min, max } => {
                let min = index.space.accept(min)?;
                let max = index.space.accept(max)?;
                // On the globe the west may be above the east, so the order of longitudes is free.
                let first_ordered = usize::from(index.space == Space::Geographic);
                if let Some(axis) = (first_ordered..min.len()).find(|&axis| min[axis] > max[axis]) {
                    let reason = format_args!(
                        "its minimum {} is above its maximum {} on axis {}",
                        min[axis],
                        max[axis],
                        axis + 1
                    );
                    return Err(Error::invalid("box", reason));
                }
                if index.space == Space::Geographic {
                    return Ok(Shape::Degrees(boxes_of_degrees(min, max, epsilon)));
                }
                if epsilon == 0.0 {
                    return Ok(Shape::Box(ClosedBox { min, max }));
                }
                // Halving each side first keeps the difference finite.
                let margin = |axis: usize| (max[axis] * 0.5 - min[axis] * 0.5) * epsilon;
                let grown = |side: Position, by: f64| {
                    Position::from_fn(side.len(), |axis| side[axis] + by * margin(axis))
                };
                Ok(Shape::Box(ClosedBox { min: grown(min, -1.0), max: grown(max, 1.0) }))
            }
            RegionKind::Ball { center, radius, metric } => {
                let site = index.space.locate(center)?;
                let measure = index.measure_from(&site, *metric)?;
                Ok(Shape::Ball { site, measure, limit: measure.limit(radius * (1.0 + epsilon)) })
            }
            RegionKind::Polygons(polygons) => polygons.area(index.space).map(Shape::Area),
        }
    }
}

/// The plain boxes of longitude and latitude whose union is a geographic box, enlarged by
/// `1 + epsilon` about its centre. They may overlap, and reach beyond the map.
fn boxes_of_degrees(min: Position, max: Position, epsilon: f64) -> Vec<ClosedBox> {
    let [west, south, east, north] = [min[0], min[1], max[0], max[1]];
    let crosses = west > east;
    let longitude_margin = (east - west + if crosses { 360.0 } else { 0.0 }) * 0.5 * epsilon;
    let latitude_margin = (north - south) * 0.5 * epsilon;
    let [west, east] = [west - longitude_margin, east + longitude_margin];
    let [south, north] = [south - latitude_margin, north + latitude_margin];
    let mut parts = Vec::with_capacity(2);
    let mut add = |west, south, east, north| {
        let corner = |x, y| Position::from_fn(2, |axis| [x, y][axis]);
        parts.push(ClosedBox { min: corner(west, south), max: corner(east, north) });
    };
    if crosses {
        add(west, south, 180.0, north);
        add(-180.0, south, east, north);
    } else {
        add(west, south, east, north);
        // What reaches the 180th meridian from one side goes on from the other.
        if west <= -180.0 {
            add(west + 360.0, south, 180.0, north);
        }
        if east >= 180.0 {
            add(-180.0, south, east - 360.0, north);
        }
    }
    // A pole is one place, whatever longitude a point there was given.
    for pole in [-90.0, 90.0].into_iter().filter(|pole| (south..=north).contains(pole)) {
        add(-180.0, pole, 180.0, pole);
    }
    parts
}

/// A region fitted to a collection.
pub(crate) enum Shape {
    /// A planar box.
    Box(ClosedBox),
    /// A geographic box, as a union of boxes of longitude and latitude.
    Degrees(Vec<ClosedBox>),
    /// The sites whose key from `site` is at most `limit`.
    Ball { site: Position, measure: DistanceMeasure, limit: f64 },
    /// Polygons.
    Area(Arc<Area>),
}

/// How some boxes lie in relation to a shape, with one bit for each.
pub(crate) struct BoxMasks {
    /// The boxes that may have points in the shape.
    pub touched: u64,
    /// The boxes that lie wholly in it. A box that does may still be left out.
    pub inside: u64,
}

/// A box with sides along the axes, which includes its boundary.
pub(crate) struct ClosedBox {
    min: Position,
    max: Position,
}

impl ClosedBox {
    #[inline]
    fn meets(&self, lanes: Lanes) -> u64 {
        overlapping(lanes, &self.min, &self.max)
    }
}

impl Shape {
    /// Which of a node's boxes may have points in the region, and which lie wholly in `outer`:
    /// the same region, perhaps enlarged.
    #[inline]
    pub fn classify(&self, outer: &Self, node: &Node) -> BoxMasks {
        if let Self::Area(area) = self {
            return relate(area, &|axis| node.boxes(axis));
        }
        // With its sides exchanged, a box passes the test only if all of it is in the shape.
        BoxMasks {
            touched: self.meets(|axis| node.boxes(axis)),
            inside: outer.meets(|axis| node.boxes(axis).flipped()),
        }
    }

    /// The mask of those of a leaf's `rows` that lie in the region. Bit 0 is the first of them.
    #[inline]
    pub fn selects(&self, leaf: &Node, rows: Range<usize>) -> u64 {
        self.meets(|axis| leaf.points(axis, rows.clone()))
    }

    /// The mask of the lanes that meet the shape. `lanes` gives them from a bounded axis on, since
    /// some shapes test sites and others degrees.
    #[inline]
    fn meets<'a>(&self, lanes: impl Fn(usize) -> Lanes<'a>) -> u64 {
        match self {
            Self::Box(sides) => sides.meets(lanes(SITE)),
            Self::Degrees(parts) => {
                parts.iter().fold(0, |mask, sides| mask | sides.meets(lanes(DEGREES)))
            }
            Self::Ball { site, measure, limit } => {
                measure.scan(lanes(SITE), Probe::at(site), *limit, &mut [0.0; LANES])
            }
            Self::Area(area) => relate(area, &lanes).touched,
        }
    }
}

/// Which boxes may have points in an area, and which lie wholly in it. It is kept out of line so
/// that the tests of boxes and balls stay small.
#[inline(never)]
fn relate<'a>(area: &Area, lanes: &dyn Fn(usize) -> Lanes<'a>) -> BoxMasks {
    let lanes = lanes(if area.is_geographic() { DEGREES } else { SITE });
    let mut masks = BoxMasks { touched: 0, inside: 0 };
    for lane in 0..lanes.len {
        let (west, east) = lanes.sides(lane, 0);
        let (south, north) = lanes.sides(lane, 1);
        let relation = area.relate(&Rectangle { min: [west, south], max: [east, north] });
        masks.touched |= u64::from(relation != Relation::Outside) << lane;
        masks.inside |= u64::from(relation == Relation::Inside) << lane;
    }
    masks
}
