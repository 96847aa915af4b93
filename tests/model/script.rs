//! A fixed sequence of commits with all the views on. Any process can tell which commit a snapshot
//! shows, and what it must then hold.

use fastrand::Rng;
use quadrel::{
    ClosestPair, Database, Properties, Record, Result, Snapshot, Space, Spanner, Transaction, Wspd,
};

use super::Model;
use super::views::Replica;

pub const VIEWS: [&str; 3] = ["wspd", "spanner", "closest"];

/// The state after some number of commits.
#[derive(Clone)]
pub struct Script {
    ids: u64,
    pub commits: u64,
    pub model: Model,
}

impl Script {
    /// The state before the first commit, which makes the collections.
    pub fn new(ids: u64) -> Self {
        Self { ids, commits: 0, model: Model::new(Space::Planar(2)) }
    }

    /// Moves on by one commit, and returns its changes: a record, or none to delete.
    fn advance(&mut self) -> Vec<(u64, Option<Record>)> {
        let mut rng = Rng::with_seed(self.commits);
        let len = if self.commits.is_multiple_of(16) { self.ids } else { rng.u64(1..12) };
        self.commits += 1;
        let change = |_| {
            let id = rng.u64(..self.ids);
            if rng.usize(..5) == 0 {
                self.model.points.remove(&id);
                return (id, None);
            }
            let entry =
                self.model.insert(id, &[f64::from(rng.i8(..)), f64::from(rng.i8(..) / 8) * 0.37]);
            (entry.key, entry.properties) =
                (Some(format!("k{id}")), Properties::new().with("commit", self.commits));
            (
                id,
                Some(
                    Record::new(id, &entry.position)
                        .unwrap()
                        .key(format!("k{id}"))
                        .properties(entry.properties.clone()),
                ),
            )
        };
        (0..len).map(change).collect()
    }

    pub fn seek(&mut self, commits: u64) {
        assert!(self.commits <= commits, "commit {commits} was seen after commit {}", self.commits);
        (self.commits..commits).for_each(|_| drop(self.advance()));
    }

    /// Makes the next commit. The script moves on even if that fails.
    pub fn commit(&mut self, db: &Database) -> Result<()> {
        let changes = self.advance();
        self.apply(&changes, db.begin_write()?)
    }

    /// Makes the commit after whichever is the latest, as one of several writers must.
    pub fn commit_in_turn(&mut self, db: &Database) -> Result<()> {
        let tx = db.begin_write()?;
        // Nobody else commits while the transaction is open.
        self.seek(Self::commits_in(&db.begin_read()?)?);
        let changes = self.advance();
        self.apply(&changes, tx)
    }

    fn apply(&self, changes: &[(u64, Option<Record>)], tx: Transaction) -> Result<()> {
        if self.commits == 1 {
            let mut points = tx.create_collection("points", self.model.space)?;
            points.create_view(VIEWS[0], Wspd::default())?;
            points.create_view(VIEWS[1], Spanner::default())?;
            points.create_view(VIEWS[2], ClosestPair::new())?;
            tx.create_collection("clock", Space::Planar(2))?;
        }
        let mut points = tx.collection("points")?;
        if changes.len() < 12 {
            changes.iter().try_for_each(|(id, record)| match record {
                Some(record) => points.put(record).map(drop),
                None => points.delete(*id).map(drop),
            })?;
        } else {
            let mut loader = points.loader()?;
            changes.iter().try_for_each(|(id, record)| match record {
                Some(record) => loader.put(record),
                None => loader.delete(*id),
            })?;
            loader.finish()?;
        }
        drop(points);
        tx.collection("clock")?.insert(0, [self.commits as f64, 0.0])?;
        tx.commit()
    }

    /// Asserts that `db` is sound and holds exactly these commits.
    #[track_caller]
    pub fn assert_is_held_by(&self, db: &Database) {
        let mut seen = self.clone();
        seen.follow(&db.begin_read().unwrap()).unwrap();
        assert_eq!(seen.commits, self.commits);
        db.check().unwrap();
    }

    /// How many commits a snapshot says it has seen.
    pub fn commits_in(snapshot: &Snapshot) -> Result<u64> {
        if snapshot.collection_names()?.is_empty() {
            return Ok(0);
        }
        Ok(snapshot.collection("clock")?.get(0)?.map_or(u64::MAX, |clock| clock.position[0] as u64))
    }

    /// Moves on to the commit that a snapshot shows, and asserts that it has that commit's points,
    /// by id and in the quadtree, and views that name only those. Returns the views.
    pub fn follow(&mut self, snapshot: &Snapshot) -> Result<Vec<Replica>> {
        self.seek(Self::commits_in(snapshot)?);
        if self.commits == 0 {
            return Ok(Vec::new());
        }
        let points = snapshot.collection("points")?;
        assert!(
            Model::read(&points)? == self.model,
            "the points are not those of commit {}",
            self.commits
        );
        let nearest = points
            .nearest([3.0, 1.0])?
            .map(|hit| hit.map(|hit| (hit.distance, hit.id)))
            .collect::<Result<Vec<_>>>()?;
        assert!(
            nearest == self.model.ranked(quadrel::Metric::L2, &[3.0, 1.0]),
            "the quadtree is not that of commit {}",
            self.commits
        );
        VIEWS.iter().map(|name| Replica::read(&points, name)).collect()
    }
}
