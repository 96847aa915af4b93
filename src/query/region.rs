//! Regions, and the tests that a search makes against one.

use std::ops::Range;

use super::Index;
use crate::error::non_negative;
use crate::geometry::{Gauge, LANES, Lanes, Metric, Position, Probe, Space, ToPosition};
use crate::tree::Node;
use crate::{Error, Result};

/// A part of space to search. Every region includes its boundary.
///
/// ```
/// # use quadrel::Region;
/// let pacific = Region::rectangle([170.0, -10.0], [-170.0, 10.0])?;
/// let harbour = Region::ball([-74.02, 40.69], 2_000.0)?;
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Region(Form);

#[derive(Clone, Debug)]
enum Form {
    Rectangle { min: Position, max: Position },
    Ball { center: Position, radius: f64, metric: Metric },
}

impl Region {
    /// A box with sides along the axes, in any number of dimensions.
    ///
    /// On the globe the corners are the south-west and the north-east one, and a west above the
    /// east crosses the 180th meridian. A box that reaches that meridian holds the points on it
    /// under either longitude, and one that reaches a pole holds every point at the pole.
    #[inline]
    pub fn rectangle(min: impl ToPosition, max: impl ToPosition) -> Result<Self> {
        Ok(Self(Form::Rectangle { min: min.to_position()?, max: max.to_position()? }))
    }

    /// The points within `radius` of `center`: Euclidean, or great-circle metres.
    pub fn ball(center: impl ToPosition, radius: f64) -> Result<Self> {
        Self::ball_in(Metric::L2, center, radius)
    }

    /// The points within `radius` of `center` by another metric.
    pub fn ball_in(metric: Metric, center: impl ToPosition, radius: f64) -> Result<Self> {
        Ok(Self(Form::Ball {
            center: center.to_position()?,
            radius: non_negative("radius", radius)?,
            metric,
        }))
    }

    /// Fits the region, enlarged by `1 + epsilon` about its centre, to a collection.
    #[inline]
    pub(crate) fn shape(&self, index: Index, epsilon: f64) -> Result<Shape> {
        match &self.0 {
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
                let gauge = index.gauge_from(&site, *metric)?;
                Ok(Shape::Ball { site, gauge, limit: gauge.limit(radius * (1.0 + epsilon)) })
            }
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
    Ball { site: Position, gauge: Gauge, limit: f64 },
}

/// Where the degrees come among the bounded axes of a geographic tree.
const DEGREES: usize = 3;

pub(crate) struct Sides {
    min: Position,
    max: Position,
}

impl Sides {
    #[inline]
    fn meets(&self, lanes: Lanes) -> u64 {
        Gauge::overlap(self.min.len()).scan(
            lanes,
            Probe::spanning(&self.min, &self.max),
            0.0,
            &mut [0.0; LANES],
        )
    }
}

impl Shape {
    /// Which of a node's boxes may have points in the region.
    #[inline]
    pub fn touches(&self, node: &Node) -> u64 {
        self.test(|axis| node.boxes(axis))
    }

    /// Which of a node's boxes lie wholly in the region.
    #[inline]
    pub fn encloses(&self, node: &Node) -> u64 {
        self.test(|axis| node.boxes(axis).flipped())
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
            Self::Ball { site, gauge, limit } => {
                gauge.scan(lanes(0), Probe::at(site), *limit, &mut [0.0; LANES])
            }
        }
    }
}
