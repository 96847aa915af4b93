//! Marks as pixels, and a scene as PNG.

use ab_glyph::{Font, FontRef, PxScale, ScaleFont};
use tiny_skia::{
    FillRule, LineCap, Paint, PathBuilder, Pixmap, PixmapPaint, PremultipliedColorU8, Stroke,
    Transform,
};

use super::scene::{Anchor, Label, Mark, Pen, Pixel, Scene};
use crate::error::{Error, Result};

pub(super) fn write(scene: &Scene) -> Result<Vec<u8>> {
    let mut image = blank(scene.size)?;
    let face = Typeface::load()?;
    let origin = scene.origin;
    image.fill(tiny_skia::Color::WHITE);
    for mark in &scene.marks {
        match mark {
            Mark::Lines(segments, pen) => stroke(&mut image, origin, segments, *pen),
            Mark::Dots(dots, pen) => {
                let paint = paint(*pen);
                let shift = Transform::from_translate(origin[0], origin[1]);
                let circle = |&[x, y]: &Pixel| PathBuilder::from_circle(x, y, 0.5 * pen.width);
                for dot in dots.iter().filter_map(circle) {
                    image.fill_path(&dot, &paint, FillRule::Winding, shift, None);
                }
            }
            Mark::Image(at, part) => {
                let [x, y] = [0, 1].map(|axis| (origin[axis] + at[axis]) as i32);
                let paint = PixmapPaint::default();
                let identity = Transform::identity();
                image.draw_pixmap(x, y, part.as_ref(), &paint, identity, None);
            }
            Mark::Text(text) => face.print(&mut image, origin, text),
        }
    }
    encode(&image)
}

pub(super) fn blank([width, height]: [u32; 2]) -> Result<Pixmap> {
    Pixmap::new(width, height)
        .ok_or_else(|| Error::invalid("size", format_args!("{width} by {height} pixels")))
}

pub(super) fn encode(image: &Pixmap) -> Result<Vec<u8>> {
    Ok(image.encode_png().map_err(std::io::Error::other)?)
}

fn paint(Pen { color: [red, green, blue], opacity, .. }: Pen) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, (opacity * 255.0) as u8);
    paint
}

pub(super) fn stroke(image: &mut Pixmap, origin: Pixel, segments: &[[Pixel; 2]], pen: Pen) {
    // Hairlines are blended one by one even within a path. Wider lines are filled as one shape,
    // which is slow if it is large.
    let (batch, line_cap) =
        if pen.width <= 1.0 { (1024, LineCap::Butt) } else { (1, LineCap::Round) };
    let paint = paint(pen);
    let stroke = Stroke { width: pen.width, line_cap, ..Stroke::default() };
    let shift = Transform::from_translate(origin[0], origin[1]);
    for segments in segments.chunks(batch) {
        let mut path = PathBuilder::new();
        for [a, b] in segments {
            path.move_to(a[0], a[1]);
            path.line_to(b[0], b[1]);
        }
        if let Some(path) = path.finish() {
            image.stroke_path(&path, &paint, &stroke, shift, None);
        }
    }
}

/// The font, which is built in so that a picture is the same on every machine.
pub(super) struct Typeface(FontRef<'static>);

impl Typeface {
    pub fn load() -> Result<Self> {
        let font = FontRef::try_from_slice(dejavu::sans::regular());
        Ok(Self(font.map_err(std::io::Error::other)?))
    }

    /// The scale that gives an em of `size` pixels, as SVG measures.
    fn scale(&self, size: f32) -> PxScale {
        (size * self.0.height_unscaled() / self.0.units_per_em().unwrap_or(2048.0)).into()
    }

    fn advance(&self, letter: char, size: f32) -> f32 {
        self.0.as_scaled(self.scale(size)).h_advance(self.0.glyph_id(letter))
    }

    pub fn width(&self, text: &str, size: f32) -> f32 {
        text.chars().map(|letter| self.advance(letter, size)).sum()
    }

    /// The text, cut off with an ellipsis if it is wider than `room`.
    pub fn shorten(&self, text: &str, size: f32, room: f32) -> String {
        if self.width(text, size) <= room + 1.0 {
            return text.to_owned();
        }
        let mut left = room - self.advance('…', size);
        let fits = |&letter: &char| {
            left -= self.advance(letter, size);
            left >= 0.0
        };
        text.chars().take_while(fits).chain(['…']).collect()
    }

    fn print(&self, image: &mut Pixmap, origin: Pixel, text: &Label) {
        let share_to_the_left = match text.anchor {
            Anchor::Start => 0.0,
            Anchor::Middle => 0.5,
            Anchor::End => 1.0,
        };
        let mut x = origin[0] + text.at[0] - share_to_the_left * self.width(&text.text, text.size);
        let y = (origin[1] + text.at[1]).round();
        let width = image.width() as usize;
        for letter in text.text.chars() {
            let glyph =
                self.0.glyph_id(letter).with_scale_and_position(self.scale(text.size), (x, y));
            x += self.advance(letter, text.size);
            let Some(outline) = self.0.outline_glyph(glyph) else { continue };
            let corner = outline.px_bounds().min;
            outline.draw(|across, down, coverage| {
                let x = (corner.x + across as f32) as usize;
                let y = (corner.y + down as f32) as usize;
                if let Some(pixel) = image.pixels_mut().get_mut(y * width + x.min(width - 1)) {
                    let mix = |old: u8, channel: usize| {
                        let old = f32::from(old);
                        let new = f32::from(text.color[channel]);
                        (old + (new - old) * coverage.min(1.0)) as u8
                    };
                    let red = mix(pixel.red(), 0);
                    let green = mix(pixel.green(), 1);
                    let blue = mix(pixel.blue(), 2);
                    *pixel =
                        PremultipliedColorU8::from_rgba(red, green, blue, 255).unwrap_or(*pixel);
                }
            });
        }
    }
}
