//! Points by id, neighbours in Q-order, and work on every point shared among the cores.

use rayon::prelude::*;

use super::{PointIndex, Points};
use crate::error::{Error, Result};
use crate::geometry::{Point, Position, qorder};
use crate::monitor::Monitor;
use crate::tree::{Row, Words};
use crate::workers::Workers;

/// How many points one task of [`PointIndex::map_points`] maps.
const TASK_POINTS: usize = 32;

/// A point, with how it relates to its neighbours in Q-order (Morton or Z-order).
pub(crate) struct OrderedPoint {
    pub site: Position,
    pub id: u64,
    /// The level of the smallest cell that also holds the point before. This point is the first in
    /// each of its cells below that level.
    pub level_shared: i32,
    /// The next lower and the next higher id at the same site, where there is one.
    pub twins: [Option<u64>; 2],
}

impl OrderedPoint {
    /// Whether this is the lowest id of its site.
    pub fn is_first(&self) -> bool {
        self.twins[0].is_none()
    }

    /// The level of the smallest cell that holds `site` and `other`. With no other, it is the
    /// root's.
    pub fn level_with(site: &Position, other: Option<Position>) -> i32 {
        other.map_or(qorder::ROOT_LEVEL, |other| qorder::common_level(site.words(), other.words()))
    }
}

impl Point {
    /// The point in a row of the tree of ids, which has the id, the position and then the weight.
    #[inline]
    pub(crate) fn by_id(row: Row) -> Self {
        const ID_COLUMN: usize = 0;
        const FIRST_COORDINATE_COLUMN: usize = 1;
        let weight_column = row.width() - 1;
        Self {
            id: row.word(ID_COLUMN),
            position: row.coordinates(FIRST_COORDINATE_COLUMN..weight_column),
            weight: f64::from_bits(row.word(weight_column)),
        }
    }
}

impl<'a> PointIndex<'a> {
    /// All the points, in order of id.
    pub fn points_by_id(self) -> Result<Points<'a>> {
        Ok(Points::new(self.ids.first(self.pager)?, self.tree.len(), Point::by_id))
    }

    pub fn point(self, id: u64) -> Result<Option<Point>> {
        self.ids.get(self.pager, &[id], Point::by_id)
    }

    pub fn site_of(self, id: u64) -> Result<Option<Position>> {
        Ok(self.point(id)?.map(|point| self.space.site(&point.position)))
    }

    /// The site of an id that a caller gave. If there is no such point, the mistake is the
    /// caller's.
    pub fn require_site(self, id: u64) -> Result<Position> {
        self.site_of(id)?.ok_or(Error::NoSuchPoint(id))
    }

    /// The point of an id that stored data refers to. If there is none, the file is damaged.
    pub fn expect_point(self, id: u64) -> Result<Point> {
        self.point(id)?
            .ok_or_else(|| Error::damaged(format_args!("a view names {id}, which is no point")))
    }

    /// As [`expect_point`](Self::expect_point), for the point's site.
    pub fn expect_site(self, id: u64) -> Result<Position> {
        Ok(self.space.site(&self.expect_point(id)?.position))
    }

    /// The lowest id of the points at a site, if it has any.
    pub fn lowest_id_at(self, site: &Position) -> Result<Option<u64>> {
        let cursor = self.tree.seek(self.pager, site.words())?;
        Ok(cursor.row().filter(|row| row.site() == *site).map(Row::id))
    }

    /// The sites and ids just before and just after a point in Q-order. It need not be stored.
    pub fn beside(self, site: &Position, id: u64) -> Result<[Option<(Position, u64)>; 2]> {
        let key: Words = site.words().iter().copied().chain([id]).collect();
        let mut after = self.tree.seek(self.pager, &key)?;
        let mut before = after.clone();
        if after.row().is_some_and(|row| row.compare(&key).is_eq()) {
            after.advance()?;
        }
        let before = if before.retreat()? { before.row() } else { None };
        Ok([before, after.row()].map(|row| row.map(|row| (row.site(), row.id()))))
    }

    /// Maps every point on all cores, and consumes the results in Q-order. Only a bounded number
    /// of results exist at once.
    pub fn map_points<T: Send>(
        self,
        monitor: &Monitor,
        map: impl Fn(&OrderedPoint) -> Result<T> + Sync,
        mut consume: impl FnMut(&OrderedPoint, T) -> Result<()>,
    ) -> Result<()> {
        // A round reads some points, maps them in parallel and consumes the results. It has a point
        // for each 16 KiB of the memory for sorting, which is the room that one result may take.
        let round = (self.pager.storage.sort_memory >> 14).clamp(64, 4096);
        let largest_round = self.tree.len().min(round as u64) as usize;
        let workers = Workers::for_jobs(largest_round.div_ceil(TASK_POINTS));
        let mut cursor = self.tree.first(self.pager)?;
        let mut points = Vec::with_capacity(round);
        let mut previous: Option<(Position, u64)> = None;
        loop {
            while points.len() < round
                && let Some((site, id)) = cursor.read_and_advance(|row| (row.site(), row.id()))?
            {
                let next = cursor.row().map(|row| (row.site(), row.id()));
                let id_if_twin = |(other_site, other_id)| (other_site == site).then_some(other_id);
                let twins = [previous, next].map(|other| other.and_then(id_if_twin));
                let level_shared = OrderedPoint::level_with(&site, previous.map(|(site, _)| site));
                points.push(OrderedPoint { site, id, level_shared, twins });
                previous = Some((site, id));
            }
            if points.is_empty() {
                return Ok(());
            }
            let map_task = |task: &[OrderedPoint]| {
                monitor.proceed().and_then(|()| task.iter().map(&map).collect())
            };
            let results: Vec<Result<Vec<T>>> =
                workers.run(|| points.par_chunks(TASK_POINTS).map(map_task).collect());
            for (task, results) in points.chunks(TASK_POINTS).zip(results) {
                task.iter().zip(results?).try_for_each(|(point, result)| consume(point, result))?;
            }
            monitor.advance(points.len() as u64)?;
            points.clear();
        }
    }

    /// As [`map_points`](Self::map_points), for the lowest id of each site.
    pub fn map_sites<T: Send>(
        self,
        monitor: &Monitor,
        map: impl Fn(&OrderedPoint) -> Result<T> + Sync,
        mut consume: impl FnMut(&OrderedPoint, T) -> Result<()>,
    ) -> Result<()> {
        let map_first = |at: &OrderedPoint| at.is_first().then(|| map(at)).transpose();
        self.map_points(monitor, map_first, |at, result| {
            result.map_or(Ok(()), |result| consume(at, result))
        })
    }
}
