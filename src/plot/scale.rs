//! Round numbers: the ticks of an axis, the bar of the scale, and lengths in words.

use super::scene::grouped;
use super::window::Window;
use crate::geometry::sphere::RADIUS;

/// The greatest of 1, 2 and 5 times a power of ten that is at most `limit`.
fn round_below(limit: f64) -> f64 {
    let power = 10_f64.powf(limit.log10().floor());
    [5.0, 2.0].into_iter().map(|lead| lead * power).find(|&step| step <= limit).unwrap_or(power)
}

/// A number, to the digit that `step` changes.
fn number(value: f64, step: f64) -> String {
    let last = step.log10().floor() as i32;
    match last {
        _ if value == 0.0 => "0".into(),
        -7..=8 if value.abs() < 1e12 => format!("{value:.*}", (-last).max(0) as usize),
        _ => {
            let digits = (value.abs().log10().floor() as i32).saturating_sub(last).clamp(0, 16);
            format!("{value:.*e}", digits as usize)
        }
    }
}

/// The ticks of an axis, each with its pixel and its label.
pub(super) fn ticks(window: &Window, axis: usize) -> Vec<(f32, String)> {
    let limit = (window.unit(axis) * 220.0).min(f64::MAX);
    let step = match limit {
        15.0.. if window.globe => [90.0, 60.0, 30.0].into_iter().find(|&step| step <= limit),
        _ => Some(round_below(limit)),
    };
    let step = step.unwrap_or(15.0);
    let low = window.low[axis];
    let high = window.high[axis];
    let values = (0..100).map(|count| ((low / step).ceil() + f64::from(count)) * step);
    let label = |value: f64| {
        if !window.globe {
            return number(value, step);
        }
        let value = if value > 180.0 { value - 360.0 } else { value };
        let side = [[" W", " E"], [" S", " N"]][axis][usize::from(value > 0.0)];
        let side = if value % 180.0 == 0.0 { "" } else { side };
        format!("{}°{side}", number(value.abs(), step))
    };
    let mut ticks: Vec<_> = (values.take_while(|&value| value <= high))
        .map(|value| (window.pixel([value; 2])[axis] as f32, label(value)))
        .collect();
    ticks.dedup();
    ticks
}

/// The width of a bar of round length, and its label.
pub(super) fn bar(window: &Window) -> (f32, String) {
    let unit = if window.globe { window.unit(1).to_radians() * RADIUS } else { window.unit(1) };
    let bar = round_below((unit * 160.0).min(f64::MAX));
    let mut label = length(bar, window.globe);
    // Only at the middle latitude is the scale the same across as up, so a tall map names it.
    if window.globe && window.high[1] - window.low[1] > 5.0 {
        label += &match (0.5 * (window.low[1] + window.high[1])).round() {
            0.0 => " at the equator".to_owned(),
            north @ 0.0.. => format!(" at {north}° N"),
            south => format!(" at {}° S", -south),
        };
    }
    ((bar / unit) as f32, label)
}

/// A length to three digits or more, on the globe with its unit.
pub(super) fn length(length: f64, globe: bool) -> String {
    let (length, unit) = match length {
        1000.0.. if globe => (length / 1000.0, " km"),
        _ => (length, if globe { " m" } else { "" }),
    };
    let short: f64 = format!("{length:.2e}").parse().unwrap_or(length);
    match length {
        100.0..1e12 => format!("{}{unit}", grouped(length.round() as u64)),
        0.0 | 1e-6..100.0 => format!("{short}{unit}"),
        _ => format!("{short:e}{unit}"),
    }
}
