//! Neighbours, spanning trees and clusters, beside SciPy, quitefastmst and scikit-learn.

use std::collections::HashMap;
use std::process::Command;

use anyhow::{Result, ensure};
use quadrel::{Collection, Space};

use crate::peers::{Quadrel, unit_vector};
use crate::report::{Samples, figure, peer_cell, table, timed};
use crate::{Settings, data};

/// The number of neighbours, and of points near a core point.
const K: usize = 10;
const EARTH: f64 = 6_371_008.8;

pub fn run(settings: &Settings) -> Result<String> {
    let spacing = 1000.0 / (settings.points as f64).sqrt();
    let sets = [
        ("uniform 2-D", Space::Planar(2), 2.0 * spacing, Some(data::uniform(settings.points, 1))),
        (
            "uk_postcodes",
            Space::Planar(2),
            200.5,
            data::real(settings, "uk_postcodes", ["easting", "northing"])?,
        ),
        ("cities", Space::Geographic, 20_000.0, data::real(settings, "cities", ["lon", "lat"])?),
    ];
    let mut rows = Vec::new();
    for (name, space, distance, data) in
        sets.into_iter().filter(|set| set.0.contains(&settings.only))
    {
        let Some(data) = data else { continue };
        let folder = tempfile::tempdir_in(&settings.folder)?;
        let db = Quadrel::load(&folder.path().join("db"), space, data.iter().copied())?;
        let points = db.begin_read()?.collection("points")?;
        points.points()?.try_for_each(|point| point.map(drop))?;

        let globe = space == Space::Geographic;
        let for_peer = |at: &[f64; 2]| if globe { unit_vector(at).to_vec() } else { at.to_vec() };
        let (source, target) = (folder.path().join("points"), folder.path().join("answer"));
        std::fs::write(
            &source,
            data.iter().flat_map(for_peer).flat_map(f64::to_le_bytes).collect::<Vec<_>>(),
        )?;
        let chord = if globe { 2.0 * (distance / EARTH / 2.0).sin() } else { distance };
        let arc = |chord: f64| if globe { 2.0 * EARTH * (chord / 2.0).asin() } else { chord };

        let dbscan = format!("DBSCAN, {K} points within {}", figure(distance));
        for (task, work, peer) in [
            ("neighbors", "all 10 nearest", "cKDTree"),
            ("tree", "spanning tree", "quitefastmst"),
            ("dbscan", &dbscan, "scikit-learn"),
        ] {
            let mut samples: [Samples; 2] = Default::default();
            for _ in 0..settings.rounds {
                let (ours, seconds) = answer(&points, task, distance)?;
                let output = Command::new(&settings.python)
                    .args([concat!(env!("CARGO_MANIFEST_DIR"), "/peers.py"), task])
                    .arg(&source)
                    .arg(if globe { "3" } else { "2" })
                    .arg(&target)
                    .args([
                        rayon::current_num_threads().to_string(),
                        K.to_string(),
                        chord.to_string(),
                    ])
                    .output()?;
                ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
                samples[0].0.push(seconds);
                samples[1].0.push(String::from_utf8(output.stdout)?.trim().parse()?);
                let theirs: Vec<f64> = std::fs::read(&target)?
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&bytes| f64::from_le_bytes(bytes))
                    .collect();
                let theirs = if task == "dbscan" {
                    renumber(theirs)
                } else {
                    theirs.into_iter().map(arc).collect()
                };
                let agree = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-7 + a.abs() * 1e-11;
                ensure!(
                    ours.len() == theirs.len() && ours.iter().zip(&theirs).all(agree),
                    "{name}, {work}: {peer} disagrees"
                );
            }
            rows.push(vec![
                name.to_owned(),
                work.to_owned(),
                samples[0].show(),
                peer.to_owned(),
                peer_cell(&samples[0], &samples[1]),
            ]);
        }
    }
    Ok(table(&["data", "work", "Quadrel", "peer", "its time"], &rows))
}

/// Quadrel's answer in the form that `peers.py` gives, and its seconds.
fn answer(points: &Collection, task: &str, distance: f64) -> Result<(Vec<f64>, f64)> {
    let proximity = points.proximity();
    Ok(match task {
        "neighbors" => {
            let (table, seconds) = timed(|| Ok(proximity.neighbor_table(K)?))?;
            let mut rows: Vec<_> = table.ids.iter().zip(table.distances.chunks(K)).collect();
            rows.sort_by_key(|row| row.0);
            (rows.into_iter().flat_map(|row| row.1).copied().collect(), seconds)
        }
        "tree" => {
            timed(|| Ok(proximity.spanning_tree()?.iter().map(|edge| edge.distance).collect()))?
        }
        _ => {
            let (clusters, seconds) = timed(|| Ok(proximity.dbscan(distance, K as u64)?))?;
            let labels = clusters
                .points
                .iter()
                .map(|point| point.cluster.filter(|_| point.core).map_or(-1.0, f64::from));
            (renumber(labels.collect()), seconds)
        }
    })
}

/// Numbers the clusters of the core points in order of appearance. Other points stay -1.
fn renumber(mut labels: Vec<f64>) -> Vec<f64> {
    let mut numbers = HashMap::new();
    for label in labels.iter_mut().filter(|label| **label >= 0.0) {
        let next = numbers.len();
        *label = *numbers.entry(*label as u64).or_insert(next) as f64;
    }
    labels
}
