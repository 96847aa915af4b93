//! What each view costs to build, to store and to keep current.

use std::path::Path;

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

/// One view on one size of collection, with what has been measured of it.
struct Subject {
    db: Database,
    len: u64,
    /// The oldest points go as new ones come, so that the size stays the same.
    oldest: u64,
    rng: Rng,
    build: f64,
    /// The entries and the bytes of the view, for each point.
    sizes: [String; 2],
    /// Inserts, moves, deletes and commits.
    times: [Samples; 4],
}

impl Subject {
    fn new(path: &Path, kind: &ViewKind, len: usize) -> Result<Self> {
        let db = Quadrel::load(path, Space::Planar(2), data::uniform::<2>(len, 1))?;
        let mut build = 0.0;
        transact(&db, |points| {
            build = timed(|| Ok(points.create_view("view", kind.clone())?))?.1;
            Ok(())
        })?;
        let points = db.begin_read()?.collection("points")?;
        let sizes = [points.views()?[0].entries, points.view_bytes("view")?]
            .map(|size| figure(size as f64 / len as f64));
        // This loads the cache.
        db.check()?;
        Ok(Self {
            db,
            len: len as u64,
            oldest: 0,
            rng: Rng::with_seed(2),
            build,
            sizes,
            times: Default::default(),
        })
    }

    /// One transaction each of inserts, moves and deletes.
    fn churn(&mut self, batch: u64) -> Result<()> {
        let Self { db, len, oldest, rng, times, .. } = self;
        for op in 0..3 {
            let commit = transact(db, |points| {
                for leaving in *oldest..*oldest + batch {
                    let (to, any) =
                        ([rng.f64() * 1000.0, rng.f64() * 1000.0], leaving + rng.u64(..*len));
                    let update = || match op {
                        0 => points.insert(*len + leaving, to),
                        1 => points.insert(any, to),
                        _ => points.delete(leaving),
                    };
                    times[op].0.push(timed(|| Ok({ update }()?))?.1);
                }
                Ok(())
            })?;
            times[3].0.push(commit);
        }
        *oldest += batch;
        Ok(())
    }
}

pub fn run(settings: &Settings) -> Result<String> {
    let (mut builds, mut rows, mut ratios) = (Vec::new(), Vec::new(), Vec::new());
    for kind in kinds().into_iter().filter(|kind| kind.name().contains(&settings.only)) {
        let (folder, name) = (tempfile::tempdir_in(&settings.folder)?, kind.name().to_owned());
        let subject = |share: usize| {
            Subject::new(&folder.path().join(share.to_string()), &kind, settings.points / share)
        };
        let mut subjects = [subject(100)?, subject(10)?, subject(1)?];
        for Subject { len, build, sizes, .. } in &subjects {
            builds.push([&[name.clone(), len.to_string(), duration(*build)][..], sizes].concat());
        }
        for batch in [1, 10, 1000].map(|batch| batch.min(subjects[0].len / 10)) {
            // The sizes take turns, since the machine's speed drifts.
            for _ in 0..settings.rounds {
                for subject in &mut subjects {
                    (0..(100 / batch).min(subject.len / 30).max(1))
                        .try_for_each(|_| subject.churn(batch))?;
                }
            }
            let times = subjects.each_mut().map(|subject| std::mem::take(&mut subject.times));
            for (subject, times) in subjects.iter().zip(&times) {
                let show = |op: usize| {
                    [mean(&times[op]), times[op].quantile(0.99), times[op].quantile(1.0)]
                        .map(duration)
                        .join(", ")
                };
                rows.push(vec![
                    name.clone(),
                    batch.to_string(),
                    subject.len.to_string(),
                    show(0),
                    show(1),
                    show(2),
                    times[3].show(),
                ]);
            }
            let each = |ratio: &dyn Fn(usize) -> f64| [0, 1, 2].map(ratio).map(figure).join(", ");
            let (cheaper, dearer) = (
                each(&|op| subjects[2].build / mean(&times[2][op])),
                each(&|op| mean(&times[2][op]) / mean(&times[0][op])),
            );
            ratios.push(vec![name.clone(), batch.to_string(), cheaper, dearer]);
        }
    }
    let builds = table(&["view", "points", "build", "entries a point", "bytes a point"], &builds);
    let header = ["view", "updates a commit", "points", "insert", "move", "delete", "commit"];
    let ratio_header = [
        "insert, move, delete",
        "updates a commit",
        "a rebuild ÷ an update, at the largest size",
        "an update at the largest size ÷ at the smallest",
    ];
    Ok([builds, table(&header, &rows), table(&ratio_header, &ratios), hard_shapes(settings)?]
        .join("\n"))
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
