//! The points: dots if they are few, and otherwise a density.
//!
//! The density takes the count of a branch or a block that is only a few pixels wide without
//! reading it, so the nodes that are read follow the picture's size and not the collection's.

use tiny_skia::{ColorU8, Pixmap};

use super::raster::blank;
use super::scene::{Color, INK, Layer, MOST_MARKS, Mark, Pen, Swatch, counted, grouped};
use super::window::Window;
use crate::collection::Collection;
use crate::error::Result;
use crate::geometry::set_bits;
use crate::query::{BoxMasks, DEGREES, SITE, Shape};
use crate::tree::NodeRef;

/// The longest side, in pixels, of a box whose points are spread evenly over it.
const SPREAD: f64 = 3.0;

/// The colours from one point in a pixel up to the most. They get darker all the way, so the
/// picture can also be read in grey.
const RAMP: [Color; 5] = [
    [0x8f, 0xcb, 0xc4],
    [0x3d, 0x9f, 0xbe],
    [0x27, 0x64, 0xab],
    [0x2a, 0x2d, 0x84],
    [0x12, 0x08, 0x38],
];

/// The layer of the points, by how they were drawn.
pub(super) enum PointLayer {
    Dots(Layer),
    Density(Layer),
}

pub(super) fn draw(collection: &Collection, window: &Window) -> Result<PointLayer> {
    let shown = collection.count(&window.region)?.points;
    let mut label = counted(collection.len(), "point");
    if shown < collection.len() {
        label = format!("{} of {label}", grouped(shown));
    }
    if shown > MOST_MARKS as u64 {
        return density(collection, window, label).map(PointLayer::Density);
    }
    let dots = collection
        .within(&window.region)?
        .map(|point| Ok(window.place(window.project(&point?.position)).map(|pixel| pixel as f32)));
    let spacing = (window.size[0] * window.size[1] / shown.max(1) as f64).sqrt();
    let pen = Pen::solid(INK, (0.7 * spacing.sqrt()).clamp(1.6, 7.0) as f32);
    let marks = vec![Mark::Dots(dots.collect::<Result<_>>()?, pen)];
    Ok(PointLayer::Dots(Layer { marks, swatch: Swatch::Dot(Pen::solid(INK, 5.0)), label }))
}

fn density(collection: &Collection, window: &Window, label: String) -> Result<Layer> {
    let counts = DensityGrid::of(collection, window)?.counts;
    let mut used: Vec<f32> = counts.iter().copied().filter(|&count| count > 0.0).collect();
    // A few crowded pixels must not make all the others pale.
    let rank = used.len() * 995 / 1000;
    let most = used.select_nth_unstable_by(rank, f32::total_cmp).1.ceil().max(2.0);
    let mut image = blank(window.size.map(|side| side as u32))?;
    for (pixel, &count) in image.pixels_mut().iter_mut().zip(&counts).filter(|pair| *pair.1 > 0.0) {
        *pixel = shade(count.ln() / most.ln(), count).premultiply();
    }
    let swatch = Swatch::Ramp(ramp()?, ["1".into(), format!("{}+", grouped(most as u64))]);
    let label = format!("a pixel; {label}");
    Ok(Layer { marks: vec![Mark::Image([0.0; 2], image)], swatch, label })
}

fn ramp() -> Result<Pixmap> {
    const WIDTH: u32 = 110;
    let mut strip = blank([WIDTH, 11])?;
    for (pixel, x) in strip.pixels_mut().iter_mut().zip((0..WIDTH).cycle()) {
        *pixel = shade(x as f32 / (WIDTH - 1) as f32, 1.0).premultiply();
    }
    Ok(strip)
}

/// The colour at a share, from 0 to 1, of the way along the ramp.
fn shade(share: f32, opacity: f32) -> ColorU8 {
    let place = share.clamp(0.0, 1.0) * (RAMP.len() - 1) as f32;
    let step = (place as usize).min(RAMP.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|channel| {
        let [from, to] = [step, step + 1].map(|step| f32::from(RAMP[step][channel]));
        (from + (to - from) * (place - step as f32)) as u8
    });
    ColorU8::from_rgba(red, green, blue, (opacity.min(1.0) * 255.0) as u8)
}

/// The number of points in each pixel, row by row.
struct DensityGrid<'a> {
    collection: &'a Collection,
    window: &'a Window,
    shape: Shape,
    counts: Vec<f32>,
    leaves_read: u64,
}

impl<'a> DensityGrid<'a> {
    fn of(collection: &'a Collection, window: &'a Window) -> Result<Self> {
        let shape = window.region.shape(collection.index(), 0.0)?;
        let counts = vec![0.0; (window.size[0] * window.size[1]) as usize];
        let mut grid = Self { collection, window, shape, counts, leaves_read: 0 };
        collection.monitor.begin("drawing points", 0);
        collection.index().root()?.map_or(Ok(()), |root| grid.visit(&root))?;
        Ok(grid)
    }

    fn visit(&mut self, node: &NodeRef) -> Result<()> {
        self.collection.monitor.proceed()?;
        self.leaves_read += u64::from(node.is_leaf());
        let window = self.window;
        let BoxMasks { touched, inside } = self.shape.classify(&self.shape, node);
        let boxes = node.boxes(if window.globe { DEGREES } else { SITE });
        for lane in set_bits(touched) {
            // Pixels count downwards, so the top left corner is the low one.
            let [(left, right), (bottom, top)] = window.axes.map(|axis| boxes.sides(lane, axis));
            let low = window.place([left, top]);
            let high = window.place([right, bottom]);
            let small = (0..2).all(|axis| (0.0..=SPREAD).contains(&(high[axis] - low[axis])));
            let count =
                if node.is_leaf() { node.block(lane).len() as u64 } else { node.count_in(lane) };
            if small && inside >> lane & 1 == 1 {
                self.spread(low, high, count as f64);
            } else if node.is_leaf() {
                let rows = node.block(lane);
                for row in set_bits(self.shape.selects(node, rows.clone())) {
                    let at = window.place(window.project(&node.row(rows.start + row).position()));
                    self.add(at.map(|pixel| pixel as usize), 1.0);
                }
            } else {
                self.visit(&self.collection.pager.child(node, lane)?)?;
            }
        }
        Ok(())
    }

    /// Shares a count among the pixels that a box overlaps, by area.
    fn spread(&mut self, low: [f64; 2], high: [f64; 2], count: f64) {
        let shares = |axis: usize| {
            let low = low[axis];
            let high = high[axis];
            (low as usize..=high as usize).map(move |pixel| {
                let overlap = high.min(pixel as f64 + 1.0) - low.max(pixel as f64);
                (pixel, if high > low { overlap / (high - low) } else { 1.0 })
            })
        };
        for (y, tall) in shares(1) {
            shares(0).for_each(|(x, wide)| self.add([x, y], count * wide * tall));
        }
    }

    fn add(&mut self, [x, y]: [usize; 2], count: f64) {
        let [width, height] = self.window.size.map(|side| side as usize);
        self.counts[y.min(height - 1) * width + x.min(width - 1)] += count as f32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Database, Plot, Space};

    #[test]
    fn a_density_has_every_point_near_its_place_and_leaves_crowds_unread() {
        let db = Database::in_memory().unwrap();
        let tx = db.begin_write().unwrap();
        let mut points = tx.create_collection("points", Space::Planar(2)).unwrap();
        let mut rng = fastrand::Rng::with_seed(1);
        let mut draw = |side: f64| [rng.f64() * side + 60.0, rng.f64() * side + 10.0];
        let all: Vec<_> = (0..100_000).map(|i| draw(if i < 500 { 180.0 } else { 8.0 })).collect();
        points.bulk_insert((0..).zip(&all)).unwrap();
        let plot = Plot::new().size(200).window([0.0; 2], [200.0; 2]).unwrap();
        let window = Window::new(&plot, &points).unwrap();
        let grid = DensityGrid::of(&points, &window).unwrap();
        // The crowd lies within one square of 50 pixels.
        let mut expected = [0.0; 16];
        let mut found = [0.0; 16];
        for [x, y] in all.iter().filter(|at| at[0] <= 200.0) {
            expected[(200.0 - y) as usize / 50 * 4 + *x as usize / 50] += 1.0;
        }
        for (pixel, &count) in grid.counts.iter().enumerate() {
            found[pixel / 200 / 50 * 4 + pixel % 200 / 50] += f64::from(count);
        }
        assert!(expected.iter().zip(found).all(|(a, b)| (a - b).abs() < 0.5), "{found:?}");
        assert!(grid.leaves_read < 30, "{} of over 300 leaves", grid.leaves_read);
    }
}
