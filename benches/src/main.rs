//! Quadrel beside its peers. `docs/performance.md` gives the method, and `docs/benchmarks.md` holds
//! the output.

mod bindings;
mod context;
mod data;
mod import;
mod opening;
mod peers;
mod points;
mod proximity;
mod queries;
mod recovery;
mod report;
mod scale;
mod scaling;
mod sharing;
mod targets;
mod updates;
mod views;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, ValueEnum};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Suite {
    Points,
    Updates,
    LargeUpdates,
    Sharing,
    Import,
    Context,
    Python,
    Scale,
    LargeSpanner,
    Opening,
    Recovery,
    Views,
    Proximity,
    Scaling,
}

#[derive(Parser)]
pub struct Settings {
    /// The suites to run; all of them by default.
    suites: Vec<Suite>,
    /// The size of the data sets.
    #[arg(long, default_value_t = 1_000_000)]
    points: usize,
    /// How often each measurement is repeated.
    #[arg(long, default_value_t = 5)]
    rounds: usize,
    /// A folder with the real data sets. Without it only generated ones are used.
    #[arg(long, env = "QUADREL_TEST_DATA")]
    data: Option<PathBuf>,
    /// Only the data sets whose names contain this.
    #[arg(long, default_value = "")]
    only: String,
    /// Leaves out SQLite, which takes most of the time.
    #[arg(long)]
    no_sqlite: bool,
    /// Where the databases go. It must be on a real disk.
    #[arg(long, default_value = concat!(env!("CARGO_MANIFEST_DIR"), "/target"))]
    folder: PathBuf,
    /// A Python that has the packages of `requirements.txt`, and Quadrel's.
    #[arg(long, env = "QUADREL_PYTHON", default_value = "python3")]
    python: PathBuf,
    /// A Markdown page whose marked tables are replaced by the results.
    #[arg(long)]
    write: Option<PathBuf>,
    /// The `quadrel` command to time. By default a release build is made.
    #[arg(long)]
    command: Option<PathBuf>,
    /// The work of a process that a suite has started.
    #[arg(long, hide = true)]
    task: Option<String>,
}

impl Settings {
    /// How many rows of a real data set are used: all, unless the run is smaller than the default.
    fn rows(&self) -> usize {
        if self.points < 1_000_000 { self.points } else { usize::MAX }
    }
}

type Run = fn(&Settings) -> Result<String>;

fn main() -> Result<()> {
    let settings = Settings::parse();
    if let Some(task) = settings.task.as_deref().and_then(sharing::task_of) {
        return sharing::task(task, &settings);
    }
    std::fs::create_dir_all(&settings.folder)?;
    if let Some(task) = &settings.task {
        return scale::task(task, &settings);
    }
    let suites: &[(Suite, &str, Run)] = &[
        (Suite::Points, "points", points::run),
        (Suite::Updates, "updates", updates::run),
        (Suite::LargeUpdates, "large-updates", updates::run_large),
        (Suite::Sharing, "sharing", sharing::run),
        (Suite::Import, "import", import::run),
        (Suite::Context, "context", context::run),
        (Suite::Python, "python", bindings::run),
        (Suite::Scale, "scale", scale::run),
        (Suite::LargeSpanner, "large-spanner", scale::large_spanner),
        (Suite::Opening, "opening", opening::run),
        (Suite::Recovery, "recovery", recovery::run),
        (Suite::Views, "views", views::run),
        (Suite::Proximity, "proximity", proximity::run),
        (Suite::Scaling, "scaling", scaling::run),
    ];
    let publish = |name: &str, tables: String| {
        println!("{}\n", report::section(name, &tables));
        settings.write.iter().try_for_each(|page| report::replace_section(page, name, &tables))
    };
    let chosen = |suite: &Suite| settings.suites.is_empty() || settings.suites.contains(suite);
    publish("setup", report::setup()?)?;
    for (_, name, run) in suites.iter().filter(|entry| chosen(&entry.0)) {
        publish(name, run(&settings)?)?;
    }
    Ok(())
}
