use std::path::{Path, PathBuf};

use anyhow::Result;
use quadrel::{Collection, Database, Options, Region, Search, Space};

use super::{Answer, Bounds, Contender, Durable};

pub struct Quadrel {
    db: Database,
    path: PathBuf,
}

impl Quadrel {
    pub fn load<const D: usize>(
        path: &Path,
        space: Space,
        data: impl IntoIterator<Item = [f64; D]>,
    ) -> Result<Database> {
        Ok(Self::new(&Options::new(), path, space, data)?.db)
    }

    pub fn new<const D: usize>(
        options: &Options,
        path: &Path,
        space: Space,
        data: impl IntoIterator<Item = [f64; D]>,
    ) -> Result<Self> {
        let db = options.create(path)?;
        let tx = db.begin_write()?;
        tx.create_collection("points", space)?.bulk_insert((0..).zip(data))?;
        tx.commit()?;
        Ok(Self { db, path: path.to_owned() })
    }

    pub fn open(path: &Path) -> Result<Self> {
        Self::open_with(&Options::new().read_only(true), path)
    }

    pub fn open_with(options: &Options, path: &Path) -> Result<Self> {
        Ok(Self { db: options.open(path)?, path: path.to_owned() })
    }

    pub fn points(&self) -> Result<Collection> {
        Ok(self.db.begin_read()?.collection("points")?)
    }
}

impl<const D: usize> Contender<D> for Quadrel {
    fn boxes(&self, boxes: &[Bounds<D>]) -> Answer {
        let (points, mut sum) = (self.points()?, 0);
        for [min, max] in boxes {
            for point in points.within(&Region::rectangle(min, max)?)? {
                sum += point?.id + 1;
            }
        }
        Ok(Some(sum as f64))
    }

    fn counts(&self, boxes: &[Bounds<D>]) -> Answer {
        let (points, mut sum) = (self.points()?, 0);
        for [min, max] in boxes {
            sum += points.count(&Region::rectangle(min, max)?)?.points;
        }
        Ok(Some(sum as f64))
    }

    fn nearest(&self, positions: &[[f64; D]], k: usize) -> Answer {
        let (points, search, mut sum) = (self.points()?, Search::new().limit(k), 0.0);
        for position in positions {
            for hit in points.nearest_with(position, &search)? {
                sum += std::hint::black_box(hit.map(|hit| (hit.id, hit.distance))?).1;
            }
        }
        Ok(Some(sum))
    }

    fn bytes(&self) -> Result<Option<u64>> {
        Ok(Some(self.path.metadata()?.len()))
    }

    fn reopen(&self) -> Result<Option<Box<dyn Contender<D> + '_>>> {
        Ok(Some(Box::new(Self::open(&self.path)?)))
    }

    fn compact(&mut self) -> Result<()> {
        Ok(self.db.compact()?)
    }
}

impl<const D: usize> Durable<D> for Quadrel {
    fn commit(&mut self, changes: &[(u64, [f64; D])]) -> Result<()> {
        let tx = self.db.begin_write()?;
        let mut points = tx.collection("points")?;
        changes.iter().try_for_each(|(id, position)| points.insert(*id, position).map(drop))?;
        drop(points);
        Ok(tx.commit()?)
    }

    fn close(self: Box<Self>) -> Result<()> {
        Ok(self.db.close()?)
    }
}
