//! Keeps a network over ships as they move, and a copy of it that follows the commits.
//!
//! ```sh
//! cargo run --release --example ship_network -- tracks.csv.gz
//! ```
//!
//! The file is CSV, plain or gzip, with the columns `id,time,lon,lat` and its rows in any order.
//! A time is `YYYY-MM-DD HH:MM:SS`. A ship stays where it last reported.

use std::collections::BTreeMap;
use std::error::Error;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::process::ExitCode;

use flate2::read::MultiGzDecoder;
use quadrel::{ClosestPair, Database, Space, Spanner};
use serde::Deserialize;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The length of each edge, by its two ids.
type Network = BTreeMap<(u64, u64), f64>;

/// The lengths of `YYYY-MM-DD` and of `YYYY-MM-DD HH`.
const DAY: usize = 10;
const HOUR: usize = 13;

#[derive(Deserialize)]
struct Report {
    id: u64,
    time: String,
    lon: f64,
    lat: f64,
}

fn main() -> ExitCode {
    let Some(path) = std::env::args_os().nth(1) else {
        eprintln!("usage: ship_network TRACKS.csv[.gz]");
        return ExitCode::from(2);
    };
    match read(Path::new(&path)).and_then(|reports| replay(&reports)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {}: {error}", path.display());
            ExitCode::FAILURE
        }
    }
}

/// The reports in order of time.
fn read(path: &Path) -> Result<Vec<Report>> {
    let mut input: Box<dyn Read> = Box::new(File::open(path)?);
    if path.extension().is_some_and(|extension| extension == "gz") {
        input = Box::new(MultiGzDecoder::new(input));
    }
    let mut reports: Vec<Report> =
        csv::Reader::from_reader(input).deserialize().collect::<csv::Result<_>>()?;
    if let Some(odd) = reports.iter().find(|r| r.time.len() < HOUR || !r.time.is_ascii()) {
        return Err(format!("expected YYYY-MM-DD HH:MM:SS, found {:?}", odd.time).into());
    }
    reports.sort_by(|a, b| a.time.cmp(&b.time));
    Ok(reports)
}

fn replay(reports: &[Report]) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let db = Database::create(folder.path().join("ships.quadrel"))?;
    let tx = db.begin_write()?;
    let mut ships = tx.create_collection("ships", Space::Geographic)?;
    ships.create_view("mesh", Spanner::stretch(1.5))?;
    ships.create_view("alarm", ClosestPair::new())?;
    drop(ships);
    tx.commit()?;

    let mut copy = Network::new();
    for day in reports.chunk_by(|a, b| a.time[..DAY] == b.time[..DAY]) {
        let (mut removed, mut added) = (0, 0);
        for hour in day.chunk_by(|a, b| a.time[..HOUR] == b.time[..HOUR]) {
            let tx = db.begin_write()?;
            let mut ships = tx.collection("ships")?;
            for report in hour {
                ships.insert(report.id, [report.lon, report.lat])?;
            }
            drop(ships);
            for changes in tx.commit_with_changes()?.iter().filter(|c| c.view == "mesh") {
                // Remove first: an edge whose length changed is in both lists.
                for edge in &changes.removed_edges {
                    copy.remove(&(edge.a, edge.b)).ok_or("a removed edge is not in the copy")?;
                }
                copy.extend(changes.added_edges.iter().map(|e| ((e.a, e.b), e.distance)));
                removed += changes.removed_edges.len();
                added += changes.added_edges.len();
            }
        }
        let ships = db.begin_read()?.collection("ships")?;
        let closest = ships.closest_pair("alarm")?.map_or(String::new(), |pair| {
            format!("; {} and {} end {:.1} m apart", pair.a, pair.b, pair.distance)
        });
        let (date, moves) = (&day[0].time[..DAY], day.len());
        println!(
            "{date}: {moves} moves, {} ships, {} edges (+{added} -{removed}){closest}",
            ships.len(),
            copy.len()
        );
    }

    let ships = db.begin_read()?.collection("ships")?;
    let edges = ships.spanner("mesh")?.edges()?;
    let stored: Network =
        edges.map(|edge| edge.map(|e| ((e.a, e.b), e.distance))).collect::<quadrel::Result<_>>()?;
    if stored != copy {
        return Err("the copy differs from the stored view".into());
    }
    println!("the copy equals the stored view: {} edges", copy.len());
    Ok(())
}
