//! Each index behind one interface. A point's id is its place in the data.

use std::path::Path;

use anyhow::Result;
use quadrel::{Collection, Database, Options, Region, Search, Space};
use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};
use rusqlite::{Connection, params_from_iter};

pub type Bounds<const D: usize> = [[f64; D]; 2];

/// A query answers with a figure that every index must agree on, or `None` if it has no such query.
pub trait Contender<const D: usize> {
    /// The sum of the ids in each box, plus their number.
    fn boxes(&self, _boxes: &[Bounds<D>]) -> Result<Option<f64>> {
        Ok(None)
    }

    /// The sum of the distances to the `k` nearest of each position.
    fn nearest(&self, _positions: &[[f64; D]], _k: usize) -> Result<Option<f64>> {
        Ok(None)
    }

    /// The size of the file, if there is one.
    fn bytes(&self) -> Result<Option<u64>> {
        Ok(None)
    }
}

pub struct Quadrel {
    pub points: Collection,
    path: std::path::PathBuf,
}

impl Quadrel {
    pub fn load<const D: usize>(
        path: &Path,
        space: Space,
        data: impl IntoIterator<Item = [f64; D]>,
    ) -> Result<Database> {
        let db = Options::new().create(path)?;
        let tx = db.begin_write()?;
        tx.create_collection("points", space)?.bulk_insert((0..).zip(data))?;
        tx.commit()?;
        Ok(db)
    }

    pub fn new<const D: usize>(path: &Path, data: &[[f64; D]]) -> Result<Self> {
        let db = Self::load(path, Space::Planar(D), data.iter().copied())?;
        Ok(Self { points: db.begin_read()?.collection("points")?, path: path.to_owned() })
    }
}

impl<const D: usize> Contender<D> for Quadrel {
    fn boxes(&self, boxes: &[Bounds<D>]) -> Result<Option<f64>> {
        let mut sum = 0;
        for [min, max] in boxes {
            for point in self.points.within(&Region::rectangle(min, max)?)? {
                sum += point?.id + 1;
            }
        }
        Ok(Some(sum as f64))
    }

    fn nearest(&self, positions: &[[f64; D]], k: usize) -> Result<Option<f64>> {
        let (search, mut sum) = (Search::new().limit(k), 0.0);
        for position in positions {
            for hit in self.points.nearest_with(position, &search)? {
                sum += std::hint::black_box(hit.map(|hit| (hit.id, hit.distance))?).1;
            }
        }
        Ok(Some(sum))
    }

    fn bytes(&self) -> Result<Option<u64>> {
        Ok(Some(self.path.metadata()?.len()))
    }
}

pub struct Rstar<const D: usize>(RTree<GeomWithData<[f64; D], u64>>);

impl<const D: usize> Rstar<D> {
    pub fn new(data: &[[f64; D]]) -> Self {
        Self(RTree::bulk_load(
            data.iter().zip(0..).map(|(&at, id)| GeomWithData::new(at, id)).collect(),
        ))
    }
}

impl<const D: usize> Contender<D> for Rstar<D> {
    fn boxes(&self, boxes: &[Bounds<D>]) -> Result<Option<f64>> {
        let mut sum = 0;
        for &[min, max] in boxes {
            // Internal iteration is the faster of rstar's two forms.
            let _ = self.0.locate_in_envelope_int(AABB::from_corners(min, max), |point| {
                sum += point.data + 1;
                std::ops::ControlFlow::<()>::Continue(())
            });
        }
        Ok(Some(sum as f64))
    }

    fn nearest(&self, positions: &[[f64; D]], k: usize) -> Result<Option<f64>> {
        let one = |&from: &[f64; D]| match k {
            1 => self
                .0
                .nearest_neighbor_with_distance_2(from)
                .map_or(0.0, |(_, square)| square.sqrt()),
            _ => self
                .0
                .nearest_neighbor_iter_with_distance_2(from)
                .take(k)
                .map(|(_, square)| square.sqrt())
                .sum(),
        };
        Ok(Some(positions.iter().map(one).sum()))
    }
}

pub struct Sqlite<'a, const D: usize> {
    connection: Connection,
    data: &'a [[f64; D]],
}

impl<'a, const D: usize> Sqlite<'a, D> {
    pub fn new(path: &Path, data: &'a [[f64; D]]) -> Result<Self> {
        let connection = Connection::open(path)?;
        let columns: String = (0..D).map(|axis| format!(", min{axis}, max{axis}")).collect();
        connection.execute_batch(&format!(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -1000000;
             CREATE VIRTUAL TABLE points USING rtree(id{columns});"
        ))?;
        let sqlite = Self { connection, data };
        sqlite.put((0..).zip(data.iter().copied()))?;
        Ok(sqlite)
    }

    /// Inserts or moves points in one durable transaction.
    fn put(&self, points: impl Iterator<Item = (u64, [f64; D])>) -> Result<()> {
        let tx = self.connection.unchecked_transaction()?;
        let values: String = (0..D).map(|axis| format!(", ?{0}, ?{0}", axis + 2)).collect();
        let mut insert =
            tx.prepare_cached(&format!("INSERT OR REPLACE INTO points VALUES (?1{values})"))?;
        for (id, position) in points {
            insert.raw_bind_parameter(1, id as i64)?;
            (2..)
                .zip(position)
                .try_for_each(|(place, x)| insert.raw_bind_parameter(place as usize, x))?;
            insert.raw_execute()?;
        }
        drop(insert);
        Ok(tx.commit()?)
    }

    fn overlap() -> String {
        let on_axis =
            |axis| format!("max{axis} >= ?{} AND min{axis} <= ?{}", axis + 1, D + axis + 1);
        (0..D).map(on_axis).collect::<Vec<_>>().join(" AND ")
    }
}

impl<const D: usize> Contender<D> for Sqlite<'_, D> {
    fn boxes(&self, boxes: &[Bounds<D>]) -> Result<Option<f64>> {
        let tx = self.connection.unchecked_transaction()?;
        let mut select =
            tx.prepare_cached(&format!("SELECT id FROM points WHERE {}", Self::overlap()))?;
        let mut sum = 0;
        for [min, max] in boxes {
            let mut rows = select.query(params_from_iter(min.iter().chain(max)))?;
            while let Some(row) = rows.next()? {
                // The R*Tree rounds to 32 bits. It is given the exact positions from memory.
                let id = row.get::<_, i64>(0)? as usize;
                if (0..D).all(|axis| (min[axis]..=max[axis]).contains(&self.data[id][axis])) {
                    sum += id + 1;
                }
            }
        }
        Ok(Some(sum as f64))
    }

    fn bytes(&self) -> Result<Option<u64>> {
        let size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size";
        Ok(Some(self.connection.query_row(size, [], |row| row.get::<_, i64>(0))? as u64))
    }
}
