//! A scene as SVG.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::raster;
use super::scene::{Anchor, Color, Label, Mark, Pen, Pixel, Scene};
use crate::error::Result;

pub(super) fn write(scene: &Scene) -> Result<String> {
    let [width, height] = scene.size;
    let title = escape(&scene.title);
    let marks = scene.marks.iter().map(element).collect::<Result<String>>()?;
    Ok(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
         width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
         font-family=\"DejaVu Sans, Verdana, sans-serif\">\n<title>{title}</title>\n\
         <rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>\n\
         <g transform=\"translate({})\" stroke-linecap=\"round\" stroke-linejoin=\"round\">\n\
         {marks}</g>\n</svg>\n",
        pair(scene.origin)
    ))
}

fn element(mark: &Mark) -> Result<String> {
    Ok(match mark {
        Mark::Lines(segments, Pen { color, width, opacity }) => {
            // Lines have a path each, so that faint ones darken where they overlap.
            let paths = segments.chunk_by(|a, b| a[1] == b[0]).map(|line| {
                let rest: String = line.iter().map(|leg| format!("L{}", pair(leg[1]))).collect();
                format!("<path d=\"M{}{rest}\"/>\n", pair(line[0][0]))
            });
            format!(
                "<g fill=\"none\" stroke=\"{}\" stroke-width=\"{width:.2}\" \
                 stroke-opacity=\"{opacity:.2}\">\n{}</g>\n",
                hex(*color),
                paths.collect::<String>()
            )
        }
        Mark::Dots(dots, pen) => {
            let radius = 0.5 * pen.width;
            let circles = (dots.iter())
                .map(|[x, y]| format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\"/>\n"));
            format!("<g fill=\"{}\">\n{}</g>\n", hex(pen.color), circles.collect::<String>())
        }
        Mark::Image([x, y], image) => format!(
            "<image x=\"{x}\" y=\"{y}\" width=\"{}\" height=\"{}\" \
             xlink:href=\"data:image/png;base64,{}\"/>\n",
            image.width(),
            image.height(),
            STANDARD.encode(raster::encode(image)?)
        ),
        Mark::Text(Label { text, at: [x, y], anchor, size, color }) => format!(
            "<text x=\"{x:.1}\" y=\"{y:.1}\" font-size=\"{size}\" text-anchor=\"{}\" \
             fill=\"{}\">{}</text>\n",
            match anchor {
                Anchor::Start => "start",
                Anchor::Middle => "middle",
                Anchor::End => "end",
            },
            hex(*color),
            escape(text)
        ),
    })
}

fn pair([x, y]: Pixel) -> String {
    format!("{x:.1} {y:.1}")
}

fn hex([red, green, blue]: Color) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// Escapes text for XML. That has no way to write most control characters, so they are replaced.
fn escape(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}")
}
