//! What each view costs to build, to store and to keep current, and how large a change must be
//! before building the view again is the cheaper way.

use std::path::Path;

use anyhow::{Result, ensure};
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

#[derive(Clone, Copy)]
enum Operation {
    Insert,
    Move,
    Delete,
}

const OPERATIONS: [Operation; 3] = [Operation::Insert, Operation::Move, Operation::Delete];

/// An id and its new position, or none if the point is deleted.
type Update = (u64, Option<[f64; 2]>);

fn apply(points: &mut CollectionMut, (id, position): Update) -> Result<()> {
    match position {
        Some(position) => drop(points.insert(id, position)?),
        None => ensure!(points.delete(id)?, "point {id} is missing"),
    }
    Ok(())
}

/// Draws updates. Those of existing points take random ids, since ascending ones would share
/// leaves of the tree of ids.
#[derive(Clone)]
struct Workload {
    live: Vec<u64>,
    next_id: u64,
    rng: Rng,
}

impl Workload {
    fn draw(&mut self, operation: Operation, len: usize) -> Vec<Update> {
        let update = |_| {
            let position = [(); 2].map(|()| self.rng.f64() * 1000.0);
            let any = self.rng.usize(..self.live.len());
            match operation {
                Operation::Insert => {
                    let id = self.next_id;
                    self.next_id += 1;
                    self.live.push(id);
                    (id, Some(position))
                }
                Operation::Move => (self.live[any], Some(position)),
                Operation::Delete => (self.live.swap_remove(any), None),
            }
        };
        (0..len).map(update).collect()
    }
}

/// What the transactions of one size took.
#[derive(Default)]
struct Times {
    /// For each of [`OPERATIONS`].
    updates: [Samples; 3],
    commits: Samples,
}

/// One view on one size of collection, with what has been measured of it.
struct Subject {
    db: Database,
    kind: ViewKind,
    len: usize,
    workload: Workload,
    build: f64,
    /// The entries and the bytes of the view, for each point.
    sizes: [String; 2],
    times: Times,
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
        let workload = Workload {
            live: (0..len as u64).collect(),
            next_id: len as u64,
            rng: Rng::with_seed(2),
        };
        Ok(Self { db, kind: kind.clone(), len, workload, build, sizes, times: Times::default() })
    }

    /// One transaction each of inserts, moves and deletes, which leave the size as it was.
    fn churn(&mut self, batch: usize) -> Result<()> {
        for (operation, times) in OPERATIONS.into_iter().zip(&mut self.times.updates) {
            let updates = self.workload.draw(operation, batch);
            let commit = transact(&self.db, |points| {
                for update in updates {
                    times.0.push(timed(|| apply(points, update))?.1);
                }
                Ok(())
            })?;
            self.times.commits.0.push(commit);
        }
        Ok(())
    }

    /// The share of the points at which updating them one by one takes as long as changing them
    /// in bulk and building the view again.
    ///
    /// An update gets cheaper as its transaction grows, so both ways are timed on a change of
    /// about that share, guessed from `update`, the seconds of one update. Neither is committed:
    /// both then start from the same state, and either would write most of the leaves.
    fn break_even(&self, operation: Operation, update: f64) -> Result<f64> {
        let changes = ((self.build / update) as usize).clamp(1, self.len / 2);
        let updates = self.workload.clone().draw(operation, changes);
        let attempt = |work: &dyn Fn(&mut CollectionMut) -> Result<()>| {
            let tx = self.db.begin_write()?;
            let mut points = tx.collection("points")?;
            let ((), seconds) = timed(|| work(&mut points))?;
            let all = points.points()?.map(|point| point.map(|point| (point.id, point.position)));
            anyhow::Ok((all.collect::<Result<Vec<_>, _>>()?, seconds))
        };
        let (updated, singly) =
            attempt(&|points| updates.iter().try_for_each(|&update| apply(points, update)))?;
        let (rebuilt, in_bulk) = attempt(&|points| {
            // A loader would choose between the two ways itself, unless it has no view to keep.
            points.drop_view("view")?;
            let mut loader = points.loader()?;
            for &(id, position) in &updates {
                match position {
                    Some(position) => loader.insert(id, position)?,
                    None => loader.delete(id)?,
                }
            }
            loader.finish()?;
            Ok(points.create_view("view", self.kind.clone())?)
        })?;
        ensure!(updated == rebuilt, "the two ways leave different points");
        Ok(changes as f64 * (in_bulk / singly) / self.len as f64)
    }
}

pub fn run(settings: &Settings) -> Result<String> {
    let mut builds = Vec::new();
    let mut updates = Vec::new();
    let mut shares = Vec::new();
    for kind in kinds().into_iter().filter(|kind| kind.name().contains(&settings.only)) {
        let folder = tempfile::tempdir_in(&settings.folder)?;
        let name = kind.name().to_owned();
        let subject = |share: usize| {
            Subject::new(&folder.path().join(share.to_string()), &kind, settings.points / share)
        };
        let mut subjects = [subject(100)?, subject(10)?, subject(1)?];
        for Subject { len, build, sizes, .. } in &subjects {
            builds.push([&[name.clone(), len.to_string(), duration(*build)][..], sizes].concat());
        }
        for batch in [1, 10, 1000].map(|batch| batch.min(subjects[0].len / 10)) {
            subjects.iter_mut().for_each(|subject| subject.times = Times::default());
            // The sizes take turns, since the machine's speed drifts.
            for _ in 0..settings.rounds {
                for subject in &mut subjects {
                    (0..(100 / batch).min(subject.len / 30).max(1))
                        .try_for_each(|_| subject.churn(batch))?;
                }
            }
            for Subject { len, times, .. } in &subjects {
                let mut row = vec![name.clone(), batch.to_string(), len.to_string()];
                row.extend(times.updates.iter().map(|times| {
                    [mean(times), times.quantile(0.99), times.quantile(1.0)]
                        .map(duration)
                        .join(", ")
                }));
                row.push(times.commits.show());
                updates.push(row);
            }
        }
        // The times that are left are those of the largest transactions.
        for subject in &subjects {
            let mut row = vec![name.clone(), subject.len.to_string()];
            for (operation, times) in OPERATIONS.into_iter().zip(&subject.times.updates) {
                row.push(format!("{:.1}%", 100.0 * subject.break_even(operation, mean(times))?));
            }
            shares.push(row);
        }
    }
    let tables = [
        table(&["view", "points", "build", "entries a point", "bytes a point"], &builds),
        table(
            &["view", "updates a commit", "points", "insert", "move", "delete", "commit"],
            &updates,
        ),
        table(&["break-even share", "points", "inserted", "moved", "deleted"], &shares),
        hard_shapes(settings)?,
    ];
    Ok(tables.join("\n"))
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
