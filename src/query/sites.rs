//! Points by id, neighbours in Q-order, and work on every point shared among the cores.

use rayon::prelude::*;

use super::{PointIndex, Points};
use crate::error::{Error, Result};
use crate::geometry::{Point, Position, qorder};
use crate::monitor::Monitor;
use crate::tree::{Row, Words};

/// A point in a walk in Q-order.
pub(crate) struct OrderedPoint {
    pub site: Position,
    pub id: u64,
    /// The level of the smallest cell that also holds the point before. In smaller cells this
    /// point is the first.
    pub level_shared: i32,
    /// The ids just before and just after at the same site.
    pub twins: [Option<u64>; 2],
}

impl OrderedPoint {
    /// Whether this is the lowest id of its site.
    pub fn is_first(&self) -> bool {
        self.twins[0].is_none()
    }

    /// The level of the smallest cell that holds `site` and `other`, if there is another.
    pub fn level_with(site: &Position, other: Option<Position>) -> i32 {
        other.map_or(qorder::ROOT_LEVEL, |other| qorder::common_level(site.words(), other.words()))
    }
}

impl Point {
    /// The point in a row of the tree of ids.
    #[inline]
    pub(crate) fn by_id(row: Row) -> Self {
        let last = row.width() - 1;
        Self {
            id: row.word(0),
            position: row.coordinates(1..last),
            weight: f64::from_bits(row.word(last)),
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

    /// The site of an id that a caller gave.
    pub fn require_site(self, id: u64) -> Result<Position> {
        self.site_of(id)?.ok_or(Error::NoSuchPoint(id))
    }

    /// The point of an id that stored data refers to.
    pub fn expect_point(self, id: u64) -> Result<Point> {
        self.point(id)?
            .ok_or_else(|| Error::damaged(format_args!("a view names {id}, which is no point")))
    }

    pub fn expect_site(self, id: u64) -> Result<Position> {
        Ok(self.space.site(&self.expect_point(id)?.position))
    }

    pub fn lowest_id_at(self, site: &Position) -> Result<Option<u64>> {
        Ok(self
            .tree
            .seek(self.pager, site.words())?
            .row()
            .filter(|row| row.site() == *site)
            .map(Row::id))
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
        let round = (self.pager.storage.sort_memory >> 14).clamp(64, 4096);
        let (mut cursor, mut visits) = (self.tree.first(self.pager)?, Vec::with_capacity(round));
        let mut previous: Option<(Position, u64)> = None;
        loop {
            while visits.len() < round
                && let Some((site, id)) = cursor.take(|row| (row.site(), row.id()))?
            {
                let next = cursor.row().map(|row| (row.site(), row.id()));
                let twins = [previous, next]
                    .map(|other| other.filter(|other| other.0 == site).map(|other| other.1));
                visits.push(OrderedPoint {
                    site,
                    id,
                    level_shared: OrderedPoint::level_with(&site, previous.map(|other| other.0)),
                    twins,
                });
                previous = Some((site, id));
            }
            if visits.is_empty() {
                return Ok(());
            }
            let map_chunk = |visits: &[OrderedPoint]| {
                monitor.proceed().and_then(|()| visits.iter().map(&map).collect())
            };
            let results: Vec<Result<Vec<T>>> = visits.par_chunks(32).map(map_chunk).collect();
            for (visits, results) in visits.chunks(32).zip(results) {
                visits
                    .iter()
                    .zip(results?)
                    .try_for_each(|(visit, result)| consume(visit, result))?;
            }
            monitor.advance(visits.len() as u64)?;
            visits.clear();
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
