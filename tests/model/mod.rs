//! What all the tests share: a brute-force model of a collection, and hard shapes of data.

#![allow(dead_code, reason = "each test program uses its own part")]

pub mod disk;
pub mod history;
pub mod script;
pub mod shapes;
pub mod trials;
pub mod views;

use std::collections::BTreeMap;

use fastrand::Rng;
use quadrel::{Collection, Database, Metric, Properties, Region, Result, Search, Space};

pub const SPACES: [Space; 4] =
    [Space::Planar(2), Space::Planar(3), Space::Planar(8), Space::Geographic];

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub position: Vec<f64>,
    pub weight: f64,
    pub key: Option<String>,
    pub properties: Properties,
    pub payload: Option<Vec<u8>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub space: Space,
    pub points: BTreeMap<u64, Entry>,
}

/// A region that the model can test a position against.
#[derive(Clone, Debug)]
pub enum Area {
    Box(Vec<f64>, Vec<f64>),
    Ball(Vec<f64>, f64, Metric),
}

impl Area {
    /// The area scaled by `1 + epsilon` about its centre. An approximate count may include the
    /// points in it, and no others.
    pub fn scaled(&self, space: Space, epsilon: f64) -> Self {
        match self {
            Self::Ball(center, radius, metric) => {
                Self::Ball(center.clone(), radius * (1.0 + epsilon), *metric)
            }
            Self::Box(min, max) if space == Space::Geographic => {
                // Scaling rounds, by a few steps of an `f64` near 360.
                const ROUNDING: f64 = 2e-13;
                let scale = |low: f64, high: f64| {
                    let center = (low + high) / 2.0;
                    let half = (high - low) / 2.0 * (1.0 + epsilon) + ROUNDING;
                    [center - half, center + half]
                };
                let unwrapped_east = if max[0] < min[0] { max[0] + 360.0 } else { max[0] };
                let [west, east] = match scale(min[0], unwrapped_east) {
                    [west, east] if east - west >= 360.0 => [-180.0, 180.0],
                    sides => sides.map(|side| side - 360.0 * (side / 360.0).round()),
                };
                let [south, north] = scale(min[1], max[1]);
                Self::Box(vec![west, south.max(-90.0)], vec![east, north.min(90.0)])
            }
            Self::Box(min, max) => {
                let margin = |axis: usize| (max[axis] / 2.0 - min[axis] / 2.0) * epsilon;
                let grown = |side: &[f64], by: f64| {
                    (0..side.len()).map(|axis| side[axis] + by * margin(axis)).collect()
                };
                Self::Box(grown(min, -1.0), grown(max, 1.0))
            }
        }
    }

    pub fn region(&self) -> Region {
        match self {
            Self::Box(min, max) => Region::rectangle(min, max).unwrap(),
            Self::Ball(center, radius, metric) => {
                Region::ball_in(*metric, center, *radius).unwrap()
            }
        }
    }
}

impl Model {
    pub fn new(space: Space) -> Self {
        Self { space, points: BTreeMap::new() }
    }

    /// Points with the ids 1, 2, 3 and so on.
    pub fn of(space: Space, positions: &[Vec<f64>]) -> Self {
        let mut model = Self::new(space);
        for (id, position) in (1..).zip(positions) {
            model.insert(id, position);
        }
        model
    }

    /// What a collection holds, read by id.
    pub fn read(points: &Collection) -> Result<Self> {
        let mut model = Self::new(points.space());
        for point in points.points_by_id()? {
            let point = point?;
            let (id, position, weight) = (point.id, point.position.to_vec(), point.weight);
            let (key, properties, payload) =
                (points.key(id)?, points.properties(id)?, points.payload(id)?);
            model.points.insert(id, Entry { position, weight, key, properties, payload });
        }
        Ok(model)
    }

    /// A database in memory whose collection `points` has the model's ids and positions.
    pub fn stored(&self) -> (Database, Collection) {
        let db = Database::in_memory().unwrap();
        let tx = db.begin_write().unwrap();
        let rows = self.points.iter().map(|(&id, entry)| (id, &entry.position));
        tx.create_collection("points", self.space).unwrap().bulk_insert(rows).unwrap();
        tx.commit().unwrap();
        let points = db.begin_read().unwrap().collection("points").unwrap();
        (db, points)
    }

    pub fn insert(&mut self, id: u64, position: &[f64]) -> &mut Entry {
        let new = Entry {
            position: Vec::new(),
            weight: 1.0,
            key: None,
            properties: Properties::new(),
            payload: None,
        };
        let entry = self.points.entry(id).or_insert(new);
        entry.position = position.iter().map(|x| x + 0.0).collect();
        entry
    }

    pub fn position(&self, id: u64) -> &[f64] {
        &self.points[&id].position
    }

    /// `tests/library/geometry.rs` checks `Space::distance` against exact arithmetic.
    pub fn distance(&self, metric: Metric, a: &[f64], b: &[f64]) -> f64 {
        let gaps = a.iter().zip(b).map(|(a, b)| (a - b).abs());
        match metric {
            Metric::L1 => gaps.sum(),
            Metric::LInfinity => gaps.fold(0.0, f64::max),
            _ => self.space.distance(a, b).unwrap(),
        }
    }

    /// Every point's distance and id, nearest first.
    pub fn ranked(&self, metric: Metric, from: &[f64]) -> Vec<(f64, u64)> {
        let mut all: Vec<_> = self
            .points
            .iter()
            .map(|(&id, to)| (self.distance(metric, from, &to.position), id))
            .collect();
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        all
    }

    pub fn within(&self, area: &Area) -> Vec<u64> {
        let holds = |at: &[f64]| match area {
            Area::Ball(center, radius, metric) => self.distance(*metric, center, at) <= *radius,
            Area::Box(min, max) if self.space == Space::Geographic => {
                let spans = |lon: f64| {
                    if min[0] <= max[0] {
                        min[0] <= lon && lon <= max[0]
                    } else {
                        min[0] <= lon || lon <= max[0]
                    }
                };
                let on_meridian = at[0].abs() == 180.0 && spans(-at[0]);
                (min[1]..=max[1]).contains(&at[1])
                    && (spans(at[0]) || on_meridian || at[1].abs() == 90.0)
            }
            Area::Box(min, max) => {
                (0..at.len()).all(|axis| (min[axis]..=max[axis]).contains(&at[axis]))
            }
        };
        self.points.iter().filter(|(_, entry)| holds(&entry.position)).map(|(&id, _)| id).collect()
    }

    pub fn any_metric(&self, rng: &mut Rng) -> Metric {
        let planar = self.space != Space::Geographic;
        [Metric::L2, Metric::L1, Metric::LInfinity][if planar { rng.usize(..3) } else { 0 }]
    }

    /// A box or a ball whose boundary passes through the positions it is drawn from.
    pub fn any_area(&self, rng: &mut Rng, positions: &[Vec<f64>]) -> Area {
        let [a, b] = [(); 2].map(|()| positions[rng.usize(..positions.len())].clone());
        if rng.bool() {
            let metric = self.any_metric(rng);
            let radius = self.distance(metric, &a, &b).min(f64::MAX);
            return Area::Ball(a, radius, metric);
        }
        let side = |pick: fn(f64, f64) -> f64| -> Vec<f64> {
            a.iter().zip(&b).map(|(&a, &b)| pick(a, b)).collect()
        };
        let (mut min, mut max) = (side(f64::min), side(f64::max));
        if self.space == Space::Geographic {
            (min[0], max[0]) = (a[0], b[0]);
        }
        Area::Box(min, max)
    }

    /// Asserts that a collection holds the same points and answers some queries alike.
    pub fn assert_matches(&self, points: &Collection, rng: &mut Rng, positions: &[Vec<f64>]) {
        assert_eq!(points.len(), self.points.len() as u64);
        assert!(Self::read(points).unwrap() == *self, "the stored points differ from the model");
        for (&id, entry) in self.points.iter().filter(|(_, entry)| entry.key.is_some()).take(20) {
            assert_eq!(points.id_of(entry.key.as_ref().unwrap()).unwrap(), Some(id));
        }
        for _ in 0..3 {
            self.assert_nearest(points, &positions[rng.usize(..positions.len())], rng);
            self.assert_within(points, &self.any_area(rng, positions));
        }
    }

    pub fn assert_nearest(&self, points: &Collection, from: &[f64], rng: &mut Rng) {
        let metric = self.any_metric(rng);
        let ranked = self.ranked(metric, from);
        let find = |search: Search| -> Vec<_> {
            let hits =
                points.nearest_with(from, &search.metric(metric)).unwrap().map(Result::unwrap);
            hits.inspect(|hit| assert_eq!(*hit.position, *self.position(hit.id)))
                .map(|hit| (hit.distance, hit.id))
                .collect()
        };
        let reach = ranked.get(rng.usize(..50)).map_or(1.0, |found| found.0.min(f64::MAX));
        for k in [1, rng.usize(..40), 200] {
            let first = |keep: &dyn Fn(&(f64, u64)) -> bool| -> Vec<_> {
                ranked.iter().copied().filter(keep).take(k).collect()
            };
            let search = Search::new().limit(k);
            assert_eq!(find(search.clone()), first(&|_| true), "{k} nearest to {from:?}");
            assert_eq!(find(search.clone().max_distance(reach)), first(&|found| found.0 <= reach));
            assert_eq!(
                find(search.clone().filter(|p| p.id % 3 == 0)),
                first(&|found| found.1 % 3 == 0)
            );
            let rough = find(search.epsilon(0.5));
            assert_eq!(rough.len(), k.min(ranked.len()));
            for (rough, exact) in rough.iter().zip(&ranked) {
                assert!(rough.0 <= (exact.0 * 1.500_000_001).next_up(), "{rough:?} for {exact:?}");
            }
        }
    }

    pub fn assert_within(&self, points: &Collection, area: &Area) {
        let (expected, region) = (self.within(area), area.region());
        let mut found: Vec<_> =
            points.within(&region).unwrap().map(|point| point.unwrap().id).collect();
        found.sort_unstable();
        assert_eq!(found, expected, "within {area:?}");
        let count = points.count(&region).unwrap();
        // The tests' weights are small multiples of a half, so their sums are exact.
        let weight: f64 = expected.iter().map(|id| self.points[id].weight).sum();
        assert_eq!((count.points, count.weight), (expected.len() as u64, weight));
        let rough = points.count_approximate(&region, 0.25).unwrap().points;
        let most = self.within(&area.scaled(self.space, 0.25)).len() as u64;
        assert!((count.points..=most).contains(&rough), "{rough} in about {area:?}");
    }
}
