//! Timings, and the Markdown tables that show them.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};

/// Runs `work`, and returns its result with the seconds it took.
pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let start = Instant::now();
    Ok((work()?, start.elapsed().as_secs_f64()))
}

/// Repeated measurements of one thing, in seconds.
#[derive(Clone, Default)]
pub struct Samples(pub Vec<f64>);

impl Samples {
    pub fn quantile(&self, share: f64) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[((sorted.len() - 1) as f64 * share).round() as usize]
    }

    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    /// The median, and half the range between the quartiles.
    pub fn show(&self) -> String {
        let spread = 50.0 * (self.quantile(0.75) - self.quantile(0.25)) / self.median();
        format!("{} ±{spread:.0}%", duration(self.median()))
    }
}

/// A number with about three significant digits.
pub fn figure(value: f64) -> String {
    format!("{value:.*}", if value < 9.995 { 2 } else { usize::from(value < 99.95) })
}

pub fn duration(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (unit, name) = units.into_iter().find(|(unit, _)| seconds >= *unit).unwrap_or((1e-9, "ns"));
    format!("{} {name}", figure(seconds / unit))
}

pub fn table(header: &[&str], rows: &[Vec<String>]) -> String {
    let mut text = format!("| {} |\n|{}\n", header.join(" | "), " --- |".repeat(header.len()));
    rows.iter().for_each(|row| text += &format!("| {} |\n", row.join(" | ")));
    text
}

/// Replaces what stands between `<!-- name -->` and the next `<!-- end -->`.
pub fn replace_section(page: &Path, name: &str, tables: &str) -> Result<()> {
    let (text, mark) = (std::fs::read_to_string(page)?, format!("<!-- {name} -->\n"));
    let (before, rest) =
        text.split_once(&mark).with_context(|| format!("the page has no {mark}"))?;
    let (_, after) = rest.split_once("<!-- end -->").context("a section has no end")?;
    Ok(std::fs::write(page, format!("{before}{mark}{}\n<!-- end -->{after}", tables.trim_end()))?)
}
