//! The marks that a picture is made of, in pixels from its top left corner.

use tiny_skia::Pixmap;

pub(super) type Pixel = [f32; 2];
pub(super) type Color = [u8; 3];

pub(super) const INK: Color = [0x22, 0x2b, 0x38];
pub(super) const FAINT_INK: Color = [0x66, 0x70, 0x7e];

/// The most dots or lines of one layer that stay marks of their own.
pub(super) const MOST_MARKS: usize = 20_000;

#[derive(Clone, Copy)]
pub(super) struct Pen {
    pub color: Color,
    pub width: f32,
    pub opacity: f32,
}

impl Pen {
    pub const fn solid(color: Color, width: f32) -> Self {
        Self { color, width, opacity: 1.0 }
    }
}

pub(super) enum Mark {
    Lines(Vec<[Pixel; 2]>, Pen),
    /// The pen's width is the diameter.
    Dots(Vec<Pixel>, Pen),
    Image(Pixel, Pixmap),
    Text(Label),
}

/// Which part of a line of text lies at its given place.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

/// One line of text.
pub(super) struct Label {
    pub text: String,
    /// A point of the baseline.
    pub at: Pixel,
    pub anchor: Anchor,
    pub size: f32,
    pub color: Color,
}

/// What the legend shows for a layer.
pub(super) enum Swatch {
    Line(Pen),
    Dot(Pen),
    /// A strip of colours, with the values at its ends.
    Ramp(Pixmap, [String; 2]),
}

/// Marks within the frame, placed from its corner.
pub(super) struct Layer {
    pub marks: Vec<Mark>,
    pub swatch: Swatch,
    pub label: String,
}

pub(super) struct Scene {
    pub title: String,
    pub size: [u32; 2],
    /// The frame's corner.
    pub origin: Pixel,
    /// All the marks, placed from that corner.
    pub marks: Vec<Mark>,
}

/// A number with its noun: `1 point`, `20,000 points`.
pub(super) fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// A number with commas between its thousands.
pub(super) fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}
