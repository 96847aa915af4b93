//! All that surrounds the frame: the title, the axes, the legend and the scale.

use super::raster::Typeface;
use super::scale;
use super::scene::{Anchor, Color, FAINT_INK, INK, Label, Layer, Mark, Pen, Pixel, Scene, Swatch};
use super::window::Window;
use crate::collection::Collection;
use crate::error::Result;

const MARGIN: f32 = 20.0;
const TOP_MARGIN: f32 = 52.0;
const ROW_HEIGHT: f32 = 26.0;
const SMALL_FONT: f32 = 12.0;
const NORMAL_FONT: f32 = 14.0;
const RULE: Pen = Pen::solid(FAINT_INK, 1.0);
/// The legend has this much room beneath even a narrow frame.
const LEAST_WIDTH: f32 = 480.0;

/// Makes a scene of the layers and what surrounds them. All lengths here are in pixels.
pub(super) fn arrange(
    title: &str,
    collection: &Collection,
    window: &Window,
    layers: Vec<Layer>,
) -> Result<Scene> {
    let [width, height] = window.size.map(|side| side as f32);
    let room = width.max(LEAST_WIDTH);
    let mut annotations = Annotations {
        face: Typeface::load()?,
        marks: Vec::new(),
        room,
        next: [0.0, height + 46.0],
    };
    let mut entries = Vec::new();
    for Layer { marks, swatch, label } in layers {
        annotations.marks.extend(marks);
        entries.push((swatch, label));
    }
    annotations.write(title, [0.0, -16.0], Anchor::Start, 20.0, INK);
    let (left, right) = annotations.axes(window, [width, height]);
    entries.into_iter().for_each(|(swatch, label)| annotations.entry(swatch, &label));
    if !window.globe {
        let [across, up] = window.axes.map(|axis| &collection.axis_names()[axis]);
        annotations.item(0.0, &format!("{across} across, {up} up"), FAINT_INK);
    }
    annotations.scale(window);
    let origin = [(left + MARGIN).ceil(), TOP_MARGIN];
    let size = [origin[0] + room.max(right) + MARGIN, TOP_MARGIN + annotations.next[1] + MARGIN];
    let size = size.map(|side| side.ceil() as u32);
    let marks = annotations.marks;
    Ok(Scene { title: title.to_owned(), size, origin, marks })
}

/// The marks of the scene so far, with the state of the legend's layout.
struct Annotations {
    face: Typeface,
    marks: Vec<Mark>,
    /// The width of the legend.
    room: f32,
    /// Where its next item begins, on the baseline.
    next: Pixel,
}

impl Annotations {
    /// Writes as much of a text as the picture has room for, and returns its width.
    fn write(&mut self, text: &str, at: Pixel, anchor: Anchor, size: f32, color: Color) -> f32 {
        let room = if anchor == Anchor::Start { self.room - at[0] } else { f32::MAX };
        let text = self.face.shorten(text, size, room);
        let width = self.face.width(&text, size);
        self.marks.push(Mark::Text(Label { text, at, anchor, size, color }));
        width
    }

    /// Draws the frame and its ticks. Returns how far their labels reach to the left and the right.
    fn axes(&mut self, window: &Window, [width, height]: Pixel) -> (f32, f32) {
        let corners =
            [[-0.5, -0.5], [width + 0.5, -0.5], [width + 0.5, height + 0.5], [-0.5, height + 0.5]];
        let mut rules: Vec<_> =
            (0..4).map(|side| [corners[side], corners[(side + 1) % 4]]).collect();
        let mut left = 0_f32;
        let mut right = f32::MIN;
        for (x, label) in scale::ticks(window, 0) {
            rules.push([[x.floor() + 0.5, height + 1.0], [x.floor() + 0.5, height + 5.0]]);
            let half = 0.5 * self.face.width(&label, SMALL_FONT);
            if x - half > right + 8.0 {
                self.write(&label, [x, height + 19.0], Anchor::Middle, SMALL_FONT, FAINT_INK);
                left = left.max(half - x);
                right = x + half;
            }
        }
        for (y, label) in scale::ticks(window, 1) {
            rules.push([[-5.0, y.floor() + 0.5], [-1.0, y.floor() + 0.5]]);
            left = left
                .max(8.0 + self.write(&label, [-8.0, y + 4.0], Anchor::End, SMALL_FONT, FAINT_INK));
        }
        self.marks.push(Mark::Lines(rules, RULE));
        (left, right)
    }

    /// Adds a label to the legend, after a gap for its swatch. Returns where that gap begins.
    fn item(&mut self, gap: f32, label: &str, color: Color) -> Pixel {
        let width = gap + self.face.width(label, NORMAL_FONT);
        if self.next[0] > 0.0 && self.next[0] + width > self.room {
            self.next = [0.0, self.next[1] + ROW_HEIGHT];
        }
        let [x, y] = self.next;
        self.write(label, [x + gap, y], Anchor::Start, NORMAL_FONT, color);
        self.next[0] = (x + width + 30.0).round();
        [x, y]
    }

    fn entry(&mut self, swatch: Swatch, label: &str) {
        let mark = match swatch {
            Swatch::Dot(pen) => {
                let [x, y] = self.item(14.0, label, INK);
                Mark::Dots(vec![[x + 4.0, y - 5.0]], pen)
            }
            Swatch::Line(pen) => {
                let [x, y] = self.item(32.0, label, INK);
                Mark::Lines(vec![[[x, y - 5.0], [x + 24.0, y - 5.0]]], pen)
            }
            Swatch::Ramp(strip, [least, most]) => {
                let before = (self.face.width(&least, NORMAL_FONT) + 6.0).round();
                let gap = before + strip.width() as f32 + 6.0;
                let [x, y] = self.item(gap, &format!("{most} {label}"), INK);
                self.write(&least, [x, y], Anchor::Start, NORMAL_FONT, INK);
                Mark::Image([x + before, y - strip.height() as f32], strip)
            }
        };
        self.marks.push(mark);
    }

    fn scale(&mut self, window: &Window) {
        let (bar, label) = scale::bar(window);
        let [x, y] = self.item(bar + 8.0, &label, INK);
        let corners = [[x, y - 9.0], [x, y - 2.0], [x + bar, y - 2.0], [x + bar, y - 9.0]];
        let sides = corners.windows(2).map(|side| [side[0], side[1]]).collect();
        self.marks.push(Mark::Lines(sides, Pen::solid(INK, 1.5)));
    }
}
