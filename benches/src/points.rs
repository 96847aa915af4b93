//! Loading and querying, beside SQLite's R*Tree and rstar.

use anyhow::{Result, ensure};
use fastrand::Rng;
use quadrel::{Collection, Database, Metric, Search, Space};

use crate::peers::{Bounds, Contender, Quadrel, Rstar, Sqlite};
use crate::report::{Samples, figure, table, timed};
use crate::{Settings, data};

const NAMES: [&str; 3] = ["Quadrel", "SQLite R*Tree", "rstar"];

type Field<'a, const D: usize> = [Option<Box<dyn Contender<D> + 'a>>; NAMES.len()];

pub fn run(settings: &Settings) -> Result<String> {
    let mut text = compare(settings, "uniform 2-D", Some(data::uniform::<2>(settings.points, 1)))?;
    text += &compare(
        settings,
        "uk_postcodes",
        data::real(settings, "uk_postcodes", ["easting", "northing"])?,
    )?;
    Ok(text)
}

fn compare<const D: usize>(
    settings: &Settings,
    name: &str,
    data: Option<Vec<[f64; D]>>,
) -> Result<String> {
    let Some(data) = data.filter(|_| name.contains(&settings.only)) else {
        return Ok(String::new());
    };
    let folder = tempfile::tempdir_in(&settings.folder)?;
    let (mut field, mut loads): (Field<D>, [Samples; NAMES.len()]) = Default::default();
    for round in 0..settings.rounds {
        for (place, slot) in
            field.iter_mut().enumerate().filter(|(place, _)| *place != 1 || !settings.no_sqlite)
        {
            *slot = None;
            let path = folder.path().join(format!("{round}-{place}"));
            let (contender, seconds) = timed(|| -> Result<Box<dyn Contender<D>>> {
                Ok(match place {
                    0 => Box::new(Quadrel::new(&path, &data)?),
                    1 => Box::new(Sqlite::new(&path, &data)?),
                    _ => Box::new(Rstar::new(&data)),
                })
            })?;
            *slot = Some(contender);
            loads[place].0.push(seconds);
        }
    }
    let mut rows = vec![row("bulk load", &loads)];

    let queries = Queries::draw(&data, (settings.points / 10).max(100))?;
    let mut race = |work: &str,
                    len: usize,
                    query: &dyn Fn(&dyn Contender<D>) -> Result<Option<f64>>| {
        let (mut samples, mut expected): ([Samples; NAMES.len()], _) = (Default::default(), None);
        for _ in 0..settings.rounds {
            for (place, contender) in field.iter().enumerate() {
                // The first pass warms this index's caches, and the processor's.
                let Some(contender) = contender.as_deref() else { continue };
                let Some(answer) = query(contender)? else { continue };
                let expected = *expected.get_or_insert(answer);
                ensure!(
                    (answer - expected).abs() <= expected * 1e-11,
                    "{work}: {} disagrees",
                    NAMES[place]
                );
                samples[place].0.push(timed(|| query(contender))?.1 / len as f64);
            }
        }
        rows.push(row(work, &samples));
        Ok(())
    };
    race("box of 100 hits", queries.boxes.len(), &|index| index.boxes(&queries.boxes))?;
    for (origin, positions) in [("near the data", &queries.near), ("anywhere", &queries.anywhere)] {
        for k in [1, 10] {
            race(&format!("{k} nearest, {origin}"), positions.len(), &|index| {
                index.nearest(positions, k)
            })?;
        }
    }

    let mut sizes = vec!["bytes a point, as loaded".to_owned()];
    for contender in &field {
        let bytes = contender.as_ref().map(|contender| contender.bytes()).transpose()?.flatten();
        sizes.push(bytes.map_or(String::new(), |bytes| figure(bytes as f64 / data.len() as f64)));
    }
    rows.push(sizes);
    let title = format!("{name}, {} points", data.len());
    Ok(table(&[&[title.as_str()][..], &NAMES].concat(), &rows) + "\n")
}

/// Each peer's time is followed by its ratio to Quadrel's.
fn row(work: &str, samples: &[Samples]) -> Vec<String> {
    let peer = |peer: &Samples| match peer.0.is_empty() {
        true => String::new(),
        false => format!("{} (**{}×**)", peer.show(), figure(peer.median() / samples[0].median())),
    };
    [work.to_owned(), samples[0].show()].into_iter().chain(samples[1..].iter().map(peer)).collect()
}

struct Queries<const D: usize> {
    /// Cubes about points of the data that just hold 100 points.
    boxes: Vec<Bounds<D>>,
    /// Uniform within such cubes.
    near: Vec<[f64; D]>,
    /// Uniform within the data's bounds, and so mostly in empty space for real data.
    anywhere: Vec<[f64; D]>,
}

impl<const D: usize> Queries<D> {
    fn draw(data: &[[f64; D]], len: usize) -> Result<Self> {
        let db = Database::in_memory()?;
        let tx = db.begin_write()?;
        let mut points = tx.create_collection("points", Space::Planar(D))?;
        points.bulk_insert((0..).zip(data))?;
        let rng = &mut Rng::with_seed(7);
        let mut boxes: Vec<_> = (0..len)
            .map(|_| cube(&points, data[rng.usize(..data.len())], 100))
            .collect::<Result<_>>()?;
        let mut inside = |min: &[f64], max: &[f64]| {
            std::array::from_fn(|axis| min[axis] + rng.f64() * (max[axis] - min[axis]))
        };
        let near = boxes.iter().map(|[min, max]| inside(min, max)).collect();
        let anywhere = points
            .bounds()?
            .iter()
            .flat_map(|bounds| std::iter::repeat_n(bounds, len))
            .map(|(min, max)| inside(min, max))
            .collect();
        boxes.truncate(len / 5);
        Ok(Self { boxes, near, anywhere })
    }
}

fn cube<const D: usize>(points: &Collection, center: [f64; D], hits: usize) -> Result<Bounds<D>> {
    let last =
        points.nearest_with(center, &Search::new().limit(hits).metric(Metric::LInfinity))?.last();
    let half = last.transpose()?.map_or(0.0, |hit| hit.distance);
    Ok([center.map(|x| x - half), center.map(|x| x + half)])
}
