//! Long runs of durable commits, with their checkpoints and the close, beside SQLite's R*Tree.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use quadrel::{Options, Space};

use crate::data::Change;
use crate::peers::{Bounds, Contender, Durable, Quadrel, Sqlite};
use crate::queries::Queries;
use crate::report::{Samples, duration, figure, table, timed};
use crate::targets::Goal::{AtLeast, AtMost};
use crate::targets::Targets;
use crate::{Settings, data};

/// The two take turns in so many slices of a run, so that both see the same drift of the machine.
const SLICES: usize = 20;

const HEADER: [&str; 8] = [
    "data",
    "work",
    "Quadrel",
    "SQLite R*Tree",
    "commit, 99th percentile",
    "worst commit",
    "close",
    "bytes written for a point",
];

/// What one index did in one run.
#[derive(Default)]
struct Run {
    commits: Samples,
    closing: f64,
    bytes: u64,
}

impl Run {
    fn seconds(&self) -> f64 {
        self.commits.0.iter().sum::<f64>() + self.closing
    }
}

/// Quadrel's run and SQLite's, on the same changes.
struct Race {
    runs: [Run; 2],
    points: usize,
}

impl Race {
    fn speedup(&self) -> f64 {
        self.runs[1].seconds() / self.runs[0].seconds()
    }

    fn bytes_per_point(&self, run: &Run) -> f64 {
        run.bytes as f64 / self.points as f64
    }

    fn row(&self, set: &str, work: &str) -> Vec<String> {
        let per_point = |run: &Run| duration(run.seconds() / self.points as f64);
        let both = |cell: &dyn Fn(&Run) -> String| self.runs.each_ref().map(cell).join("; ");
        vec![
            set.to_owned(),
            work.to_owned(),
            per_point(&self.runs[0]),
            format!("{} (**{}×**)", per_point(&self.runs[1]), figure(self.speedup())),
            both(&|run| duration(run.commits.quantile(0.99))),
            both(&|run| duration(run.commits.quantile(1.0))),
            both(&|run| duration(run.closing)),
            both(&|run| figure(self.bytes_per_point(run))),
        ]
    }
}

/// Two closed files with the same points, of which each race takes copies.
pub struct Originals<'a> {
    folder: tempfile::TempDir,
    points: &'a [[f64; 2]],
}

impl<'a> Originals<'a> {
    pub fn load(settings: &Settings, space: Space, points: &'a [[f64; 2]]) -> Result<Self> {
        let folder = tempfile::tempdir_in(&settings.folder)?;
        Quadrel::load(&folder.path().join("quadrel"), space, points.iter().copied())?.close()?;
        Box::new(Sqlite::new(&folder.path().join("sqlite"), points)?).close()?;
        Ok(Self { folder, points })
    }

    /// Makes durable copies, and returns the paths of Quadrel's and of SQLite's.
    pub fn copies(&self) -> Result<[std::path::PathBuf; 2]> {
        let copy = |name: &str| -> Result<_> {
            let copy = self.folder.path().join(format!("{name}-copy"));
            std::fs::copy(self.folder.path().join(name), &copy)?;
            File::open(&copy)?.sync_all()?;
            Ok(copy)
        };
        Ok([copy("quadrel")?, copy("sqlite")?])
    }

    fn race(&self, changes: &[Change], size: usize, boxes: &[Bounds<2>]) -> Result<Race> {
        let [ours, theirs] = self.copies()?;
        let mut indexes: [Box<dyn Durable<2>>; 2] = [
            Box::new(Quadrel::open_with(&Options::new(), &ours)?),
            Box::new(Sqlite::reopen_with(&theirs, self.points, self.points)?),
        ];
        let mut runs: [Run; 2] = Default::default();
        for slice in changes.chunks(size * (changes.len() / size).div_ceil(SLICES).max(1)) {
            for (index, run) in indexes.iter_mut().zip(&mut runs) {
                let before = bytes_written()?;
                for commit in slice.chunks(size) {
                    run.commits.0.push(timed(|| index.commit(commit))?.1);
                }
                run.bytes += bytes_written()? - before;
            }
        }
        for (index, run) in indexes.into_iter().zip(&mut runs) {
            let before = bytes_written()?;
            run.closing = timed(|| index.close())?.1;
            run.bytes += bytes_written()? - before;
        }
        self.compare_answers([&ours, &theirs], changes, boxes)?;
        Ok(Race { runs, points: changes.len() })
    }

    /// Opens the two files again, and asks both for the boxes.
    pub fn compare_answers(
        &self,
        paths: [&Path; 2],
        changes: &[Change],
        boxes: &[Bounds<2>],
    ) -> Result<()> {
        let mut points = self.points.to_vec();
        for &(id, position) in changes {
            points.resize(points.len().max(id as usize + 1), position);
            points[id as usize] = position;
        }
        let ours = Quadrel::open(paths[0])?.boxes(boxes)?;
        let theirs = Sqlite::reopen_with(paths[1], self.points, &points)?.boxes(boxes)?;
        ensure!(ours == theirs, "after the changes, the answers are {ours:?} and {theirs:?}");
        Ok(())
    }
}

/// The bytes that this process has passed to write calls.
fn bytes_written() -> Result<u64> {
    let counters = std::fs::read_to_string("/proc/self/io")?;
    let written = counters.lines().find_map(|line| line.strip_prefix("wchar: "));
    Ok(written.context("the kernel does not count writes")?.parse()?)
}

/// The least that a durable commit can cost: a small write to space that is there, and a sync.
fn bare_append(settings: &Settings) -> Result<Samples> {
    const RECORD: [u8; 256] = [1; 256];
    let appends = (settings.points / 200).max(10);
    let file = tempfile::tempfile_in(&settings.folder)?;
    for page in 0..(appends * RECORD.len()).div_ceil(4096) {
        file.write_all_at(&[0; 4096], 4096 * page as u64)?;
    }
    file.sync_all()?;
    let append = |at: usize| {
        let offset = (at * RECORD.len()) as u64;
        Ok(timed(|| Ok(file.write_all_at(&RECORD, offset).and_then(|()| file.sync_data())?))?.1)
    };
    (0..appends).map(append).collect::<Result<_>>().map(Samples)
}

pub fn run(settings: &Settings) -> Result<String> {
    let mut rows = Vec::new();
    let mut targets = Targets::default();
    for set in data::sets_2d(settings, &["uniform 2-D", "uk_postcodes"]) {
        let set = set?;
        let originals = Originals::load(settings, set.space, &set.points)?;
        let queries = Queries::draw(&set.points, (settings.points / 10).max(1000))?;
        let mut rng = Rng::with_seed(3);
        let len = set.points.len() as u64;
        for (size, points) in [(1, settings.points / 50), (1000, queries.near.len())] {
            for (change, is_move) in [("an insert", false), ("a move", true)] {
                let ids = (len..).map(|new| if is_move { rng.u64(..len) } else { new });
                let changes: Vec<_> = ids.zip(queries.near.iter().copied()).take(points).collect();
                let race = originals.race(&changes, size, &queries.boxes)?;
                let work = format!("{change}, in commits of {size}");
                rows.push(race.row(set.name, &work));
                let goal = match (size, is_move) {
                    (1, false) => 1.0,
                    (1, true) => 1.75,
                    _ => 5.0,
                };
                targets.record(
                    &format!("{work}: SQLite ÷ Quadrel"),
                    AtLeast(goal),
                    set.name,
                    race.speedup(),
                );
                if is_move {
                    let bytes = race.bytes_per_point(&race.runs[0]);
                    targets.record(
                        &format!("{work}: bytes written"),
                        AtMost(4000.0),
                        set.name,
                        bytes,
                    );
                }
            }
        }
    }
    if let Some(moves) =
        data::ship_moves(settings)?.filter(|_| "ais_ship_tracks".contains(&settings.only))
    {
        let originals = Originals::load(settings, Space::Geographic, &[])?;
        let harbour = [[[-74.05, 40.6], [-73.0, 41.0]], [[-75.0, 40.0], [-74.0, 40.68]]];
        for (size, points) in [(1, 5000), (1000, 100_000)] {
            let race = originals.race(&moves[..points.min(moves.len())], size, &harbour)?;
            rows.push(race.row("ais_ship_tracks", &format!("a move, in commits of {size}")));
        }
    }
    let floor = bare_append(settings)?;
    let floor = format!(
        "A bare append with a sync takes {} in the mean, and {} at the 99th percentile.\n",
        duration(floor.0.iter().sum::<f64>() / floor.0.len() as f64),
        duration(floor.quantile(0.99)),
    );
    Ok([table(&HEADER, &rows), floor, targets.table()].join("\n"))
}

/// Moves in a collection that is larger than the cache.
pub fn run_large(settings: &Settings) -> Result<String> {
    let points = data::uniform::<2>(10 * settings.points, 1);
    let originals = Originals::load(settings, Space::Planar(2), &points)?;
    let mut rng = Rng::with_seed(3);
    let places = data::uniform::<2>((settings.points / 10).max(1000), 2);
    let changes: Vec<_> = places.iter().map(|&at| (rng.u64(..points.len() as u64), at)).collect();
    let boxes: Vec<_> =
        places.iter().take(1000).map(|at| [at.map(|x| x - 2.0), at.map(|x| x + 2.0)]).collect();
    let race = originals.race(&changes, 1000, &boxes)?;
    let work = "a move, in commits of 1000";
    let mut targets = Targets::default();
    targets.record(
        &format!("{work}: SQLite ÷ Quadrel"),
        AtLeast(1.0),
        "uniform 2-D",
        race.speedup(),
    );
    let row = race.row(&format!("{} uniform points", points.len()), work);
    Ok([table(&HEADER, &[row]), targets.table()].join("\n"))
}
