//! Cells of the quadtree. On the globe a cell is a cube, and is drawn where it cuts the sphere.

use rustc_hash::FxHashSet;

use super::lines::LineLayer;
use super::scene::{Layer, Pen};
use super::window::Window;
use crate::collection::Collection;
use crate::error::Result;
use crate::geometry::Cell;
use crate::geometry::sphere::{degrees, unit_vector};

/// The side of the smallest cell that is divided, in pixels.
const SMALLEST_CELL: f64 = 14.0;

/// The shares at which to [`trace`] a cell's outline alone.
pub(super) const SIDES: &[f64] = &[0.0, 1.0];

/// The shares at which to [`trace`] a cell with the borders of its children.
const SIDES_AND_MIDDLE: &[f64] = &[0.0, 0.5, 1.0];

pub(super) fn draw(collection: &Collection, window: &Window) -> Result<Layer> {
    let mut lines = LineLayer::new(window, Pen::solid([0xb9, 0xc0, 0xca], 0.8));
    let smallest =
        SMALLEST_CELL * if window.globe { window.unit(1).to_radians() } else { window.unit(1) };
    let ball = VisibleBall::about(window);
    let mut drawn = FxHashSet::default();
    let mut ticker = collection.monitor.ticker("drawing cells", 0);
    let mut waiting: Vec<_> = collection.root_cell()?.into_iter().collect();
    while let Some(cell) = waiting.pop() {
        ticker.tick()?;
        let (low, high) = cell.bounds();
        let [min, max] = &window.corners;
        let visible = match &ball {
            Some(ball) => ball.meets(&low, &high),
            None => (0..low.len()).all(|axis| low[axis] <= max[axis] && min[axis] <= high[axis]),
        };
        if cell.is_site() || cell.side() < smallest || !visible {
            continue;
        }
        // With more than two axes, cells behind each other look the same, and one is enough.
        let projection = (cell.level(), window.project(&low).map(f64::to_bits));
        if window.globe || drawn.insert(projection) {
            trace(&mut lines, window, &cell, SIDES_AND_MIDDLE)?;
        }
        waiting.extend(collection.cell_children(&cell)?);
    }
    lines.finish("quadtree cells".into())
}

/// Draws the planes that lie at these shares of each side of a cell.
pub(super) fn trace(
    lines: &mut LineLayer,
    window: &Window,
    cell: &Cell,
    shares: &[f64],
) -> Result<()> {
    let (low, high) = cell.bounds();
    let at = |axis: usize, share: f64| low[axis] * (1.0 - share) + high[axis] * share;
    if !window.globe {
        let [x, y] = window.axes;
        return shares.iter().try_for_each(|&share| {
            lines.straight([at(x, share), low[y]], [at(x, share), high[y]])?;
            lines.straight([low[x], at(y, share)], [high[x], at(y, share)])
        });
    }
    // The root spans the orthants, and its children show their borders.
    if low[0] < 0.0 && high[0] > 0.0 {
        return Ok(());
    }
    let span = |axis: usize| {
        let [a, b] = [low[axis].abs(), high[axis].abs()];
        AxisSpan { near: a.min(b), far: a.max(b), sign: 1_f64.copysign(cell.corner()[axis]) }
    };
    for (axis, &share) in (0..3).flat_map(|axis| shares.iter().map(move |share| (axis, share))) {
        // The plane cuts the sphere in a circle, which runs along the other two axes, u and v.
        let height = at(axis, share);
        let u = span((axis + 1) % 3);
        let v = span((axis + 2) % 3);
        let radius = (1.0 - height * height).max(0.0).sqrt();
        if radius <= u.near.hypot(v.near) {
            continue;
        }
        // The circle lies within the cell between these two angles from u.
        let ratio = |length: f64| (length / radius).min(1.0);
        let from = ratio(u.far).acos().max(ratio(v.near).asin());
        let to = ratio(u.near).acos().min(ratio(v.far).asin());
        if from < to {
            lines.curve(|t| {
                let (sin, cos) = (from + t * (to - from)).sin_cos();
                let mut vector = [height, u.sign * radius * cos, v.sign * radius * sin];
                vector.rotate_right(axis);
                degrees(vector)
            })?;
        }
    }
    Ok(())
}

/// A cell's extent on one axis: the least and the greatest magnitude, and their sign.
struct AxisSpan {
    near: f64,
    far: f64,
    sign: f64,
}

/// A ball about the part of the globe that is shown.
struct VisibleBall {
    center: [f64; 3],
    radius: f64,
}

impl VisibleBall {
    fn about(window: &Window) -> Option<Self> {
        let Window { low, high, .. } = window;
        let longitude = 0.5 * (low[0] + high[0]);
        let latitude = 0.5 * (low[1] + high[1]);
        let longitude = if longitude > 180.0 { longitude - 360.0 } else { longitude };
        // From the centre, any place in the window is this near along a meridian and a parallel.
        let radius = (0.5 * (high[0] - low[0] + high[1] - low[1])).to_radians();
        window.globe.then(|| Self { center: unit_vector(longitude, latitude), radius })
    }

    fn meets(&self, low: &[f64], high: &[f64]) -> bool {
        let gap = |axis: usize| self.center[axis].clamp(low[axis], high[axis]) - self.center[axis];
        gap(0).hypot(gap(1)).hypot(gap(2)) <= self.radius
    }
}
