//! Durable commits of inserts and moves, beside SQLite's R*Tree.

use anyhow::{Result, ensure};
use fastrand::Rng;
use quadrel::{Options, Space};

use crate::data::Change;
use crate::peers::{Bounds, Durable, Quadrel, Sqlite};
use crate::queries::Queries;
use crate::report::{Samples, peer_cell, speedup, table, timed};
use crate::targets::Goal::AtLeast;
use crate::targets::Targets;
use crate::{Settings, data};

const NAMES: [&str; 3] = ["Quadrel", "Quadrel, `exclusive`", "SQLite R*Tree"];

type Field<'a> = [Box<dyn Durable<2> + 'a>; NAMES.len()];

pub fn run(settings: &Settings) -> Result<String> {
    let mut rows = Vec::new();
    let mut targets = Targets::default();
    for set in data::sets_2d(settings, &["uniform 2-D", "uk_postcodes"]) {
        let (set, folder) = (set?, tempfile::tempdir_in(&settings.folder)?);
        let mut field = enter(folder.path(), set.space, &set.points)?;
        let queries = Queries::draw(&set.points, (settings.points / 10).max(100))?;
        let (rng, mut len) = (&mut Rng::with_seed(3), set.points.len() as u64);
        let mut places = queries.near.iter().copied().cycle();
        for (size, commits) in [(1, 200), (1000, (settings.points / 1000).clamp(1, 10))] {
            for moving in [false, true] {
                let mut times: [Samples; 3] = Default::default();
                for _ in 0..settings.rounds {
                    let mut id = || {
                        if moving {
                            rng.u64(..len)
                        } else {
                            len += 1;
                            len - 1
                        }
                    };
                    let changes: Vec<_> =
                        places.by_ref().take(size * commits).map(|at| (id(), at)).collect();
                    round(&mut field, &changes, size, &mut times)?;
                }
                let work = format!(
                    "{}, in commits of {size}",
                    if moving { "a move" } else { "an insert" }
                );
                rows.push(row(set.name, &work, &times));
                let [shared, exclusive, sqlite] = &times;
                let goal = AtLeast(if size == 1 { 0.8 } else { 3.0 });
                let target = format!("{work}: SQLite ÷ Quadrel");
                targets.record(&target, goal, set.name, speedup(shared, sqlite));
                if size == 1 {
                    let target = format!("{target}, `exclusive`");
                    targets.record(&target, goal, set.name, speedup(exclusive, sqlite));
                }
            }
        }
        let mut times: [Samples; 3] = Default::default();
        for _ in 0..settings.rounds {
            for (index, times) in field.iter_mut().zip(&mut times).take(2) {
                times.0.push(timed(|| (0..100).try_for_each(|_| index.commit(&[])))?.1 / 100.0);
            }
        }
        rows.push(row(set.name, "a commit of no change", &times));
        agree(&field, &queries.boxes)?;
    }
    if let Some(moves) =
        data::ship_moves(settings)?.filter(|_| "ais_ship_tracks".contains(&settings.only))
    {
        for (size, len) in [(1, 200), (1000, 30_000)] {
            let folder = tempfile::tempdir_in(&settings.folder)?;
            let (mut field, mut times) =
                (enter(folder.path(), Space::Geographic, &[])?, Default::default());
            for changes in moves.chunks(len).take(settings.rounds) {
                round(&mut field, changes, size, &mut times)?;
                agree(&field, &[[[-74.05, 40.6], [-73.0, 41.0]], [[-75.0, 40.0], [-74.0, 40.68]]])?;
            }
            let work = format!("a move, in commits of {size}");
            rows.push(row("ais_ship_tracks", &work, &times));
        }
    }
    Ok([table(&[&["data", "work"][..], &NAMES].concat(), &rows), targets.table()].join("\n"))
}

/// SQLite's ratio is to Quadrel with its default options.
fn row(set: &str, work: &str, [shared, exclusive, sqlite]: &[Samples; 3]) -> Vec<String> {
    vec![
        set.to_owned(),
        work.to_owned(),
        shared.show(),
        exclusive.show(),
        peer_cell(shared, sqlite),
    ]
}

fn enter<'a>(folder: &std::path::Path, space: Space, data: &'a [[f64; 2]]) -> Result<Field<'a>> {
    let ours =
        |name, options| Quadrel::new(&options, &folder.join(name), space, data.iter().copied());
    Ok([
        Box::new(ours("shared", Options::new())?),
        Box::new(ours("exclusive", Options::new().exclusive(true))?),
        Box::new(Sqlite::new(&folder.join("sqlite"), data)?),
    ])
}

/// A round's time is its mean, so that a rare slow commit, such as a checkpoint, counts.
fn round(
    field: &mut Field,
    changes: &[Change],
    size: usize,
    times: &mut [Samples; 3],
) -> Result<()> {
    for (index, times) in field.iter_mut().zip(times) {
        let ((), seconds) =
            timed(|| changes.chunks(size).try_for_each(|commit| index.commit(commit)))?;
        times.0.push(seconds / changes.len() as f64);
    }
    Ok(())
}

fn agree(field: &Field, boxes: &[Bounds<2>]) -> Result<()> {
    let answers = field.iter().map(|index| index.boxes(boxes)).collect::<Result<Vec<_>>>()?;
    ensure!(
        answers.iter().all(|answer| *answer == answers[0]),
        "after the changes, the answers are {answers:?}"
    );
    Ok(())
}
