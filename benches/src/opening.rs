//! Opening a cleanly closed file and answering one query, at two sizes.

use anyhow::{Result, ensure};
use quadrel::{Options, Search, Space};

use crate::peers::Quadrel;
use crate::report::{Samples, table, timed};
use crate::{Settings, data};

pub fn run(settings: &Settings) -> Result<String> {
    let folder = tempfile::tempdir_in(&settings.folder)?;
    let mut files = Vec::new();
    for len in [settings.points / 10, settings.points * 10] {
        let (path, data) = (folder.path().join(len.to_string()), data::uniform::<2>(len, 1));
        Quadrel::load(&path, Space::Planar(2), data.iter().copied())?.close()?;
        files.push((path, data));
    }
    let mut rows = Vec::new();
    for (mode, read_only) in [("read-only", true), ("for writing", false)] {
        let mut samples: [Samples; 2] = Default::default();
        for id in 0..(40 * settings.rounds).min(files[0].1.len()) {
            for ((path, data), samples) in files.iter().zip(&mut samples) {
                let ((_open, hit), seconds) = timed(|| {
                    let points = Options::new()
                        .read_only(read_only)
                        .open(path)?
                        .begin_read()?
                        .collection("points")?;
                    let hit = points
                        .nearest_with(data[id], &Search::new().limit(1))?
                        .next()
                        .transpose()?;
                    Ok((points, hit))
                })?;
                ensure!(
                    hit.is_some_and(|hit| hit.id == id as u64),
                    "a point is not its own nearest"
                );
                samples.0.push(seconds);
            }
        }
        rows.push(vec![mode.to_owned(), samples[0].show(), samples[1].show()]);
    }
    let sizes: Vec<_> = files.iter().map(|(_, data)| format!("{} points", data.len())).collect();
    Ok(table(&["open and find the nearest", &sizes[0], &sizes[1]], &rows))
}
