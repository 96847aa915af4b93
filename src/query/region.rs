//! Regions, and the tests that a search makes against one.

use std::ops::Range;
use std::sync::Arc;

use super::{DEGREES, PointIndex};
use crate::error::{Error, Result, non_negative};
use crate::filter::Filter;
use crate::geometry::{
    Area, DistanceMeasure, LANES, Lanes, Metric, Polygons, Position, Probe, Rectangle, Relation,
    Space, ToPosition, overlapping,
};
use crate::tree::Node;

/// A part of space to search, perhaps with a filter on its points. Every region includes its boundary.
///
/// ```
/// # use quadrel::Region;
/// let pacific = Region::rectangle([170.0, -10.0], [-170.0, 10.0])?;
/// let harbour = Region::ball([-74.02, 40.69], 2_000.0)?;
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Region {
    form: Form,
    pub(crate) filters: Vec<Filter>,
}

#[derive(Clone, Debug)]
enum Form {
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
        Ok(Self::of(Form::Rectangle { min: min.to_position()?, max: max.to_position()? }))
    }

    /// The points within `radius` of `center`: Euclidean, or great-circle metres.
    pub fn ball(center: impl ToPosition, radius: f64) -> Result<Self> {
        Self::ball_in(Metric::L2, center, radius)
    }

    /// The points within `radius` of `center` by another metric.
    pub fn ball_in(metric: Metric, center: impl ToPosition, radius: f64) -> Result<Self> {
        Ok(Self::of(Form::Ball {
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
        Self::of(Form::Polygons(Arc::new(polygons)))
    }

    #[inline]
    fn of(form: Form) -> Self {
        Self { form, filters: Vec::new() }
    }

    /// Fits the region to a collection. A box or a ball is enlarged by `1 + epsilon` about its
    /// centre.
    #[inline]
    pub(crate) fn shape(&self, index: PointIndex, epsilon: f64) -> Result<Shape> {
        match &self.form {
            Form::Rectangle { min, max } => {
                let (min, max) = (index.space.accept(min)?, index.space.accept(max)?);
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
                    return Ok(Shape::Degrees(cover_globe(min, max, epsilon)));
                }
                if epsilon == 0.0 {
                    return Ok(Shape::Box(Sides { min, max }));
                }
                let margin = |axis: usize| (max[axis] * 0.5 - min[axis] * 0.5) * epsilon;
                let grown = |side: Position, by: f64| {
                    Position::from_fn(side.len(), |axis| side[axis] + by * margin(axis))
                };
                Ok(Shape::Box(Sides { min: grown(min, -1.0), max: grown(max, 1.0) }))
            }
            Form::Ball { center, radius, metric } => {
                let site = index.space.locate(center)?;
                let measure = index.measure_from(&site, *metric)?;
                Ok(Shape::Ball { site, measure, limit: measure.limit(radius * (1.0 + epsilon)) })
            }
            Form::Polygons(polygons) => polygons.area(index.space).map(Shape::Area),
        }
    }
}

/// The plain boxes of degrees that make up a geographic box.
fn cover_globe(min: Position, max: Position, epsilon: f64) -> Vec<Sides> {
    let crosses = min[0] > max[0];
    let wide = (max[0] - min[0] + if crosses { 360.0 } else { 0.0 }) * 0.5 * epsilon;
    let tall = (max[1] - min[1]) * 0.5 * epsilon;
    let [west, south, east, north] = [min[0] - wide, min[1] - tall, max[0] + wide, max[1] + tall];
    let mut parts = Vec::with_capacity(2);
    let mut add = |west, south, east, north| {
        let corner = |x, y| Position::from_fn(2, |axis| [x, y][axis]);
        parts.push(Sides { min: corner(west, south), max: corner(east, north) });
    };
    if crosses {
        add(west, south, 180.0, north);
        add(-180.0, south, east, north);
    } else {
        add(west, south, east, north);
        if west <= -180.0 {
            add(west + 360.0, south, 180.0, north);
        }
        if east >= 180.0 {
            add(-180.0, south, east - 360.0, north);
        }
    }
    for pole in [-90.0, 90.0].into_iter().filter(|pole| (south..=north).contains(pole)) {
        add(-180.0, pole, 180.0, pole);
    }
    parts
}

/// A region fitted to a collection.
pub(crate) enum Shape {
    Box(Sides),
    Degrees(Vec<Sides>),
    Ball { site: Position, measure: DistanceMeasure, limit: f64 },
    Area(Arc<Area>),
}

pub(crate) struct Sides {
    min: Position,
    max: Position,
}

impl Sides {
    #[inline]
    fn meets(&self, lanes: Lanes) -> u64 {
        overlapping(lanes, &self.min, &self.max)
    }
}

impl Shape {
    /// Which of a node's boxes may have points in the region, and which lie wholly in `outer`:
    /// the same region, perhaps enlarged.
    #[inline]
    pub fn classify(&self, outer: &Self, node: &Node) -> (u64, u64) {
        if let Self::Area(area) = self {
            return relate(area, &|axis| node.boxes(axis));
        }
        (self.test(|axis| node.boxes(axis)), outer.test(|axis| node.boxes(axis).flipped()))
    }

    /// Which of some rows of a leaf lie in the region.
    #[inline]
    pub fn selects(&self, leaf: &Node, rows: Range<usize>) -> u64 {
        self.test(|axis| leaf.points(axis, rows.clone()))
    }

    #[inline]
    fn test<'a>(&self, lanes: impl Fn(usize) -> Lanes<'a>) -> u64 {
        match self {
            Self::Box(sides) => sides.meets(lanes(0)),
            Self::Degrees(parts) => {
                parts.iter().fold(0, |mask, sides| mask | sides.meets(lanes(DEGREES)))
            }
            Self::Ball { site, measure, limit } => {
                measure.scan(lanes(0), Probe::at(site), *limit, &mut [0.0; LANES])
            }
            Self::Area(area) => relate(area, &lanes).0,
        }
    }
}

/// Which boxes may have points in an area, and which lie wholly in it. It is kept out of line so
/// that the tests of boxes and balls stay small.
#[inline(never)]
fn relate<'a>(area: &Area, lanes: &dyn Fn(usize) -> Lanes<'a>) -> (u64, u64) {
    let lanes = lanes(if area.is_geographic() { DEGREES } else { 0 });
    (0..lanes.len).fold((0, 0), |(touched, inside), lane| {
        let (x, y) = (lanes.sides(lane, 0), lanes.sides(lane, 1));
        let relation = area.relate(&Rectangle { min: [x.0, y.0], max: [x.1, y.1] });
        (
            touched | u64::from(relation != Relation::Outside) << lane,
            inside | u64::from(relation == Relation::Inside) << lane,
        )
    })
}
