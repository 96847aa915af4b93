//! Opening a file after a crash, with more and more in its log.

use anyhow::{Result, ensure};
use fastrand::Rng;
use quadrel::{Database, Space};

use crate::peers::Quadrel;
use crate::report::{Samples, table, timed};
use crate::{Settings, data};

pub fn run(settings: &Settings) -> Result<String> {
    let (folder, len) = (tempfile::tempdir_in(&settings.folder)?, settings.points * 10);
    let [path, crashed] = ["db", "crashed"].map(|name| folder.path().join(name));
    let db = Quadrel::load(&path, Space::Planar(2), data::uniform::<2>(len, 1))?;
    let mut rng = Rng::with_seed(2);
    let mut rows = Vec::new();
    // At the default size, the last of these nearly fills the log.
    for moves in [1, settings.points / 1000, settings.points / 40] {
        db.checkpoint()?;
        let places = data::uniform::<2>(moves, rng.u64(..));
        let changes: Vec<_> = places.into_iter().map(|at| (rng.u64(..len as u64), at)).collect();
        for commit in changes.chunks(100) {
            db.write(|tx| tx.collection("points")?.bulk_insert(commit.iter().copied()))?;
        }
        let (id, position) = changes[moves - 1];
        let mut opens = Samples::default();
        for _ in 0..settings.rounds {
            // A copy of a file that is open for writing is what a crash would leave.
            std::fs::copy(&path, &crashed)?;
            std::fs::File::open(&crashed)?.sync_all()?;
            let ((_open, moved), seconds) = timed(|| {
                let points =
                    Database::open_read_only(&crashed)?.begin_read()?.collection("points")?;
                let moved = points.get(id)?;
                Ok((points, moved))
            })?;
            ensure!(
                moved.is_some_and(|point| point.position == position),
                "the last commit is lost"
            );
            opens.0.push(seconds);
        }
        rows.push(vec![moves.to_string(), opens.show()]);
    }
    let moves = format!("moves in the log, among {len} points");
    Ok(table(&[&moves, "opening after a crash, and reading a point"], &rows))
}
