//! What joins points: spanners, pairs, the spanning tree and a route.

use super::lines::LineLayer;
use super::scene::{Color, Layer, Mark, Pen, counted};
use super::window::Window;
use super::{Plot, cells, scale};
use crate::collection::Collection;
use crate::error::{Error, Result};
use crate::geometry::sphere::degrees;
use crate::geometry::{Position, ToPosition};
use crate::query::Edge;
use crate::views::{Pair, Side, ViewKind};

const SPANNERS: [Color; 3] = [[0xe0, 0x7b, 0x1a], [0x3a, 0x86, 0xc8], [0x8c, 0x6d, 0x46]];
const PAIRS: Color = [0x8a, 0x4f, 0xc4];
const TREE: Color = [0x0f, 0x8a, 0x5f];
const ROUTE: Color = [0xd1, 0x14, 0x49];
const CLOSEST: Color = [0xc2, 0x18, 0xb0];

/// What is drawn besides the points and the cells.
#[derive(Default)]
pub(super) struct ViewLayers {
    /// Layers of many lines, which go beneath the dots of the points.
    pub lines: Vec<Layer>,
    /// Layers that must stand out, which go on top of all else.
    pub highlights: Vec<Layer>,
}

pub(super) fn draw(plot: &Plot, collection: &Collection, window: &Window) -> Result<ViewLayers> {
    let painter = ViewPainter { collection, window };
    let views = collection.views()?;
    let mut layers = ViewLayers::default();
    let mut spanners = 0;
    let mut has_wspd = false;
    // Lines get thinner as the points get closer together in the picture.
    let shown = collection.count(&window.region)?.points.max(1);
    let spacing = (window.size[0] * window.size[1] / shown as f64).sqrt();
    let width = (0.2 * spacing.sqrt()).clamp(0.5, 1.4) as f32;
    for name in &plot.views {
        let Some(found) = views.iter().find(|view| view.name == *name) else {
            let existing = views.iter().map(|view| view.name.clone()).collect();
            return Err(Error::NoSuchView { name: name.clone(), existing });
        };
        match &found.kind {
            ViewKind::Spanner(spanner) => {
                let view = collection.spanner(name)?;
                let pen = Pen { color: SPANNERS[spanners % SPANNERS.len()], width, opacity: 0.8 };
                let edges = counted(view.len(), "edge");
                let label = format!("{name}: {edges}, stretch {}", spanner.stretch);
                layers.lines.push(painter.edges(view.edges()?, view.len(), pen, label)?);
                spanners += 1;
            }
            ViewKind::ClosestPair(_) => layers.highlights.extend(painter.closest(name)?),
            ViewKind::Wspd(_) => {
                layers.lines.push(painter.pairs(name, plot.pairs_of, shown)?);
                has_wspd = true;
            }
        }
    }
    if plot.pairs_of.is_some() && !has_wspd {
        return Err(Error::invalid("plot", "the pairs of a point need a WSPD among its views"));
    }
    if plot.spanning_tree {
        let edges = collection.proximity().spanning_tree()?;
        let length = scale::length(edges.iter().map(|edge| edge.distance).sum(), window.globe);
        let len = edges.len() as u64;
        let label = format!("spanning tree: length {length}");
        let pen = Pen::solid(TREE, 1.9 * width);
        layers.lines.push(painter.edges(edges.into_iter().map(Ok), len, pen, label)?);
    }
    if let Some(last) = plot.route.last() {
        let path = plot.route.iter().map(|stop| collection.space().accept(&stop.position));
        let path = path.collect::<Result<Vec<_>>>()?;
        let legs = counted(path.len() as u64 - 1, "leg");
        let label = format!("route: {legs}, length {}", scale::length(last.distance, window.globe));
        layers.highlights.push(painter.path(&path, ROUTE, label)?);
    }
    Ok(layers)
}

struct ViewPainter<'a> {
    collection: &'a Collection,
    window: &'a Window,
}

impl ViewPainter<'_> {
    fn position(&self, id: u64) -> Result<Position> {
        Ok(self.collection.get(id)?.ok_or(Error::NoSuchPoint(id))?.position)
    }

    fn edges(
        &self,
        edges: impl Iterator<Item = Result<Edge>>,
        len: u64,
        pen: Pen,
        label: String,
    ) -> Result<Layer> {
        let mut lines = LineLayer::new(self.window, pen);
        let mut ticker = self.collection.monitor.ticker("drawing edges", len);
        for edge in edges {
            let edge = edge?;
            lines.join(&self.position(edge.a)?, &self.position(edge.b)?)?;
            ticker.tick()?;
        }
        lines.finish(label)
    }

    /// The pairs of a WSPD: all of them, or those `of` one point. The window has `shown` points.
    fn pairs(&self, name: &str, of: Option<u64>, shown: u64) -> Result<Layer> {
        let view = self.collection.wspd(name)?;
        let total = counted(view.len(), "pair");
        if let Some(id) = of {
            let pairs = view.pairs_of(id)?;
            let from = self.position(id)?;
            let mut lines =
                LineLayer::new(self.window, Pen { color: PAIRS, width: 1.2, opacity: 0.7 });
            for Pair { a, b, .. } in &pairs {
                let own = self.collection.space().locate(&from)?;
                let far = if a.cell.holds(own.words()) { b } else { a };
                lines.join(&from, &self.center(far)?)?;
                cells::trace(&mut lines, self.window, &far.cell, cells::SIDES)?;
            }
            let point = self.collection.key(id)?.unwrap_or_else(|| format!("point {id}"));
            return lines.finish(format!("{name}: the {} of {total} with {point}", pairs.len()));
        }
        // Pairs overlap heavily, so they fade as they grow in number.
        let drawn = view.len() as f64 * shown as f64 / self.collection.len().max(1) as f64;
        let opacity = (14.0 / drawn.sqrt()).clamp(0.04, 0.8) as f32;
        let mut lines = LineLayer::new(self.window, Pen { color: PAIRS, width: 1.0, opacity });
        let mut ticker = self.collection.monitor.ticker("drawing pairs", view.len());
        for pair in view.pairs()? {
            let pair = pair?;
            let ends = [self.center(&pair.a)?, self.center(&pair.b)?];
            // Lines that only pass through would hide those of the points that are shown.
            if ends.iter().any(|end| self.visible_pixel(end).is_some()) {
                lines.join(&ends[0], &ends[1])?;
            }
            ticker.tick()?;
        }
        lines.finish(format!("{name}: {total}"))
    }

    /// The position in the middle of one side's cell.
    fn center(&self, side: &Side) -> Result<Position> {
        let (low, high) = side.cell.bounds();
        let middle = Position::from_fn(low.len(), |axis| low[axis] * 0.5 + high[axis] * 0.5);
        match middle[..] {
            [x, y, z] if self.window.globe => degrees([x, y, z]).to_position(),
            _ => Ok(middle),
        }
    }

    fn closest(&self, name: &str) -> Result<Option<Layer>> {
        let Some(edge) = self.collection.closest_pair(name)? else { return Ok(None) };
        let other = self.collection.far_end(name, &edge)?;
        let label = format!("{name}: {} apart", scale::length(edge.distance, self.window.globe));
        self.path(&[self.position(edge.a)?, other.position], CLOSEST, label).map(Some)
    }

    /// A bold line through some positions, with its ends marked.
    fn path(&self, path: &[Position], color: Color, label: String) -> Result<Layer> {
        let mut lines = LineLayer::new(self.window, Pen::solid(color, 3.0));
        path.windows(2).try_for_each(|leg| lines.join(&leg[0], &leg[1]))?;
        let mut layer = lines.finish(label)?;
        let ends = path.first().into_iter().chain(path.last());
        let ends: Vec<_> = ends.filter_map(|end| self.visible_pixel(end)).collect();
        layer.marks.push(Mark::Dots(ends.clone(), Pen::solid(color, 12.0)));
        layer.marks.push(Mark::Dots(ends, Pen::solid([255; 3], 5.0)));
        Ok(layer)
    }

    /// Where a position falls in the frame, if it is shown.
    fn visible_pixel(&self, position: &Position) -> Option<[f32; 2]> {
        let pixel = self.window.place(self.window.project(position));
        let shown = self.window.holds(pixel) && self.window.meets_slice(position, position);
        shown.then(|| pixel.map(|pixel| pixel as f32))
    }
}
