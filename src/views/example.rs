//! The smallest kind of view, as a pattern for new ones: each point's properties, in Q-order.
//!
//! It exists only in unit tests, where it shows that views hear of every change to properties.
//! It is hidden, so it has no [`ViewParameters`](super::ViewParameters); `wspd/parameters.rs` is
//! the pattern for those.

use serde::{Deserialize, Serialize};

use super::changes::Entries;
use super::view::point_key;
use super::{
    BoundView, PointEvent, Presence, PropertyEvent, Sources, ViewAlgorithm, ViewData, ViewKind,
};
use crate::error::{Error, Result};
use crate::geometry::Space;
use crate::monitor::Monitor;
use crate::tree::RowLayout;

/// The view's one tree. A row's key is a site and an id, and its bytes are the properties.
const ROWS: usize = 0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PropertiesBySite;

impl ViewAlgorithm for PropertiesBySite {
    fn public_kind(&self, _: Option<String>) -> Option<ViewKind> {
        None
    }

    fn layouts(&self, space: Space) -> Vec<RowLayout> {
        let key_words = space.axes() + 1;
        vec![RowLayout::of_words(space.axes(), key_words, key_words).with_bytes()]
    }

    fn build(&self, data: &mut ViewData, sources: Sources, monitor: &Monitor) -> Result<()> {
        let mut merge = data.trees[ROWS].merge(sources.own.pager)?;
        sources.own.map_points(
            monitor,
            |point| sources.properties(point.id),
            |point, properties| merge.push(&point_key(&point.site, point.id), &properties),
        )?;
        data.trees[ROWS] = merge.finish()?;
        Ok(())
    }

    fn point_changed(
        &self,
        data: &mut ViewData,
        sources: Sources,
        event: PointEvent,
    ) -> Result<()> {
        let pager = sources.own.pager;
        let key = point_key(&event.site, event.id);
        let rows = &mut data.trees[ROWS];
        let changed = match event.presence {
            Presence::Added => rows.put(pager, &key, &sources.properties(event.id)?)?,
            Presence::Removed => rows.remove(pager, &key)?,
        };
        if changed { Ok(()) } else { Err(wrong_row(event.id)) }
    }

    fn follows_properties(&self) -> bool {
        true
    }

    fn properties_changed(
        &self,
        data: &mut ViewData,
        sources: Sources,
        event: PropertyEvent,
    ) -> Result<()> {
        let pager = sources.own.pager;
        let key = point_key(&event.site, event.id);
        if data.trees[ROWS].get(pager, &key, |row| row.bytes() == event.old)? != Some(true) {
            return Err(wrong_row(event.id));
        }
        data.trees[ROWS].put(pager, &key, event.new).map(drop)
    }

    fn check(&self, view: BoundView, monitor: &Monitor) -> Result<()> {
        let points = view.sources.own;
        let rows = &view.data.trees[ROWS];
        if rows.len() != points.tree.len() {
            return Err(Error::damaged("it does not have one row for each point"));
        }
        points.map_points(
            monitor,
            |point| view.sources.properties(point.id),
            |point, properties| {
                view.sources.schema.visit(&properties, |_name, _value| {})?;
                let key = point_key(&point.site, point.id);
                let agrees = rows.get(points.pager, &key, |row| row.bytes() == properties)?;
                if agrees == Some(true) { Ok(()) } else { Err(wrong_row(point.id)) }
            },
        )
    }

    /// A commit reports no changes for a hidden view.
    fn entries_not_in(&self, _: BoundView, _: Option<BoundView>, _: &mut Entries) -> Result<()> {
        Ok(())
    }
}

fn wrong_row(id: u64) -> Error {
    Error::damaged(format_args!("the row of point {id} is wrong"))
}

mod tests {
    use super::PropertiesBySite;
    use crate::views::{Definition, View};
    use crate::{CollectionMut, Database, Monitor, Properties, Record, Space};

    const POINTS: u64 = 400;

    /// Moves a point, changes its properties, does both or removes its properties.
    fn any_record(id: u64, points: &CollectionMut, rng: &mut fastrand::Rng) -> Record {
        let record = match points.get(id).unwrap().filter(|_| rng.bool()) {
            Some(unmoved) => Record::new(id, unmoved.position),
            None => Record::new(id, [f64::from(rng.u8(..20)), f64::from(rng.u8(..20))]),
        };
        match rng.u8(..3) {
            0 => record.unwrap(),
            1 => record.unwrap().properties(Properties::new()),
            _ => record.unwrap().properties(Properties::new().with("n", rng.i64(..))),
        }
    }

    fn with_view(change: impl FnOnce(&mut CollectionMut)) -> Database {
        let db = Database::in_memory().unwrap();
        let tx = db.begin_write().unwrap();
        let mut points = tx.create_collection("points", Space::Planar(2)).unwrap();
        let mut loader = points.loader().unwrap();
        for id in 0..POINTS {
            let record = Record::new(id, [id as f64, 0.0]).unwrap();
            loader.put(&record.properties(Properties::new().with("n", id))).unwrap();
        }
        loader.finish().unwrap();
        let view = View::new("example", Definition::Example(PropertiesBySite), points.space());
        let add_view = points.change(|state, pager| {
            state.views.push(view);
            state.rebuild_views(pager, &Monitor::new(), |_| true)
        });
        add_view.unwrap();
        change(&mut points);
        drop(points);
        tx.commit().unwrap();
        db
    }

    #[test]
    fn a_view_hears_of_properties_in_single_changes_and_in_loads_of_any_size() {
        let rng = &mut fastrand::Rng::with_seed(12);
        let db = with_view(|_| {});
        for round in 0..30 {
            let tx = db.begin_write().unwrap();
            let mut points = tx.collection("points").unwrap();
            // A change without a record is a delete.
            let changes: Vec<_> = (0..[3, 3, 200][round % 3])
                .map(|_| rng.u64(..POINTS))
                .collect::<Vec<_>>()
                .into_iter()
                .map(|id| (id, (rng.u8(..5) > 0).then(|| any_record(id, &points, rng))))
                .collect();
            if round % 2 == 0 {
                for (id, record) in changes {
                    match record {
                        Some(record) => assert_eq!(points.put(&record).unwrap(), id),
                        None => _ = points.delete(id).unwrap(),
                    }
                }
            } else {
                let mut loader = points.loader().unwrap();
                for (id, record) in changes {
                    match record {
                        Some(record) => loader.put(&record).unwrap(),
                        None => loader.delete(id).unwrap(),
                    }
                }
                loader.finish().unwrap();
            }
            drop(points);
            tx.commit().unwrap();
            db.check().unwrap();
        }
    }

    #[test]
    fn a_large_load_that_moves_nothing_still_reaches_a_view_of_properties() {
        for by_deleting in [false, true] {
            let db = with_view(|points| {
                let mut loader = points.loader().unwrap();
                for id in 0..POINTS {
                    let unmoved = Record::new(id, [id as f64, 0.0]).unwrap();
                    if by_deleting {
                        loader.delete(id).unwrap();
                        loader.put(&unmoved).unwrap();
                    } else {
                        loader.put(&unmoved.properties(Properties::new().with("n", -1))).unwrap();
                    }
                }
                assert_eq!(loader.finish().unwrap().inserted, if by_deleting { POINTS } else { 0 });
            });
            db.check().unwrap();
        }
    }

    #[test]
    fn the_check_of_the_example_notices_a_missed_change() {
        let db = with_view(|points| {
            let hidden = points.change(|state, _| Ok(state.views.pop().unwrap())).unwrap();
            let record = Record::new(7, [7.0, 0.0]).unwrap();
            points.put(&record.properties(Properties::new().with("n", -1))).unwrap();
            let put_back = points.change(|state, _| {
                state.views.push(hidden);
                Ok(())
            });
            put_back.unwrap();
        });
        let error = db.check().unwrap_err().to_string();
        assert!(error.contains("view 'example': the row of point 7 is wrong"), "{error}");
    }
}
