//! Timings, and the Markdown tables that show them.
//!
//! Every ratio to a peer comes from [`speedup`], so that above 1 always means that Quadrel is faster.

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

/// The peer's time divided by Quadrel's.
pub fn speedup(ours: &Samples, peer: &Samples) -> f64 {
    peer.median() / ours.median()
}

/// The samples of a peer's fastest configuration. They are empty if none took part.
pub fn fastest<'a>(configurations: impl IntoIterator<Item = &'a Samples>) -> Samples {
    let measured = configurations.into_iter().filter(|samples| !samples.0.is_empty());
    measured.min_by(|a, b| a.median().total_cmp(&b.median())).cloned().unwrap_or_default()
}

/// A peer's time, followed by its ratio to Quadrel's.
pub fn peer_cell(ours: &Samples, peer: &Samples) -> String {
    if peer.0.is_empty() {
        return String::new();
    }
    format!("{} (**{}×**)", peer.show(), figure(speedup(ours, peer)))
}

/// The first samples are Quadrel's, and the others are its peers'.
pub fn race_row(work: &str, samples: &[Samples]) -> Vec<String> {
    let peers = samples[1..].iter().map(|peer| peer_cell(&samples[0], peer));
    [work.to_owned(), samples[0].show()].into_iter().chain(peers).collect()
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

const END: &str = "<!-- end -->";

fn mark(name: &str) -> String {
    format!("<!-- {name} -->\n")
}

/// A suite's tables between its marks, as they are printed and as they stand on the page.
pub fn section(name: &str, tables: &str) -> String {
    format!("{}{}\n{END}", mark(name), tables.trim_end())
}

/// Puts new tables between the marks that a page has for the suite `name`.
pub fn replace_section(page: &Path, name: &str, tables: &str) -> Result<()> {
    let text = std::fs::read_to_string(page)?;
    let (before, rest) =
        text.split_once(&mark(name)).with_context(|| format!("the page has no section {name}"))?;
    let (_, after) = rest.split_once(END).context("a section has no end")?;
    Ok(std::fs::write(page, format!("{before}{}{after}", section(name, tables)))?)
}
