//! A layer of lines: bent to the globe, cut at the 180th meridian, and clipped to the frame.

use tiny_skia::Pixmap;

use super::raster;
use super::scene::{Layer, MOST_MARKS, Mark, Pen, Pixel, Swatch};
use super::window::Window;
use crate::error::Result;
use crate::geometry::sphere::{degrees, unit_vector};

/// How far a segment may stray from its curve, and the shortest that is drawn, in pixels.
const TOLERANCE: f64 = 0.25;
/// How often a curve is halved at most.
const HALVINGS: u32 = 10;

pub(super) struct LineLayer<'a> {
    window: &'a Window,
    pen: Pen,
    segments: Vec<[Pixel; 2]>,
    /// Once the segments are too many to stay marks, they are painted into this image.
    image: Option<Pixmap>,
}

impl<'a> LineLayer<'a> {
    pub fn new(window: &'a Window, pen: Pen) -> Self {
        Self { window, pen, segments: Vec::new(), image: None }
    }

    /// The shortest line between two positions.
    pub fn join(&mut self, a: &[f64], b: &[f64]) -> Result<()> {
        if !self.window.meets_slice(a, b) {
            return Ok(());
        }
        let a = self.window.project(a);
        let b = self.window.project(b);
        if !self.window.globe {
            return self.straight(a, b);
        }
        let u = unit_vector(a[0], a[1]);
        let v = unit_vector(b[0], b[1]);
        let arc = |t: f64| degrees([0, 1, 2].map(|axis| u[axis] + t * (v[axis] - u[axis])));
        self.halve(&arc, [(0.0, a), (1.0, b)], HALVINGS)
    }

    /// A curve of longitudes and latitudes, given as a function of a parameter from 0 to 1.
    pub fn curve(&mut self, curve: impl Fn(f64) -> [f64; 2]) -> Result<()> {
        self.halve(&curve, [0.0, 1.0].map(|t| (t, curve(t))), HALVINGS)
    }

    /// Draws the part of a curve between two of its points, each given with its parameter. The part
    /// is halved until it looks straight, at most `halvings` times.
    fn halve(
        &mut self,
        curve: &impl Fn(f64) -> [f64; 2],
        [(s, a), (t, b)]: [(f64, [f64; 2]); 2],
        halvings: u32,
    ) -> Result<()> {
        let middle = (0.5 * (s + t), curve(0.5 * (s + t)));
        let end = unwrapped(a, b);
        let bend = unwrapped(a, middle.1);
        let straight = (0..2).all(|axis| {
            // An S-shaped curve passes through the middle of its chord, so long ones are halved.
            (end[axis] - a[axis]).abs() < 15.0
                && (0.5 * (a[axis] + end[axis]) - bend[axis]).abs()
                    < TOLERANCE * self.window.unit(axis)
        });
        if !straight && halvings > 0 {
            self.halve(curve, [(s, a), middle], halvings - 1)?;
            return self.halve(curve, [middle, (t, b)], halvings - 1);
        }
        // What leaves the map on one side enters it on the other.
        [0.0, -360.0, 360.0]
            .into_iter()
            .try_for_each(|turn| self.straight([a[0] + turn, a[1]], [end[0] + turn, end[1]]))
    }

    /// A line that is straight in the picture.
    pub fn straight(&mut self, a: [f64; 2], b: [f64; 2]) -> Result<()> {
        let Some([a, b]) = clip(self.window.pixel(a), self.window.pixel(b), self.window.size)
        else {
            return Ok(());
        };
        if (a[0] - b[0]).abs().max((a[1] - b[1]).abs()) >= TOLERANCE {
            self.segments.push([a, b].map(|end| end.map(|pixel| pixel as f32)));
        }
        if self.segments.len() > MOST_MARKS { self.paint() } else { Ok(()) }
    }

    fn paint(&mut self) -> Result<()> {
        let size = self.window.size.map(|side| side as u32);
        let mut image = self.image.take().map_or_else(|| raster::blank(size), Ok)?;
        raster::stroke(&mut image, [0.0; 2], &self.segments, self.pen);
        self.segments.clear();
        self.image = Some(image);
        Ok(())
    }

    pub fn finish(mut self, label: String) -> Result<Layer> {
        if self.image.is_some() {
            self.paint()?;
        }
        let pen = self.pen;
        let mark = self
            .image
            .map_or(Mark::Lines(self.segments, pen), |image| Mark::Image([0.0; 2], image));
        let swatch = Swatch::Line(Pen::solid(pen.color, pen.width.max(1.5)));
        Ok(Layer { marks: vec![mark], swatch, label })
    }
}

/// `b`, with the longitude that is within 180 degrees of `a`'s.
fn unwrapped(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [b[0] - 360.0 * ((b[0] - a[0]) / 360.0).round(), b[1]]
}

/// The part of a segment that lies in the frame.
fn clip(mut a: [f64; 2], mut b: [f64; 2], size: [f64; 2]) -> Option<[[f64; 2]; 2]> {
    for (axis, other) in [(0, 1), (1, 0)] {
        if a[axis].max(b[axis]) < 0.0 || a[axis].min(b[axis]) > size[axis] {
            return None;
        }
        // Working from the other end keeps the precision when this one is very far away.
        let pull = |end: &mut [f64; 2], from: [f64; 2]| {
            let edge = end[axis].clamp(0.0, size[axis]);
            if edge != end[axis] {
                let share = (edge - from[axis]) / (end[axis] - from[axis]);
                end[axis] = edge;
                end[other] = from[other] + share * (end[other] - from[other]);
            }
        };
        pull(&mut a, b);
        pull(&mut b, a);
    }
    Some([a, b])
}
