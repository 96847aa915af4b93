//! Opening a file after a crash, and what making that quick costs each commit.

use anyhow::{Result, ensure};
use fastrand::Rng;
use quadrel::{Database, Options, Space};

use crate::peers::Quadrel;
use crate::report::{Samples, table, timed};
use crate::{Settings, data};

pub fn run(settings: &Settings) -> Result<String> {
    let (folder, len) = (tempfile::tempdir_in(&settings.folder)?, settings.points * 10);
    let [path, crashed] = ["db", "crashed"].map(|name| folder.path().join(name));
    Quadrel::load(&path, Space::Planar(2), data::uniform::<2>(len, 1))?.close()?;
    let modes = [
        ("the default", Options::new()),
        ("quick_recovery", Options::new().quick_recovery(true)),
        ("exclusive", Options::new().exclusive(true)),
    ];
    let mut rows = Vec::new();
    for (seed, (name, options)) in (2..).zip(modes) {
        let (db, mut commits, mut opens) =
            (options.open(&path)?, Samples::default(), Samples::default());
        let moves = data::uniform::<2>(50 * settings.rounds, seed);
        // Ids that follow each other would share one leaf of the tree of ids.
        let mut rng = Rng::with_seed(!seed);
        let ids: Vec<_> = moves.iter().map(|_| rng.u64(..len as u64)).collect();
        for (&id, position) in ids.iter().zip(&moves) {
            let commit = || {
                let tx = db.begin_write()?;
                tx.collection("points")?.insert(id, position)?;
                Ok(tx.commit()?)
            };
            commits.0.push(timed(commit)?.1);
        }
        for _ in 0..settings.rounds {
            // A copy of a file that is open for writing is what a crash would leave.
            std::fs::copy(&path, &crashed)?;
            std::fs::File::open(&crashed)?.sync_all()?;
            let (reopened, seconds) = timed(|| Ok(Database::open(&crashed)?))?;
            let moved = reopened.begin_read()?.collection("points")?.get(ids[ids.len() - 1])?;
            ensure!(
                moved.is_some_and(|point| point.position == moves[moves.len() - 1]),
                "the last commit is lost"
            );
            opens.0.push(seconds);
        }
        rows.push(vec![name.to_owned(), commits.show(), opens.show()]);
    }
    Ok(table(
        &[&format!("{len} points"), "a durable commit of one move", "opening after a crash"],
        &rows,
    ))
}
