//! What each view promises, checked by brute force.

use std::collections::{BTreeMap, HashSet};

use fastrand::Rng;
use quadrel::{Cell, Collection, Edge, Metric, Spanner, ViewChanges, ViewKind};

use super::Model;

/// The distance between every two points of a model.
pub struct Distances {
    pub ids: Vec<u64>,
    pub between: Vec<Vec<f64>>,
}

/// Whether `a` is at most `b`, allowing for rounding in sums of distances.
pub fn at_most(a: f64, b: f64) -> bool {
    a <= b * (1.0 + 1e-9) + 1e-320
}

impl Distances {
    pub fn of(model: &Model, metric: Metric) -> Self {
        let from = |a: &super::Entry| {
            model
                .points
                .values()
                .map(|b| model.distance(metric, &a.position, &b.position))
                .collect()
        };
        Self {
            ids: model.points.keys().copied().collect(),
            between: model.points.values().map(from).collect(),
        }
    }

    pub fn place(&self, id: u64) -> usize {
        self.ids.binary_search(&id).unwrap()
    }

    /// Every pair as distance and ids, shortest first.
    pub fn pairs(&self) -> Vec<(f64, u64, u64)> {
        let from = |a: usize| {
            (a + 1..self.ids.len()).map(move |b| (self.between[a][b], self.ids[a], self.ids[b]))
        };
        let mut pairs: Vec<_> = (0..self.ids.len()).flat_map(from).collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        pairs
    }

    /// The edge lengths, shortest first, of a minimum spanning tree of the graph with these edges.
    pub fn spanning_lengths(&self, mut edges: Vec<(f64, u64, u64)>) -> Vec<f64> {
        edges.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut part: Vec<usize> = (0..self.ids.len()).collect();
        edges.retain(|&(_, a, b)| {
            let (a, b) = (part[self.place(a)], part[self.place(b)]);
            part.iter_mut().filter(|part| a != b && **part == a).for_each(|part| *part = b);
            a != b
        });
        edges.into_iter().map(|edge| edge.0).collect()
    }

    /// The lengths of the shortest paths that use only the points `kept`.
    fn shortest_paths(&self, edges: &[(f64, u64, u64)], kept: &[usize]) -> Vec<Vec<f64>> {
        let mut paths = vec![vec![f64::INFINITY; self.ids.len()]; self.ids.len()];
        kept.iter().for_each(|&a| paths[a][a] = 0.0);
        for &(length, a, b) in edges {
            let (a, b) = (self.place(a), self.place(b));
            (paths[a][b], paths[b][a]) = (length, length);
        }
        for &via in kept {
            let onward = paths[via].clone();
            for row in &mut paths {
                let first = row[via];
                row.iter_mut().zip(&onward).for_each(|(path, rest)| *path = path.min(first + rest));
            }
        }
        paths
    }
}

pub fn triple(edge: Edge) -> (f64, u64, u64) {
    (edge.distance, edge.a, edge.b)
}

/// An application's own copy of a view.
#[derive(Default, PartialEq)]
pub struct Replica {
    edges: BTreeMap<(u64, u64), f64>,
    pairs: HashSet<(Cell, Cell)>,
}

impl Replica {
    pub fn read(points: &Collection, name: &str) -> quadrel::Result<Self> {
        let mut copy = Self::default();
        let edges: Vec<Edge> = match points
            .views()?
            .into_iter()
            .find(|view| view.name == name)
            .map(|view| view.kind)
        {
            Some(ViewKind::Spanner(_)) => {
                points.spanner(name)?.edges()?.collect::<Result<_, _>>()?
            }
            Some(ViewKind::ClosestPair(_)) => points.closest_pair(name)?.into_iter().collect(),
            Some(_) => {
                copy.pairs = points
                    .wspd(name)?
                    .pairs()?
                    .map(|pair| pair.map(|pair| (pair.a.cell, pair.b.cell)))
                    .collect::<Result<_, _>>()?;
                Vec::new()
            }
            None => Vec::new(),
        };
        copy.edges = edges.iter().map(|edge| ((edge.a, edge.b), edge.distance)).collect();
        Ok(copy)
    }

    pub fn apply(&mut self, changes: &ViewChanges) {
        assert!(
            changes
                .removed_edges
                .iter()
                .all(|edge| self.edges.remove(&(edge.a, edge.b)) == Some(edge.distance))
        );
        assert!(
            changes
                .added_edges
                .iter()
                .all(|edge| self.edges.insert((edge.a, edge.b), edge.distance).is_none())
        );
        assert!(changes.removed_pairs.iter().all(|pair| self.pairs.remove(pair)));
        assert!(changes.added_pairs.iter().all(|pair| self.pairs.insert(*pair)));
    }
}

/// Asserts the promises of every view of a collection. `other` is the collection of a closest pair
/// between two.
pub fn assert_views(points: &Collection, model: &Model, other: &Model, rng: &mut Rng) {
    let distances = &Distances::of(model, Metric::L2);
    for view in points.views().unwrap() {
        match view.kind {
            ViewKind::Wspd(wspd) => {
                assert_wspd(points, &view.name, wspd.separation, distances, rng)
            }
            ViewKind::Spanner(spanner) => {
                assert_spanner(points, &view.name, spanner, distances, rng)
            }
            ViewKind::ClosestPair(pair) => {
                let across = model.points.iter().filter_map(|(&a, entry)| {
                    other
                        .ranked(Metric::L2, &entry.position)
                        .first()
                        .map(|&(distance, b)| (distance, a, b))
                });
                let expected = if pair.other.is_some() {
                    across.min_by(|a, b| a.0.total_cmp(&b.0))
                } else {
                    distances.pairs().first().copied()
                };
                assert_eq!(
                    points.closest_pair(&view.name).unwrap().map(triple),
                    expected,
                    "{}",
                    view.name
                );
            }
            _ => unreachable!(),
        }
    }
}

fn assert_wspd(
    points: &Collection,
    name: &str,
    separation: f64,
    distances: &Distances,
    rng: &mut Rng,
) {
    let (wspd, len) = (points.wspd(name).unwrap(), distances.ids.len());
    let pairs: Vec<_> = wspd.pairs().unwrap().map(Result::unwrap).collect();
    assert_eq!(pairs.len() as u64, wspd.len());
    let mut holder = vec![vec![None; len]; len];
    for (number, pair) in pairs.iter().enumerate() {
        let [a, b] = [pair.a, pair.b].map(|side| {
            let members: Vec<_> = wspd
                .members(&side)
                .unwrap()
                .map(|point| distances.place(point.unwrap().id))
                .collect();
            assert_eq!(
                (members.len() as u64, distances.ids[members[0]]),
                (side.count, side.representative)
            );
            let diameter = members
                .iter()
                .flat_map(|&a| members.iter().map(move |&b| distances.between[a][b]))
                .fold(0.0, f64::max);
            assert!(
                at_most(diameter * separation / 2.0, pair.min_distance),
                "{pair:?} is not separated"
            );
            members
        });
        for (&a, &b) in a.iter().flat_map(|a| b.iter().map(move |b| (a, b))) {
            assert!((pair.min_distance..=pair.max_distance).contains(&distances.between[a][b]));
            assert!(
                holder[a.min(b)][a.max(b)].replace(number).is_none(),
                "two pairs hold the same two points"
            );
        }
    }
    for (a, b) in (0..len).flat_map(|b| (0..b).map(move |a| (a, b))) {
        assert_eq!(holder[a][b].is_some(), distances.between[a][b] > 0.0, "a pair is missing");
    }
    if len > 0 {
        let (a, b) = (rng.usize(..len), rng.usize(..len));
        let holding = |b: usize| holder[a.min(b)][a.max(b)];
        assert_eq!(
            wspd.pair_between(distances.ids[a], distances.ids[b]).unwrap(),
            holding(b).map(|number| pairs[number])
        );
        let (expected, found) = (
            (0..len).filter_map(holding).collect::<HashSet<_>>(),
            wspd.pairs_of(distances.ids[a]).unwrap(),
        );
        assert!(
            found.len() == expected.len()
                && expected.iter().all(|&number| found.contains(&pairs[number]))
        );
    }
}

fn assert_spanner(
    points: &Collection,
    name: &str,
    parameters: Spanner,
    distances: &Distances,
    rng: &mut Rng,
) {
    let (spanner, Distances { ids, between }) = (points.spanner(name).unwrap(), distances);
    let edges: Vec<_> = spanner.edges().unwrap().map(|edge| triple(edge.unwrap())).collect();
    assert_eq!(edges.len() as u64, spanner.len());
    assert!(
        edges
            .iter()
            .all(|&(length, a, b)| a < b
                && length == between[distances.place(a)][distances.place(b)])
    );
    if parameters.method == quadrel::SpannerMethod::Cover {
        let (found, least) = (
            distances.spanning_lengths(edges.clone()),
            distances.spanning_lengths(distances.pairs()),
        );
        assert!(
            found.len() == least.len() && found.iter().zip(&least).all(|(&a, &b)| at_most(a, b)),
            "{name} has no MST"
        );
    }
    // Lose no site, and then several random sets of as many as are tolerated.
    for round in (0..=3 * parameters.faults).filter(|_| !ids.is_empty()) {
        let lost: Vec<_> = (0..parameters.faults.min(round * parameters.faults))
            .map(|_| rng.usize(..ids.len()))
            .collect();
        let (kept, gone): (Vec<_>, Vec<_>) =
            (0..ids.len()).partition(|&a| lost.iter().all(|&b| between[a][b] > 0.0));
        let paths = distances.shortest_paths(&edges, &kept);
        for (&a, &b) in kept.iter().flat_map(|a| kept.iter().map(move |b| (a, b))) {
            assert!(
                at_most(paths[a][b], parameters.stretch * between[a][b]),
                "{name}: {} to {} is stretched",
                ids[a],
                ids[b]
            );
        }
        let (Some(&a), Some(&b)) = (rng.choice(&kept), rng.choice(&kept)) else { continue };
        let avoid: Vec<_> = gone.iter().map(|&place| ids[place]).collect();
        let route = spanner.route_avoiding(ids[a], ids[b], &avoid).unwrap().unwrap();
        let (first, last) = (route[0], route[route.len() - 1]);
        assert!((first.id, last.id) == (ids[a], ids[b]) && at_most(last.distance, paths[a][b]));
        for step in route.windows(2) {
            let neighbor = spanner
                .neighbors(step[0].id)
                .unwrap()
                .into_iter()
                .find(|next| next.id == step[1].id)
                .unwrap();
            assert!(
                step[1].distance == step[0].distance + neighbor.distance
                    && !avoid.contains(&neighbor.id)
            );
        }
    }
}
