use std::path::{Path, PathBuf};

use anyhow::Result;
use rusqlite::{Connection, Transaction, TransactionBehavior, params_from_iter};

use super::{Answer, Bounds, Contender, Durable};

pub struct Sqlite<'a, const D: usize> {
    connection: Connection,
    path: PathBuf,
    /// The R*Tree rounds to 32 bits, so it is given the exact positions from memory.
    data: &'a [[f64; D]],
    /// Its coordinates count from here, which keeps that rounding small.
    origin: [f64; D],
    /// The ids below this one exist.
    known: u64,
}

impl<'a, const D: usize> Sqlite<'a, D> {
    pub fn new(path: &Path, data: &'a [[f64; D]]) -> Result<Self> {
        let sqlite = Self::reopen_with(path, data, data)?;
        let columns: String = (0..D).map(|axis| format!(", min{axis}, max{axis}")).collect();
        sqlite.connection.execute_batch(&format!(
            "PRAGMA journal_mode = WAL; CREATE VIRTUAL TABLE points USING rtree(id{columns});"
        ))?;
        sqlite.put((0..).zip(data.iter().copied()), 0)?;
        Ok(sqlite)
    }

    /// Opens a file that was loaded with `loaded`, and now has `data`.
    pub fn reopen_with(path: &Path, loaded: &[[f64; D]], data: &'a [[f64; D]]) -> Result<Self> {
        Self::open(path, data, loaded.first().map_or([0.0; D], |first| first.map(f64::round)))
    }

    /// Opens a file that other processes write too, only to move its points.
    pub fn for_moves(path: &Path, loaded: &[[f64; D]]) -> Result<Self> {
        let sqlite = Self::reopen_with(path, loaded, &[])?;
        sqlite.connection.busy_timeout(std::time::Duration::from_secs(600))?;
        Ok(Self { known: u64::MAX, ..sqlite })
    }

    fn open(path: &Path, data: &'a [[f64; D]], origin: [f64; D]) -> Result<Self> {
        let connection = Connection::open(path)?;
        connection.execute_batch("PRAGMA synchronous = FULL; PRAGMA cache_size = -1000000;")?;
        Ok(Self { connection, path: path.to_owned(), data, origin, known: data.len() as u64 })
    }

    /// One transaction, in which the ids below `known` move and the others are new. Returns
    /// what is known afterwards.
    fn put(&self, points: impl Iterator<Item = (u64, [f64; D])>, mut known: u64) -> Result<u64> {
        let tx = Transaction::new_unchecked(&self.connection, TransactionBehavior::Immediate)?;
        let values: String = (0..D).map(|axis| format!(", ?{0}, ?{0}", axis + 2)).collect();
        let sides = (0..D).map(|axis| format!("min{axis} = ?{0}, max{axis} = ?{0}", axis + 2));
        let sides = sides.collect::<Vec<_>>().join(", ");
        let mut statements = [
            tx.prepare_cached(&format!("INSERT INTO points VALUES (?1{values})"))?,
            tx.prepare_cached(&format!("UPDATE points SET {sides} WHERE id = ?1"))?,
        ];
        for (id, position) in points {
            let statement = &mut statements[usize::from(id < known)];
            statement.raw_bind_parameter(1, id as i64)?;
            for (axis, x) in self.local(&position).enumerate() {
                statement.raw_bind_parameter(axis + 2, x)?;
            }
            statement.raw_execute()?;
            known = known.max(id + 1);
        }
        drop(statements);
        tx.commit()?;
        Ok(known)
    }

    fn local(&self, position: &[f64; D]) -> impl Iterator<Item = f64> {
        position.iter().zip(self.origin).map(|(x, origin)| x - origin)
    }

    /// Sums `worth` over the rows that `select` gives for each box.
    fn sum(
        &self,
        select: &str,
        boxes: &[Bounds<D>],
        worth: impl Fn(&Bounds<D>, usize) -> usize,
    ) -> Answer {
        let on_axis =
            |axis| format!("max{axis} >= ?{} AND min{axis} <= ?{}", axis + 1, D + axis + 1);
        let overlap = (0..D).map(on_axis).collect::<Vec<_>>().join(" AND ");
        let tx = self.connection.unchecked_transaction()?;
        let mut select =
            tx.prepare_cached(&format!("SELECT {select} FROM points WHERE {overlap}"))?;
        let mut sum = 0;
        for bounds in boxes {
            let mut rows =
                select.query(params_from_iter(bounds.iter().flat_map(|side| self.local(side))))?;
            while let Some(row) = rows.next()? {
                sum += worth(bounds, row.get::<_, i64>(0)? as usize);
            }
        }
        Ok(Some(sum as f64))
    }
}

impl<const D: usize> Contender<D> for Sqlite<'_, D> {
    fn boxes(&self, boxes: &[Bounds<D>]) -> Answer {
        self.sum("id", boxes, |[min, max], id| {
            let inside = (0..D).all(|axis| (min[axis]..=max[axis]).contains(&self.data[id][axis]));
            if inside { id + 1 } else { 0 }
        })
    }

    fn counts(&self, boxes: &[Bounds<D>]) -> Answer {
        self.sum("count(*)", boxes, |_, count| count)
    }

    fn bytes(&self) -> Result<Option<u64>> {
        let size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size";
        Ok(Some(self.connection.query_row(size, [], |row| row.get::<_, i64>(0))? as u64))
    }

    fn reopen(&self) -> Result<Option<Box<dyn Contender<D> + '_>>> {
        Ok(Some(Box::new(Sqlite::open(&self.path, self.data, self.origin)?)))
    }

    fn compact(&mut self) -> Result<()> {
        Ok(self.connection.execute_batch("VACUUM")?)
    }
}

impl<const D: usize> Durable<D> for Sqlite<'_, D> {
    fn commit(&mut self, points: &[(u64, [f64; D])]) -> Result<()> {
        self.known = self.put(points.iter().copied(), self.known)?;
        Ok(())
    }

    fn close(self: Box<Self>) -> Result<()> {
        Ok(self.connection.close().map_err(|(_, error)| error)?)
    }
}
