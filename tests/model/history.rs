//! Random changes, made to a collection and to its model alike.

use fastrand::Rng;
use quadrel::{CollectionMut, Properties, Record, Result, Value};

use super::Model;

/// Draws changes whose positions come from one set, so that they collide often.
pub struct History<'a> {
    pub rng: &'a mut Rng,
    pub positions: &'a [Vec<f64>],
    /// The most changes in one step.
    pub batch: usize,
}

impl<'a> History<'a> {
    /// One run of single changes, one bulk change, or one deletion of a region.
    pub fn step(&mut self, points: &mut CollectionMut, model: &mut Model) -> Result<()> {
        let scale = self.rng.f64();
        let changes = 1 + (self.batch as f64 * scale * scale) as usize;
        let deleting = [0.0, 0.0, 0.2, 0.9][self.rng.usize(..4)];
        match self.rng.usize(..10) {
            0 => {
                let area = model.any_area(self.rng, self.positions);
                let doomed = model.within(&area);
                assert_eq!(points.delete_within(&area.region())?, doomed.len() as u64);
                model.points.retain(|id, _| doomed.binary_search(id).is_err());
            }
            1..=4 => {
                let (mut loader, mut expected) = (points.loader()?, [0; 3]);
                for _ in 0..changes {
                    let id = self.id();
                    if self.rng.f64() < deleting {
                        expected[2] += u64::from(model.points.remove(&id).is_some());
                        loader.delete(id)?;
                    } else {
                        expected[usize::from(model.points.contains_key(&id))] += 1;
                        loader.put(&self.record(id, model))?;
                    }
                }
                let loaded = loader.finish()?;
                assert_eq!([loaded.inserted, loaded.replaced, loaded.deleted], expected);
            }
            _ => {
                for _ in 0..changes {
                    let id = self.id();
                    if self.rng.f64() < deleting {
                        assert_eq!(points.delete(id)?, model.points.remove(&id).is_some());
                    } else if self.rng.bool() {
                        assert_eq!(points.put(&self.record(id, model))?, id);
                    } else {
                        let position = self.position();
                        assert_eq!(points.insert(id, position)?, !model.points.contains_key(&id));
                        model.insert(id, position);
                    }
                }
            }
        }
        Ok(())
    }

    fn id(&mut self) -> u64 {
        let id = self.rng.u64(..self.positions.len() as u64);
        if id % 97 == 1 { u64::MAX - id / 97 } else { id }
    }

    fn position(&mut self) -> &'a [f64] {
        &self.positions[self.rng.usize(..self.positions.len())]
    }

    fn record(&mut self, id: u64, model: &mut Model) -> Record {
        let position = self.position();
        let (mut record, entry) = (Record::new(id, position).unwrap(), model.insert(id, position));
        if self.rng.usize(..4) == 0 {
            entry.weight = f64::from(self.rng.i32(-4..20)) / 2.0;
            record = record.weight(entry.weight);
        }
        if self.rng.usize(..5) == 0 {
            entry.key = self.rng.bool().then(|| format!("é{id}/{}", self.rng.u8(..3)));
            record = record.key(entry.key.clone().unwrap_or_default());
        }
        if self.rng.usize(..5) == 0 {
            let list = vec![
                Value::Null,
                true.into(),
                0.1.into(),
                Properties::new().with("in", u64::MAX).into(),
            ];
            let all = [
                ("n", self.rng.i64(..).into()),
                ("text", "007".into()),
                ("list", Value::List(list)),
            ];
            entry.properties = all.into_iter().filter(|_| self.rng.bool()).collect();
            record = record.properties(entry.properties.clone());
        }
        if self.rng.usize(..8) == 0 {
            let len = if self.rng.usize(..30) == 0 { 9000 } else { 60 };
            let payload = entry.payload.insert(vec![id as u8; self.rng.usize(..len)]);
            record = record.payload(payload).unwrap();
        }
        record
    }
}
