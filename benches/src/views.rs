//! What each view costs to build, to store and to keep current.

use anyhow::Result;
use fastrand::Rng;
use quadrel::{ClosestPair, CollectionMut, Database, Space, Spanner, ViewKind, Wspd};

use crate::peers::Quadrel;
use crate::report::{Samples, duration, figure, table, timed};
use crate::{Settings, data};

fn kinds() -> [ViewKind; 3] {
    [Wspd::default().into(), Spanner::default().into(), ClosestPair::new().into()]
}

/// Runs a transaction, and returns the seconds that its commit took.
fn transact(db: &Database, work: impl FnOnce(&mut CollectionMut) -> Result<()>) -> Result<f64> {
    let tx = db.begin_write()?;
    work(&mut tx.collection("points")?)?;
    Ok(timed(|| Ok(tx.commit()?))?.1)
}

fn mean(samples: &Samples) -> f64 {
    samples.0.iter().sum::<f64>() / samples.0.len() as f64
}

pub fn run(settings: &Settings) -> Result<String> {
    let (mut builds, mut rows, mut ratios) = (Vec::new(), Vec::new(), Vec::new());
    for kind in kinds().into_iter().filter(|kind| kind.name().contains(&settings.only)) {
        let mut costs = Vec::new();
        for len in [settings.points / 100, settings.points / 10, settings.points] {
            let folder = tempfile::tempdir_in(&settings.folder)?;
            let db = Quadrel::load(
                &folder.path().join("db"),
                Space::Planar(2),
                data::uniform::<2>(len, 1),
            )?;
            let mut build = 0.0;
            transact(&db, |points| {
                build = timed(|| Ok(points.create_view("view", kind.clone())?))?.1;
                Ok(())
            })?;
            let points = db.begin_read()?.collection("points")?;
            let sizes = [points.views()?[0].entries, points.view_bytes("view")?]
                .map(|size| figure(size as f64 / len as f64));
            drop(points);
            // This loads the cache.
            db.check()?;
            let mut oldest = 0;
            for batch in [1, 10, (len as u64 / 10).min(1000)] {
                let (updates, commit) = churn(
                    &db,
                    len as u64,
                    &mut oldest,
                    batch,
                    settings.rounds * (200 / batch as usize).clamp(1, len / 30),
                )?;
                let show = |cost: &Samples| {
                    [mean(cost), cost.quantile(0.99), cost.quantile(1.0)].map(duration).join(", ")
                };
                let first = [kind.name().to_owned(), len.to_string(), batch.to_string()];
                rows.push([&first[..], &updates.each_ref().map(show), &[commit.show()]].concat());
                costs.push((batch, build, updates.each_ref().map(mean)));
            }
            builds.push(
                [&[kind.name().to_owned(), len.to_string(), duration(build)][..], &sizes].concat(),
            );
        }
        for ((_, _, small), (batch, build, large)) in costs.iter().zip(&costs[6..]) {
            let each = |ratio: &dyn Fn(usize) -> f64| [0, 1, 2].map(ratio).map(figure).join(", ");
            ratios.push(vec![
                kind.name().to_owned(),
                batch.to_string(),
                each(&|op| build / large[op]),
                each(&|op| large[op] / small[op]),
            ]);
        }
    }
    let builds = table(&["view", "points", "build", "entries a point", "bytes a point"], &builds);
    let header = ["view", "points", "updates a commit", "insert", "move", "delete", "commit"];
    let ratio_header = [
        "insert, move, delete",
        "updates a commit",
        "a rebuild ÷ an update, at the largest size",
        "an update at the largest size ÷ at the smallest",
    ];
    Ok([builds, table(&header, &rows), table(&ratio_header, &ratios), hard_shapes(settings)?]
        .join("\n"))
}

/// The times of inserts, moves and deletes, and of their commits.
fn churn(
    db: &Database,
    len: u64,
    oldest: &mut u64,
    batch: u64,
    rounds: usize,
) -> Result<([Samples; 3], Samples)> {
    let (mut updates, mut commits, mut rng): ([Samples; 3], Samples, _) =
        (Default::default(), Samples::default(), Rng::with_seed(2 + batch));
    for _ in 0..rounds {
        let leaving = *oldest..*oldest + batch;
        *oldest += batch;
        for (op, samples) in updates.iter_mut().enumerate() {
            commits.0.push(transact(db, |points| {
                // The oldest points go, so that the size stays the same.
                for oldest in leaving.clone() {
                    let (to, any) =
                        ([rng.f64() * 1000.0, rng.f64() * 1000.0], oldest + rng.u64(..len));
                    let update = || match op {
                        0 => points.insert(len + oldest, to),
                        1 => points.insert(any, to),
                        _ => points.delete(oldest),
                    };
                    samples.0.push(timed(|| Ok({ update }()?))?.1);
                }
                Ok(())
            })?);
        }
    }
    Ok((updates, commits))
}

fn hard_shapes(settings: &Settings) -> Result<String> {
    let on_ring = settings.points / 100;
    let ring = (0..on_ring)
        .map(|i| (i as f64 / on_ring as f64 * std::f64::consts::TAU).sin_cos().into())
        .collect();
    let chain =
        std::iter::successors(Some(0.75), |x| Some(x / 8.0)).take(340).map(|x| [x, x]).collect();
    let cases: [(String, Vec<[f64; 2]>, [f64; 2]); 3] = [
        (format!("the centre of a ring of {on_ring}"), ring, [0.0, 0.0]),
        ("the deep end of the chain (0.75, 0.75) / 8^i, i < 340".to_owned(), chain, [0.0, 0.0]),
        (
            format!("a spot with {} points", settings.points),
            vec![[3.0, 3.0]; settings.points],
            [3.0, 3.0],
        ),
    ];
    let mut rows = Vec::new();
    for (name, data, position) in cases {
        let mut row = vec![name];
        for kind in kinds() {
            let (db, mut times): (_, [Samples; 2]) = (Database::in_memory()?, Default::default());
            let tx = db.begin_write()?;
            let mut points = tx.create_collection("points", Space::Planar(2))?;
            points.bulk_insert((1..).zip(&data))?;
            points.create_view("view", kind)?;
            for _ in 0..5 {
                times[0].0.push(timed(|| Ok(points.insert(0, position)?))?.1);
                times[1].0.push(timed(|| Ok(points.delete(0)?))?.1);
            }
            row.push(times.map(|time| duration(time.median())).join(", "));
        }
        rows.push(row);
    }
    Ok(table(&["inserting, and deleting, a point at", "wspd", "spanner", "closest-pair"], &rows))
}
