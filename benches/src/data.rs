//! The data sets.

use std::fs::File;

use anyhow::{Context, Result};
use fastrand::Rng;

use crate::Settings;

/// Points in the square or cube from 0 to 1,000.
pub fn uniform<const D: usize>(len: usize, seed: u64) -> Vec<[f64; D]> {
    let mut rng = Rng::with_seed(seed);
    (0..len).map(|_| std::array::from_fn(|_| rng.f64() * 1000.0)).collect()
}

/// Some columns of a real data set, if there is a folder of them. A run smaller than the default
/// takes the first rows only.
pub fn real<const D: usize>(
    settings: &Settings,
    name: &str,
    columns: [&str; D],
) -> Result<Option<Vec<[f64; D]>>> {
    let Some(folder) = &settings.data else { return Ok(None) };
    let file = File::open(folder.join(format!("{name}.csv.gz"))).context(name.to_owned())?;
    let mut reader = csv::Reader::from_reader(flate2::read::GzDecoder::new(file));
    let header = reader.headers()?.clone();
    let places = columns.map(|name| header.iter().position(|found| found == name));
    let mut points = Vec::new();
    for row in reader.records().take(if settings.points < 1_000_000 {
        settings.points
    } else {
        usize::MAX
    }) {
        let (row, mut point) = (row?, [0.0; D]);
        for (x, place) in point.iter_mut().zip(places) {
            *x = row[place.context("a column is missing")?].parse()?;
        }
        points.push(point);
    }
    Ok(Some(points))
}
