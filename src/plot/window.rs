//! The part of space that is shown, and where a position falls in the frame.

use super::Plot;
use crate::collection::Collection;
use crate::error::{Error, Result};
use crate::geometry::{Position, Space};
use crate::query::Region;

/// A fitted frame's longer side is at most this many times its shorter one.
const MAX_ASPECT_RATIO: f64 = 2.5;
/// The margin about the points, as a share of their longer half-extent.
const MARGIN: f64 = 0.04;

pub(super) struct Window {
    pub globe: bool,
    /// The axes that run across and up.
    pub axes: [usize; 2],
    /// The coordinates at the bottom left corner of the frame.
    pub low: [f64; 2],
    /// Those at the top right corner. Across the 180th meridian, the longitude is above 180.
    pub high: [f64; 2],
    /// The width and the height of the frame, in whole pixels.
    pub size: [f64; 2],
    /// The points that are shown.
    pub region: Region,
    /// The box of that region.
    pub corners: [Position; 2],
}

impl Window {
    pub fn new(plot: &Plot, collection: &Collection) -> Result<Self> {
        let globe = collection.space() == Space::Geographic;
        let dimensions = collection.space().dimensions();
        let axes = plot.axes;
        if !(200..=8000).contains(&plot.size) {
            let reason = format_args!("{}; it must be from 200 to 8000 pixels", plot.size);
            return Err(Error::invalid("size", reason));
        }
        if globe && axes != [0, 1] {
            return Err(Error::invalid("axes", "the globe is drawn by longitude and latitude"));
        }
        if axes[0] == axes[1] || axes.iter().any(|&axis| axis >= dimensions) {
            let reason = format_args!("they must be two different ones of the {dimensions}");
            return Err(Error::invalid("axes", reason));
        }
        // A corner with all coordinates, from the two that are drawn and one value for the rest.
        let widen = |flat: &[f64], rest: f64| {
            let drawn = |axis| axes.iter().position(|&drawn| drawn == axis);
            Position::from_fn(dimensions, |axis| drawn(axis).map_or(rest, |at| flat[at]))
        };
        let corners = match plot.corners {
            Some([min, max]) if (min.len(), max.len()) != (2, 2) => [min, max],
            Some([min, max]) => [widen(&min, f64::MIN), widen(&max, f64::MAX)],
            None => {
                let [min, max] =
                    if globe { fit_globe(collection)? } else { fit(collection, axes)? };
                [widen(&min, f64::MIN), widen(&max, f64::MAX)]
            }
        };
        let region = Region::rectangle(corners[0], corners[1])?;
        // Fitting the region to the collection checks the corners.
        region.shape(collection.index(), 0.0)?;
        let [low, mut high] = corners.map(|corner| axes.map(|axis| corner[axis]));
        if globe && high[0] < low[0] {
            high[0] += 360.0;
        }
        let mut half = [0, 1].map(|axis| high[axis] * 0.5 - low[axis] * 0.5);
        if half.iter().any(|&half| half < f64::MIN_POSITIVE) {
            return Err(Error::invalid("box", "it has no width or no height"));
        }
        if globe {
            half[0] *= longitude_scale(low[1], high[1]);
        }
        let longer = half[0].max(half[1]);
        let size = half.map(|half| (half / longer * f64::from(plot.size)).round().max(1.0));
        Ok(Self { globe, axes, low, high, size, region, corners })
    }

    /// The two coordinates of a position that are drawn.
    pub fn project(&self, position: &[f64]) -> [f64; 2] {
        self.axes.map(|axis| position[axis])
    }

    /// Whether the box about two positions meets the slice that is shown, on the other axes.
    pub fn meets_slice(&self, a: &[f64], b: &[f64]) -> bool {
        let [min, max] = &self.corners;
        let mut others = (0..min.len()).filter(|axis| !self.axes.contains(axis));
        others.all(|axis| a[axis].max(b[axis]) >= min[axis] && a[axis].min(b[axis]) <= max[axis])
    }

    /// Where two drawn coordinates fall, perhaps far outside the frame. Coordinates are halved
    /// first, so that their differences stay finite.
    pub fn pixel(&self, at: [f64; 2]) -> [f64; 2] {
        let [x, y] = [0, 1].map(|axis| {
            let low = self.low[axis] * 0.5;
            let high = self.high[axis] * 0.5;
            ((at[axis] * 0.5 - low) / (high - low)).clamp(-1e100, 1e100)
        });
        [x * self.size[0], (1.0 - y) * self.size[1]]
    }

    /// As [`pixel`](Self::pixel), on the side of the 180th meridian that is shown.
    pub fn place(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        self.pixel([if self.globe && x < self.low[0] { x + 360.0 } else { x }, y])
    }

    pub fn holds(&self, pixel: [f64; 2]) -> bool {
        (0..2).all(|axis| (0.0..=self.size[axis]).contains(&pixel[axis]))
    }

    /// The extent of a pixel along an axis, in units of the coordinate.
    pub fn unit(&self, axis: usize) -> f64 {
        (self.high[axis] * 0.5 - self.low[axis] * 0.5) / (self.size[axis] * 0.5).max(1.0)
    }
}

/// The length of a degree of longitude against one of latitude, midway between two latitudes.
fn longitude_scale(south: f64, north: f64) -> f64 {
    (0.5 * (south + north)).to_radians().cos().max(1e-6)
}

/// Half-extents with a margin, and not too oblong.
fn pad(half: [f64; 2]) -> [f64; 2] {
    let longer = half[0].max(half[1]);
    half.map(|half| half.max(longer / MAX_ASPECT_RATIO) + MARGIN * longer)
}

/// The corners of a window around all the points of a planar collection.
fn fit(collection: &Collection, axes: [usize; 2]) -> Result<[[f64; 2]; 2]> {
    let Some((min, max)) = collection.bounds()? else { return Ok([[0.0; 2], [1.0; 2]]) };
    let middle = axes.map(|axis| min[axis] * 0.5 + max[axis] * 0.5);
    let half = axes.map(|axis| max[axis] * 0.5 - min[axis] * 0.5);
    let least = if half[0].max(half[1]) < 1e-300 { 1.0 } else { 0.0 };
    // Less than this would be lost in rounding.
    let least = (1e-12 * middle[0].abs().max(middle[1].abs())).max(least);
    let half = pad(half.map(|half| half.max(least)));
    Ok([-1.0, 1.0]
        .map(|side| [0, 1].map(|at| (middle[at] + side * half[at]).clamp(f64::MIN, f64::MAX))))
}

/// The south-west and the north-east corner of a window around all the points on the globe.
fn fit_globe(collection: &Collection) -> Result<[[f64; 2]; 2]> {
    let Some((min, max)) = collection.bounds()? else {
        return Ok([[-180.0, -90.0], [180.0, 90.0]]);
    };
    let crossing = if max[0] - min[0] > 180.0 { about_the_meridian(collection)? } else { None };
    let [west, east] = crossing.unwrap_or([min[0], max[0]]);
    let longitude_scale = longitude_scale(min[1], max[1]);
    let half = [0.5 * (east - west) * longitude_scale, 0.5 * (max[1] - min[1])];
    let half = pad(half.map(|half| half.max(1e-4)));
    let wide = half[0] / longitude_scale;
    let middle = [0.5 * (west + east), 0.5 * (min[1] + max[1])];
    let [west, east] = match crossing {
        Some(_) if wide < 180.0 => [middle[0] - wide, middle[0] + wide - 360.0],
        Some(_) => [-180.0, 180.0],
        None => [middle[0] - wide, middle[0] + wide],
    };
    Ok([
        [west.max(-180.0), (middle[1] - half[1]).max(-90.0)],
        [east.min(180.0), (middle[1] + half[1]).min(90.0)],
    ])
}

/// The west and the east of the points, if they are better shown across the 180th meridian. The
/// east is then above 180. That is so if the widest gap between their longitudes lies elsewhere,
/// and spans over a third of the globe.
fn about_the_meridian(collection: &Collection) -> Result<Option<[f64; 2]>> {
    let mut used = Vec::new();
    for west in (-180..180).map(f64::from) {
        let strip = Region::rectangle([west, -89.999], [west + 1.0, 89.999])?;
        if collection.within(&strip)?.next().transpose()?.is_some() {
            used.push(west);
        }
    }
    let gap = |pair: &&[f64]| (pair[1] - pair[0]) as u32;
    let widest = used.windows(2).max_by_key(gap);
    let outer = used.first().zip(used.last()).map_or(0.0, |(first, last)| first + 360.0 - last);
    let wider = |pair: &&[f64]| f64::from(gap(pair)) > outer.max(120.0);
    Ok(widest.filter(wider).map(|pair| [pair[1], pair[0] + 361.0]))
}
