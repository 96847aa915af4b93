//! Quadrel beside its peers. `docs/performance.md` gives the method.

mod data;
mod opening;
mod peers;
mod points;
mod proximity;
mod recovery;
mod report;
mod scaling;
mod views;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, ValueEnum};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Suite {
    Points,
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
    /// A Python that has the packages of `requirements.txt`.
    #[arg(long, env = "QUADREL_PYTHON", default_value = "python3")]
    python: PathBuf,
    /// A Markdown page whose marked tables are replaced by the results.
    #[arg(long)]
    write: Option<PathBuf>,
}

type Run = fn(&Settings) -> Result<String>;

fn main() -> Result<()> {
    let settings = Settings::parse();
    std::fs::create_dir_all(&settings.folder)?;
    let suites: &[(Suite, &str, Run)] = &[
        (Suite::Points, "points", points::run),
        (Suite::Opening, "opening", opening::run),
        (Suite::Recovery, "recovery", recovery::run),
        (Suite::Views, "views", views::run),
        (Suite::Proximity, "proximity", proximity::run),
        (Suite::Scaling, "scaling", scaling::run),
    ];
    for (suite, name, run) in suites {
        if settings.suites.is_empty() || settings.suites.contains(suite) {
            let tables = run(&settings)?;
            println!("{tables}");
            if let Some(page) = &settings.write {
                report::replace_section(page, name, &tables)?;
            }
        }
    }
    Ok(())
}
