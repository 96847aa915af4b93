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
        if self.0.len() == 1 {
            return duration(self.0[0]);
        }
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

/// Each time after the first is followed by its ratio to the first.
pub fn race_row(work: &str, samples: &[Samples]) -> Vec<String> {
    let peer = |peer: &Samples| match peer.0.is_empty() {
        true => String::new(),
        false => format!("{} (**{}×**)", peer.show(), figure(peer.median() / samples[0].median())),
    };
    [work.to_owned(), samples[0].show()].into_iter().chain(samples[1..].iter().map(peer)).collect()
}

/// The machine, and the versions that the lock file and the requirements name.
pub fn setup() -> Result<String> {
    let read = |path: &str| std::fs::read_to_string(path).unwrap_or_default();
    let fact = |text: &str, name: &str| {
        let value = text.lines().find_map(|line| Some(line.strip_prefix(name)?.split_once(':')?.1));
        value.unwrap_or("unknown").trim().to_owned()
    };
    let version = |name: &str| {
        let after =
            include_str!("../Cargo.lock").split_once(&format!("name = \"{name}\"\nversion = \""));
        format!("{name} {}", after.and_then(|(_, rest)| rest.split('"').next()).unwrap_or("?"))
    };
    let rustc =
        String::from_utf8(std::process::Command::new("rustc").arg("--version").output()?.stdout)?;
    let (processor, cores) =
        (fact(&read("/proc/cpuinfo"), "model name"), std::thread::available_parallelism()?);
    let memory = fact(&read("/proc/meminfo"), "MemTotal");
    let crates = ["redb", "rstar", "kiddo", "rusqlite"].map(version).join(", ");
    let python = include_str!("../requirements.txt").trim().replace("==", " ").replace('\n', ", ");
    let rows = [
        [
            "machine".into(),
            format!("{processor}, {cores} cores, {memory}, {}", std::env::consts::OS),
        ],
        ["Rust".into(), format!("{}; {crates} with SQLite {}", rustc.trim(), rusqlite::version())],
        ["Python".into(), python],
    ];
    Ok(table(&["part", "what was used"], &rows.map(Vec::from)))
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
