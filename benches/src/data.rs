//! The data sets.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result};
use fastrand::Rng;
use quadrel::formats::{Import, Input};
use quadrel::{Database, Space};

use crate::Settings;

/// An id and its new position.
pub type Change = (u64, [f64; 2]);

pub struct Set<const D: usize> {
    pub name: &'static str,
    pub space: Space,
    pub points: Vec<[f64; D]>,
}

impl<const D: usize> Set<D> {
    pub fn has_targets(&self) -> bool {
        matches!(self.name, "uniform 2-D" | "uk_postcodes")
    }
}

/// Those of the named sets that are wanted and at hand, each loaded when its turn comes.
fn sets<const D: usize>(
    settings: &Settings,
    names: &[&'static str],
    load: impl Fn(&str) -> Result<Option<Vec<[f64; D]>>>,
) -> impl Iterator<Item = Result<Set<D>>> {
    names.iter().filter(|name| settings.only.split(',').any(|only| name.contains(only))).filter_map(
        move |&name| {
            let space = if name == "cities" { Space::Geographic } else { Space::Planar(D) };
            load(name).transpose().map(|points| Ok(Set { name, space, points: points? }))
        },
    )
}

pub fn sets_2d(
    settings: &Settings,
    names: &[&'static str],
) -> impl Iterator<Item = Result<Set<2>>> {
    sets(settings, names, |name| match name {
        "uniform 2-D" => Ok(Some(uniform(settings.points, 1))),
        "clustered 2-D" => Ok(Some(clustered(settings.points))),
        "uk_postcodes" => real(settings, name, ["easting", "northing"]),
        _ => real(settings, name.trim_end_matches(", as planar"), ["lon", "lat"]),
    })
}

pub fn sets_3d(settings: &Settings) -> impl Iterator<Item = Result<Set<3>>> {
    sets(settings, &["uniform 3-D", "clustered 3-D", "lone-star"], |name| match name {
        "uniform 3-D" => Ok(Some(uniform(settings.points, 1))),
        "clustered 3-D" => Ok(Some(clustered(settings.points))),
        _ => settings
            .data
            .as_ref()
            .map(|folder| scan(&folder.join("lone-star.laz"), settings.rows()))
            .transpose(),
    })
}

/// A thousand Gaussian clusters in that cube, with deviations from 0.01 to 10.
fn clustered<const D: usize>(len: usize) -> Vec<[f64; D]> {
    let (centers, mut rng) = (uniform::<D>(1000, 2), Rng::with_seed(3));
    let point = |_| {
        let cluster = rng.usize(..centers.len());
        let deviation = 0.01 * 1000_f64.powf(cluster as f64 / centers.len() as f64);
        let mut normal =
            || (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos();
        centers[cluster].map(|x| x + deviation * normal())
    };
    (0..len).map(point).collect()
}

fn scan(path: &Path, rows: usize) -> Result<Vec<[f64; 3]>> {
    let db = Database::in_memory()?;
    let tx = db.begin_write()?;
    let positions = Import::new()
        .positions(&*tx.create_collection("scan", Space::Planar(3))?, Input::path(path))?;
    positions
        .take(rows)
        .map(|position| Ok(position?.context("a point is empty")?[..].try_into()?))
        .collect()
}

/// Each position of each vessel, in order of time. Vessels are numbered as they appear.
pub fn ship_moves(settings: &Settings) -> Result<Option<Vec<Change>>> {
    let Some(folder) = &settings.data else { return Ok(None) };
    let mut rows =
        reader(folder, "ais_ship_tracks")?.into_records().collect::<Result<Vec<_>, _>>()?;
    rows.sort_by(|a, b| a[1].cmp(&b[1]));
    let mut ids = HashMap::new();
    let change = |row: &csv::StringRecord| {
        let next = ids.len() as u64;
        Ok((*ids.entry(row[0].to_owned()).or_insert(next), [row[2].parse()?, row[3].parse()?]))
    };
    rows.iter().take(settings.rows()).map(change).collect::<Result<_>>().map(Some)
}

fn reader(folder: &Path, name: &str) -> Result<csv::Reader<impl Read + use<>>> {
    let file = File::open(folder.join(format!("{name}.csv.gz"))).context(name.to_owned())?;
    Ok(csv::Reader::from_reader(flate2::read::GzDecoder::new(file)))
}

/// Points in the square or cube from 0 to 1,000.
pub fn uniform<const D: usize>(len: usize, seed: u64) -> Vec<[f64; D]> {
    let mut rng = Rng::with_seed(seed);
    (0..len).map(|_| std::array::from_fn(|_| rng.f64() * 1000.0)).collect()
}

/// Some columns of a real data set, if there is a folder of them.
pub fn real<const D: usize>(
    settings: &Settings,
    name: &str,
    columns: [&str; D],
) -> Result<Option<Vec<[f64; D]>>> {
    let Some(folder) = &settings.data else { return Ok(None) };
    let mut reader = reader(folder, name)?;
    let header = reader.headers()?.clone();
    let places = columns.map(|name| header.iter().position(|found| found == name));
    let mut points = Vec::new();
    for row in reader.records().take(settings.rows()) {
        let (row, mut point) = (row?, [0.0; D]);
        for (x, place) in point.iter_mut().zip(places) {
            *x = row[place.context("a column is missing")?].parse()?;
        }
        points.push(point);
    }
    Ok(Some(points))
}
