//! Loading and querying, beside SQLite's R*Tree, rstar and kiddo.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use quadrel::{Options, Search, Space};

use crate::Settings;
use crate::data::{self, Set};
use crate::peers::{
    Answer, Contender, Globe, Kiddo, Measure, Quadrel, Rstar, Sqlite, arc, unit_vector,
};
use crate::queries::Queries;
use crate::report::{Samples, fastest, figure, race_row, speedup, table, timed};
use crate::targets::Goal::{AtLeast, AtMost};
use crate::targets::Targets;

/// The columns of the tables.
const NAMES: [&str; 4] = ["Quadrel", "SQLite R*Tree", "rstar", "kiddo"];
const QUADREL: usize = 0;
const SQLITE: usize = 1;
const RSTAR: usize = 2;
const KIDDO: usize = 3;

/// For each column.
type Times = [Samples; NAMES.len()];

/// An index in one configuration. No size of node is rstar's best for everything, so it runs with
/// three, and its column shows the fastest for each kind of work.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Index {
    Quadrel,
    Sqlite,
    Memory(MemoryTree),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum MemoryTree {
    Rstar6,
    Rstar16,
    Rstar32,
    Kiddo,
}

const INDEXES: [Index; 6] = [
    Index::Quadrel,
    Index::Sqlite,
    Index::Memory(MemoryTree::Rstar6),
    Index::Memory(MemoryTree::Rstar16),
    Index::Memory(MemoryTree::Rstar32),
    Index::Memory(MemoryTree::Kiddo),
];

type Entrant<'a, const D: usize> = Box<dyn Contender<D> + 'a>;

impl Index {
    fn column(self) -> usize {
        match self {
            Self::Quadrel => QUADREL,
            Self::Sqlite => SQLITE,
            Self::Memory(MemoryTree::Rstar6 | MemoryTree::Rstar16 | MemoryTree::Rstar32) => RSTAR,
            Self::Memory(MemoryTree::Kiddo) => KIDDO,
        }
    }
}

impl MemoryTree {
    fn build<const D: usize>(
        self,
        data: &[[f64; D]],
        measure: Measure,
    ) -> Result<Entrant<'static, D>> {
        Ok(match self {
            Self::Rstar6 => Box::new(Rstar::<D, 6>::new(data, measure)),
            Self::Rstar16 => Box::new(Rstar::<D, 16>::new(data, measure)),
            Self::Rstar32 => Box::new(Rstar::<D, 32>::new(data, measure)),
            Self::Kiddo => Box::new(Kiddo::new(data, measure)?),
        })
    }
}

/// The times of the fastest index in each column.
fn by_column(times: &[Samples; INDEXES.len()]) -> Times {
    std::array::from_fn(|column| {
        let own = INDEXES.iter().zip(times).filter(|(index, _)| index.column() == column);
        fastest(own.map(|(_, samples)| samples))
    })
}

pub fn run(settings: &Settings) -> Result<String> {
    let mut text = String::new();
    let mut targets = Targets::default();
    for set in data::sets_2d(
        settings,
        &[
            "uniform 2-D",
            "uk_postcodes",
            "clustered 2-D",
            "coastline",
            "cities",
            "cities, as planar",
        ],
    ) {
        text += &compare(settings, &set?, &mut targets, |set, tree| {
            if set.space != Space::Geographic {
                return tree.build(&set.points, f64::sqrt);
            }
            let vectors: Vec<_> = set.points.iter().map(unit_vector).collect();
            Ok(Box::new(Globe(tree.build(&vectors, arc)?)))
        })?;
    }
    for set in data::sets_3d(settings) {
        text += &compare(settings, &set?, &mut targets, |set, tree| {
            tree.build(&set.points, f64::sqrt)
        })?;
    }
    Ok(text + &targets.table())
}

/// The contenders on one data set.
struct Field<'a, const D: usize> {
    settings: &'a Settings,
    /// For each of [`INDEXES`].
    entrants: [Option<Entrant<'a, D>>; INDEXES.len()],
    rows: Vec<Vec<String>>,
}

fn compare<const D: usize>(
    settings: &Settings,
    set: &Set<D>,
    targets: &mut Targets,
    build: impl Fn(&Set<D>, MemoryTree) -> Result<Entrant<'static, D>>,
) -> Result<String> {
    let folder = tempfile::tempdir_in(&settings.folder)?;
    let data = &set.points[..];
    let mut field = Field { settings, entrants: Default::default(), rows: Vec::new() };
    let mut loads: [Samples; INDEXES.len()] = Default::default();
    let path = |round, index: Index| folder.path().join(format!("{round}-{}", index.column()));
    // SQLite's loads take most of the time, so a set with no targets has one.
    let sqlite_loads = match () {
        _ if settings.no_sqlite => 0,
        _ if set.has_targets() => settings.rounds,
        _ => 1,
    };
    for round in 0..settings.rounds {
        for ((index, slot), loads) in INDEXES.into_iter().zip(&mut field.entrants).zip(&mut loads) {
            if index == Index::Sqlite && round >= sqlite_loads {
                continue;
            }
            *slot = None;
            let path = path(round, index);
            let (entrant, seconds) = timed(|| -> Result<Entrant<D>> {
                Ok(match index {
                    Index::Quadrel => Box::new(Quadrel::new(
                        &Options::new(),
                        &path,
                        set.space,
                        data.iter().copied(),
                    )?),
                    Index::Sqlite => Box::new(Sqlite::new(&path, data)?),
                    Index::Memory(tree) => build(set, tree)?,
                })
            })?;
            *slot = Some(entrant);
            loads.0.push(seconds);
        }
    }
    let loads = by_column(&loads);
    field.rows.push(race_row("durable bulk load", &loads));
    let mut score = |work: &str, times: &Times, peer: usize, least: f64| {
        if set.has_targets() && !times[peer].0.is_empty() {
            let target = format!("{work}: {} ÷ Quadrel", NAMES[peer]);
            targets.record(
                &target,
                AtLeast(least),
                set.name,
                speedup(&times[QUADREL], &times[peer]),
            );
        }
    };
    score("durable bulk load", &loads, SQLITE, 20.0);

    let queries = Queries::draw(data, (settings.points / 20).max(100))?;
    let work = "box of 100 hits";
    let times = field.race(work, queries.boxes.len(), 0.0, |index| index.boxes(&queries.boxes))?;
    score(work, &times, SQLITE, 10.0);
    score(work, &times, RSTAR, 2.0);
    // SQLite counts its rounded boxes.
    let work = "count of a box with a tenth of the points";
    let times =
        field.race(work, queries.tenths.len(), 5e-3, |index| index.counts(&queries.tenths))?;
    score(work, &times, SQLITE, 100.0);
    for (origin, positions) in [("near the data", &queries.near), ("anywhere", &queries.anywhere)] {
        for k in [1, 10] {
            let work = format!("{k} nearest, {origin}");
            let times =
                field.race(&work, positions.len(), 0.0, |index| index.nearest(positions, k))?;
            score(&work, &times, RSTAR, 2.0);
            score(&work, &times, KIDDO, 0.8);
        }
    }
    for (work, len) in [("opening, and the first box", 1), ("each of the first 1,000 boxes", 1000)]
    {
        let boxes = &queries.boxes[..len.min(queries.boxes.len())];
        field.race(work, boxes.len(), 0.0, |index| {
            index.reopen()?.map_or(Ok(None), |cold| cold.boxes(boxes))
        })?;
    }
    let first = &queries.near[..queries.near.len().min(1000)];
    field.race("each of the first 1,000 nearest", first.len(), 0.0, |index| {
        index.reopen()?.map_or(Ok(None), |cold| cold.nearest(first, 1))
    })?;
    if set.has_targets() {
        let gain = field.batches(&path(settings.rounds - 1, Index::Quadrel), &queries.near)?;
        targets.record("a batch: one thread ÷ two threads", AtLeast(1.8), set.name, gain);
    }

    field.sizes("bytes a point, as loaded", data.len())?;
    field.entrants.iter_mut().flatten().try_for_each(|entrant| entrant.compact())?;
    let size = field.sizes("bytes a point, compacted", data.len())?;
    if set.has_targets() || set.name == "coastline" {
        targets.record("bytes a point after `compact`", AtMost(32.0), set.name, size);
    }
    let title = format!("{}, {} points", set.name, data.len());
    Ok(table(&[&[title.as_str()][..], &NAMES].concat(), &field.rows) + "\n")
}

impl<const D: usize> Field<'_, D> {
    /// Times `len` queries. SQLite's answer may be off by the share `rounding`.
    ///
    /// An untimed round fills each index's own caches. The indexes then take turns, so that none
    /// finds in the processor's caches what it has just read for the same queries.
    fn race(
        &mut self,
        work: &str,
        len: usize,
        rounding: f64,
        query: impl Fn(&dyn Contender<D>) -> Answer,
    ) -> Result<Times> {
        let mut times: [Samples; INDEXES.len()] = Default::default();
        let mut expected = None;
        for round in 0..=self.settings.rounds {
            for ((index, entrant), times) in INDEXES.into_iter().zip(&self.entrants).zip(&mut times)
            {
                let Some(entrant) = entrant.as_deref() else { continue };
                let (Some(answer), seconds) = timed(|| query(entrant))? else { continue };
                let expected = *expected.get_or_insert(answer);
                let tolerance = if index == Index::Sqlite { rounding } else { 0.0 } + 1e-11;
                ensure!(
                    (answer - expected).abs() <= expected * tolerance,
                    "{work}: {index:?} has {answer}, not {expected}"
                );
                if round > 0 {
                    times.0.push(seconds / len as f64);
                }
            }
        }
        let times = by_column(&times);
        self.rows.push(race_row(work, &times));
        Ok(times)
    }

    /// Returns the time on one thread divided by the time on two.
    fn batches(&mut self, path: &Path, positions: &[[f64; D]]) -> Result<f64> {
        let (points, search) = (Quadrel::open(path)?.points()?, Search::new().limit(10));
        let expected = points.nearest_batch(positions, &search)?;
        let pools =
            [1, 2].map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build());
        let (pools, mut times) = (
            pools.into_iter().collect::<Result<Vec<_>, _>>()?,
            [Samples::default(), Samples::default()],
        );
        for _ in 0..3 * self.settings.rounds {
            for (pool, times) in pools.iter().zip(&mut times) {
                let (found, seconds) =
                    timed(|| Ok(pool.install(|| points.nearest_batch(positions, &search))?))?;
                ensure!(found == expected, "a batch differs with the number of threads");
                times.0.push(seconds / positions.len() as f64);
            }
        }
        for (threads, times) in ["one thread", "two threads"].into_iter().zip(&times) {
            let mut row = vec![format!("10 nearest in a batch, {threads}"), times.show()];
            row.resize(1 + NAMES.len(), String::new());
            self.rows.push(row);
        }
        Ok(times[0].median() / times[1].median())
    }

    /// Returns Quadrel's.
    fn sizes(&mut self, title: &str, len: usize) -> Result<f64> {
        let mut sizes = [None; NAMES.len()];
        for (index, entrant) in INDEXES.into_iter().zip(&self.entrants) {
            if let Some(entrant) = entrant {
                sizes[index.column()] = entrant.bytes()?.map(|bytes| bytes as f64 / len as f64);
            }
        }
        let cells = sizes.map(|size| size.map(figure).unwrap_or_default());
        self.rows.push([title.to_owned()].into_iter().chain(cells).collect());
        sizes[QUADREL].context("Quadrel has no file")
    }
}
