//! Loading and querying, beside SQLite's R*Tree, rstar and kiddo.

use std::path::Path;

use anyhow::{Result, ensure};
use quadrel::{Options, Search, Space};

use crate::Settings;
use crate::data::{self, Set};
use crate::peers::{Answer, Contender, Globe, Kiddo, Quadrel, Rstar, Sqlite, arc, unit_vector};
use crate::queries::Queries;
use crate::report::{Samples, figure, race_row, table, timed};
use crate::targets::Goal::{AtLeast, AtMost};

const NAMES: [&str; 4] = ["Quadrel", "SQLite R*Tree", "rstar", "kiddo"];

type Times = [Samples; NAMES.len()];

pub fn run(settings: &Settings) -> Result<String> {
    let mut text = String::new();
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
        text += &compare(settings, &set?, |set, place| on_globe(&set.points, place))?;
    }
    for set in data::sets_3d(settings) {
        text += &compare(settings, &set?, |_, _| unreachable!("these sets are planar"))?;
    }
    Ok(text)
}

type Entrant<'a, const D: usize> = Box<dyn Contender<D> + 'a>;

fn on_globe(data: &[[f64; 2]], place: usize) -> Result<Entrant<'static, 2>> {
    let vectors: Vec<_> = data.iter().map(unit_vector).collect();
    Ok(match place {
        2 => Box::new(Globe(Rstar::new(&vectors, arc))),
        _ => Box::new(Globe(Kiddo::new(&vectors, arc)?)),
    })
}

/// The contenders on one data set.
struct Field<'a, const D: usize> {
    settings: &'a Settings,
    entrants: [Option<Entrant<'a, D>>; NAMES.len()],
    rows: Vec<Vec<String>>,
}

fn compare<const D: usize>(
    settings: &Settings,
    set: &Set<D>,
    on_globe: impl Fn(&Set<D>, usize) -> Result<Entrant<'static, D>>,
) -> Result<String> {
    let (folder, data) = (tempfile::tempdir_in(&settings.folder)?, &set.points[..]);
    let (mut field, mut loads) =
        (Field { settings, entrants: Default::default(), rows: Vec::new() }, Times::default());
    let path = |round, place| folder.path().join(format!("{round}-{place}"));
    // SQLite's loads take most of the time, so a set with no targets has one.
    let sqlite_loads = match () {
        _ if settings.no_sqlite => 0,
        _ if set.has_targets() => settings.rounds,
        _ => 1,
    };
    for round in 0..settings.rounds {
        for (place, slot) in field
            .entrants
            .iter_mut()
            .enumerate()
            .filter(|entry| entry.0 != 1 || round < sqlite_loads)
        {
            *slot = None;
            let path = path(round, place);
            let (entrant, seconds) = timed(|| -> Result<Entrant<D>> {
                Ok(match place {
                    0 => Box::new(Quadrel::new(
                        &Options::new(),
                        &path,
                        set.space,
                        data.iter().copied(),
                    )?),
                    1 => Box::new(Sqlite::new(&path, data)?),
                    _ if set.space == Space::Geographic => on_globe(set, place)?,
                    2 => Box::new(Rstar::new(data, f64::sqrt)),
                    _ => Box::new(Kiddo::new(data, f64::sqrt)?),
                })
            })?;
            *slot = Some(entrant);
            loads[place].0.push(seconds);
        }
    }
    field.rows.push(race_row("durable bulk load", &loads));
    let score = |work: &str, times: &Times, peer: usize, least: f64| {
        if set.has_targets() && !times[peer].0.is_empty() {
            let ratio = times[peer].median() / times[0].median();
            settings.scores.record(
                &format!("{work}: times {}'s speed", NAMES[peer]),
                AtLeast(least),
                set.name,
                ratio,
            );
        }
    };
    score("durable bulk load", &loads, 1, 20.0);

    let queries = Queries::draw(data, (settings.points / 10).max(100))?;
    let times = field
        .race("box of 100 hits", queries.boxes.len(), 0.0, |index| index.boxes(&queries.boxes))?;
    score("box of 100 hits", &times, 1, 10.0);
    score("box of 100 hits", &times, 2, 2.0);
    // SQLite counts its rounded boxes.
    let work = "count of a box with a tenth of the points";
    score(
        work,
        &field.race(work, queries.tenths.len(), 5e-3, |index| index.counts(&queries.tenths))?,
        1,
        100.0,
    );
    for (origin, positions) in [("near the data", &queries.near), ("anywhere", &queries.anywhere)] {
        for k in [1, 10] {
            let work = format!("{k} nearest, {origin}");
            let times =
                field.race(&work, positions.len(), 0.0, |index| index.nearest(positions, k))?;
            score(&work, &times, 2, 2.0);
            if set.has_targets() {
                let ratio = times[0].median() / times[3].median();
                settings.scores.record(
                    &format!("{work}: times kiddo's time"),
                    AtMost(1.25),
                    set.name,
                    ratio,
                );
            }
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
        field.batches(&path(settings.rounds - 1, 0), set.name, &queries.near)?;
    }

    field.sizes("bytes a point, as loaded", data.len())?;
    field.entrants.iter_mut().flatten().try_for_each(|entrant| entrant.compact())?;
    let size = field.sizes("bytes a point, compacted", data.len())?;
    if set.has_targets() || set.name == "coastline" {
        settings.scores.record("bytes a point after `compact`", AtMost(32.0), set.name, size);
    }
    let title = format!("{}, {} points", set.name, data.len());
    Ok(table(&[&[title.as_str()][..], &NAMES].concat(), &field.rows) + "\n")
}

impl<const D: usize> Field<'_, D> {
    /// Times `len` queries. SQLite's answer may be off by the share `rounding`.
    fn race(
        &mut self,
        work: &str,
        len: usize,
        rounding: f64,
        query: impl Fn(&dyn Contender<D>) -> Answer,
    ) -> Result<Times> {
        let (mut times, mut expected) = (Times::default(), None);
        for _ in 0..self.settings.rounds {
            for (place, entrant) in self.entrants.iter().enumerate() {
                // The first pass warms this index's caches, and the processor's.
                let Some(entrant) = entrant.as_deref() else { continue };
                let Some(answer) = query(entrant)? else { continue };
                let expected = *expected.get_or_insert(answer);
                let tolerance = if place == 1 { rounding } else { 0.0 } + 1e-11;
                ensure!(
                    (answer - expected).abs() <= expected * tolerance,
                    "{work}: {} has {answer}, not {expected}",
                    NAMES[place]
                );
                times[place].0.push(timed(|| query(entrant))?.1 / len as f64);
            }
        }
        self.rows.push(race_row(work, &times));
        Ok(times)
    }

    fn batches(&mut self, path: &Path, name: &str, positions: &[[f64; D]]) -> Result<()> {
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
        let gain = times[0].median() / times[1].median();
        self.settings.scores.record(
            "a batch on two threads: times one thread's speed",
            AtLeast(1.8),
            name,
            gain,
        );
        Ok(())
    }

    /// Returns Quadrel's.
    fn sizes(&mut self, title: &str, len: usize) -> Result<f64> {
        let size = |entrant: &Option<Entrant<D>>| {
            entrant.as_ref().map_or(Ok(None), |entrant| entrant.bytes())
        };
        let sizes = self.entrants.iter().map(size).collect::<Result<Vec<_>>>()?;
        let each = |bytes: u64| bytes as f64 / len as f64;
        let cells = sizes.iter().map(|bytes| bytes.map(each).map(figure).unwrap_or_default());
        self.rows.push([title.to_owned()].into_iter().chain(cells).collect());
        Ok(sizes[0].map_or(f64::NAN, each))
    }
}
