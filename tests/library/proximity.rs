//! The proximity analyses against brute force.

use fastrand::Rng;
use quadrel::{ClosestPair, Clusters, Collection, Edges, Error, Metric, Monitor, Proximity, Space};

use crate::cases::with_points;
use crate::model::shapes::{Shape, for_each_shape};
use crate::model::views::{Distances, at_most, triple};
use crate::model::{Model, SPACES};
use crate::refusals::assert_refused;

type Triple = (f64, u64, u64);

struct Case<'a> {
    points: &'a Collection,
    proximity: Proximity<'a>,
    model: &'a Model,
    metric: Metric,
    distances: &'a Distances,
    /// Every pair, shortest first.
    pairs: &'a [Triple],
    shape: Shape,
}

impl Case<'_> {
    /// The distance of some pair, more likely a short one.
    fn any_distance(&self, rng: &mut Rng) -> f64 {
        self.pairs[(rng.f64().powi(4) * self.pairs.len() as f64) as usize].0.min(f64::MAX)
    }

    /// One point's edges to all the others, nearest first.
    fn edges_from(&self, a: u64) -> Vec<Triple> {
        let all = self.distances.between[self.distances.place(a)].iter().zip(&self.distances.ids);
        sorted(all.filter(|(_, b)| **b != a).map(|(&distance, &b)| (distance, a, b)).collect())
    }
}

fn for_each_case(test: impl Fn(&Case, &mut Rng)) {
    for_each_shape(&SPACES, |space, shape, rng| {
        for len in [rng.usize(2..20), 400] {
            let mut positions = shape.positions(space, len, rng);
            positions[len - 1] = positions[rng.usize(..len)].clone();
            let model = &Model::of(space, &positions);
            let ((_db, points), metric) =
                (model.stored(), if rng.bool() { Metric::L2 } else { model.any_metric(rng) });
            let (distances, proximity) =
                (&Distances::of(model, metric), points.proximity().metric(metric));
            test(
                &Case {
                    points: &points,
                    proximity,
                    model,
                    metric,
                    distances,
                    pairs: &distances.pairs(),
                    shape,
                },
                rng,
            );
        }
    });
}

fn listed(edges: quadrel::Result<Edges>) -> Vec<Triple> {
    edges.unwrap().map(|edge| triple(edge.unwrap())).collect()
}

fn sorted(mut edges: Vec<Triple>) -> Vec<Triple> {
    edges.sort_by_key(|&(distance, a, b)| (distance.to_bits(), a, b));
    edges
}

#[test]
fn all_nearest_neighbours_are_exact() {
    for_each_case(|case, _| {
        let order: Vec<_> =
            case.points.points().unwrap().map(|point| case.edges_from(point.unwrap().id)).collect();
        for k in [0, 1, 10, 150] {
            let table = case.proximity.neighbor_table(k).unwrap();
            let entry =
                |at: usize| (table.distances[at], table.ids[at / table.k], table.neighbors[at]);
            assert!((0..table.neighbors.len()).map(entry).eq(listed(case.proximity.neighbors(k))));
            assert!(
                listed(case.proximity.neighbors(k))
                    .iter()
                    .eq(order.iter().flat_map(|edges| edges.iter().take(k))),
                "k = {k}"
            );
        }
    });
}

#[test]
fn nearest_foreign_neighbours_are_exact() {
    for_each_case(|case, rng| {
        for labels in [1, 2, 1000] {
            let by_side = rng.bool();
            let label = |id: u64| {
                if by_side {
                    u64::from(case.model.position(id)[1] > 0.1) % labels
                } else {
                    id % labels
                }
            };
            let nearest =
                |&a: &u64| case.edges_from(a).into_iter().find(|edge| label(edge.2) != label(a));
            let found = case.proximity.foreign_neighbors(|id| Ok(label(id))).unwrap();
            assert!(
                found.into_iter().map(triple).eq(case.distances.ids.iter().filter_map(nearest))
            );
        }
    });
}

fn assert_pairs(proximity: Proximity, pairs: &[Triple], rng: &mut Rng) {
    for k in [1, rng.usize(..3000)] {
        assert!(
            listed(proximity.closest_pairs(k)) == pairs[..k.min(pairs.len())],
            "the {k} closest"
        );
    }
    let distance = pairs[(rng.f64().powi(3) * pairs.len() as f64) as usize].0.min(f64::MAX);
    let within = &pairs[..pairs.partition_point(|pair| pair.0 <= distance)];
    assert!(sorted(listed(proximity.pairs_within(distance))) == within);
    assert_eq!(proximity.count_pairs(distance).unwrap(), within.len() as u64);
}

#[test]
fn pairs_within_one_collection_and_between_two_are_exact() {
    for_each_case(|case, rng| {
        assert_pairs(case.proximity, case.pairs, rng);
        let other = Model::of(case.model.space, &case.shape.positions(case.model.space, 90, rng));
        let (_db, others) = other.stored();
        let from = |a: u64| {
            other
                .ranked(case.metric, case.model.position(a))
                .into_iter()
                .map(move |(distance, b)| (distance, a, b))
        };
        let order = || case.points.points().unwrap().map(|point| point.unwrap().id);
        assert!(
            listed(case.proximity.against(&others).neighbors(3))
                .into_iter()
                .eq(order().flat_map(|a| from(a).take(3)))
        );
        assert_pairs(
            case.proximity.against(&others),
            &sorted(order().flat_map(from).collect()),
            rng,
        );
    });
}

#[test]
fn the_spanning_tree_is_minimal_and_single_linkage_cuts_its_longest_edges() {
    for_each_case(|case, rng| {
        let tree: Vec<_> =
            case.proximity.spanning_tree().unwrap().into_iter().map(triple).collect();
        assert!(tree.iter().all(|&(length, a, b)| length
            == case.distances.between[case.distances.place(a)][case.distances.place(b)]));
        let least = case.distances.spanning_lengths(case.pairs.to_vec());
        assert!(
            case.distances.spanning_lengths(tree.clone()) == least && tree.len() == least.len()
        );
        let count = rng.usize(1..30);
        let Clusters { count: found, points, .. } = case.proximity.single_linkage(count).unwrap();
        assert_eq!(found, count.min(points.len()));
        let cluster = |id| points[case.distances.place(id)].cluster.unwrap();
        let gap =
            case.pairs.iter().find(|pair| cluster(pair.1) != cluster(pair.2)).map(|pair| pair.0);
        assert_eq!(gap.as_ref(), least.get(points.len() - found));
    });
}

#[test]
fn dbscan_is_its_definition() {
    for_each_case(|case, rng| {
        for min_points in [1, rng.usize(2..9), rng.usize(2..90)] {
            let (distance, Distances { ids, between }) = (case.any_distance(rng), case.distances);
            let near = |a: usize| (0..ids.len()).filter(move |&b| between[a][b] <= distance);
            let core: Vec<_> = (0..ids.len()).map(|a| near(a).count() >= min_points).collect();
            let mut seed = vec![None; ids.len()];
            for start in (0..ids.len()).filter(|&a| core[a]) {
                let mut stack = vec![start];
                while let Some(a) = stack.pop() {
                    if seed[a].is_none() {
                        seed[a] = Some(start);
                        stack.extend(near(a).filter(|&b| core[b] && seed[b].is_none()));
                    }
                }
            }
            let (found, mut seen) =
                (case.proximity.dbscan(distance, min_points as u64).unwrap(), Vec::new());
            for (a, point) in found.points.iter().enumerate() {
                let nearest = near(a)
                    .filter(|&b| core[b])
                    .min_by_key(|&b| between[a][b].to_bits())
                    .map(|b| seed[b]);
                seen.extend(nearest.filter(|seed| !seen.contains(seed)));
                let cluster = nearest.and_then(|seed| seen.iter().position(|&known| known == seed));
                assert_eq!(
                    (point.id, point.core, point.cluster),
                    (ids[a], core[a], cluster.map(|number| number as u32))
                );
            }
            assert_eq!((found.count, found.points.len()), (seen.len(), ids.len()));
        }
    });
}

#[test]
fn the_diameter_and_ranks_keep_their_factors() {
    for_each_case(|case, rng| {
        let longest = case.pairs[case.pairs.len() - 1].0;
        let first_longest = case.pairs.iter().find(|pair| pair.0 == longest).copied();
        assert_eq!(case.proximity.diameter().unwrap().map(triple), first_longest);
        let rough = triple(case.proximity.diameter_approximate(0.2).unwrap().unwrap());
        assert!(at_most(longest, rough.0 * 1.2) && case.pairs.contains(&rough));
        for (rank, epsilon) in [
            (1, 0.0),
            (rng.usize(1..=case.pairs.len()), 0.1),
            (case.pairs.len(), 0.3),
            (case.pairs.len().div_ceil(9), 0.0),
        ] {
            let (exact, found) = (
                case.pairs[rank - 1].0,
                case.proximity.distance_by_rank(rank as u64, epsilon).unwrap(),
            );
            assert!(
                exact <= found && found <= exact * (1.0 + epsilon),
                "rank {rank}: {found} for {exact}"
            );
        }
        assert_eq!(
            case.proximity.distance_by_quantile(0.5, 0.0).unwrap(),
            case.pairs[case.pairs.len().div_ceil(2) - 1].0
        );
    });
}

#[test]
fn samples_are_farthest_first() {
    for_each_case(|case, rng| {
        let Distances { ids, between } = case.distances;
        let (mut gaps, mut order) = (vec![Some(f64::INFINITY); ids.len()], Vec::new());
        while let Some((next, gap)) = gaps
            .iter()
            .enumerate()
            .filter_map(|(a, gap)| Some((a, (*gap)?)))
            .min_by_key(|(_, gap)| !gap.to_bits())
        {
            order.push((ids[next], gap));
            gaps[next] = None;
            gaps.iter_mut()
                .zip(&between[next])
                .for_each(|(gap, &far)| *gap = gap.map(|gap| gap.min(far)));
        }
        let (k, spacing) = (rng.usize(..500), case.any_distance(rng));
        let wider = order.partition_point(|taken| taken.1 > spacing);
        for (sample, len) in
            [(case.proximity.sample(k).unwrap(), k), (case.proximity.net(spacing).unwrap(), wider)]
        {
            assert!(
                sample
                    .points
                    .iter()
                    .map(|point| point.id)
                    .eq(order.iter().take(len).map(|taken| taken.0))
            );
            assert_eq!(sample.radius, order.get(len).map_or(0.0, |next| next.1));
        }
    });
}

#[test]
fn the_densest_spot_is_the_best_ball_about_a_point() {
    for_each_case(|case, rng| {
        for k in [1, rng.usize(2..12), rng.usize(2..500)] {
            let radius =
                |a| case.edges_from(a).iter().take(k - 1).next_back().map_or(0.0, |edge| edge.0);
            let found = case.proximity.densest(k as u64).unwrap().unwrap();
            let least = case.distances.ids.iter().map(|&a| radius(a)).fold(f64::INFINITY, f64::min);
            assert_eq!((found.distance, radius(found.id)), (least, least));
        }
    });
}

/// The results of every call, as text.
fn everything(proximity: Proximity, distance: f64) -> Vec<quadrel::Result<String>> {
    let stream =
        |edges: quadrel::Result<Edges>| Ok(format!("{:?}", edges?.collect::<Result<Vec<_>, _>>()?));
    macro_rules! shown {
        ($($call:expr),*) => { vec![$($call.map(|result| format!("{result:?}"))),*] };
    }
    shown![
        stream(proximity.neighbors(2)),
        stream(proximity.closest_pairs(500)),
        stream(proximity.pairs_within(distance / 8.0)),
        proximity.count_pairs(distance),
        proximity.foreign_neighbors(|id| Ok(id % 3)),
        proximity.spanning_tree(),
        proximity.dbscan(distance, 6),
        proximity.single_linkage(9),
        proximity.diameter(),
        proximity.diameter_approximate(0.1),
        proximity.sample(300),
        proximity.net(9.0 * distance),
        proximity.densest(20),
        proximity.distance_by_quantile(0.3, 0.2)
    ]
}

#[test]
fn results_do_not_depend_on_the_number_of_threads_and_can_be_cancelled() {
    let rng = &mut Rng::with_seed(11);
    for (space, distance) in [(Space::Planar(2), 9.0), (Space::Geographic, 900e3)] {
        let mut positions = Shape::Uniform.positions(space, 12_000, rng);
        positions.iter_mut().flatten().for_each(|x| *x = x.round());
        let (_db, mut points) = Model::of(space, &positions).stored();
        let [one, four] = [1, 4].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| everything(points.proximity(), distance))
                .into_iter()
                .map(Result::unwrap)
                .collect::<Vec<_>>()
        });
        assert!(one == four);
        let monitor = Monitor::new();
        points.set_monitor(&monitor);
        monitor.cancel();
        assert!(
            everything(points.proximity(), distance)
                .iter()
                .all(|result| matches!(result, Err(Error::Cancelled)))
        );
    }
}

#[test]
fn too_few_points_give_empty_results_and_bad_arguments_are_named() {
    with_points(Space::Planar(2), |points| {
        for len in 0..2 {
            let proximity = points.proximity();
            assert_eq!(
                everything(proximity, 1.0).iter().filter(|result| result.is_err()).count(),
                1
            );
            assert!(
                listed(proximity.neighbors(5)).is_empty()
                    && proximity.diameter().unwrap().is_none()
            );
            assert_eq!(proximity.sample(5).unwrap().points.len(), len as usize);
            assert_refused(proximity.distance_by_rank(1, 0.1), "fewer than two points");
            points.insert(len, [len as f64, 0.0]).unwrap();
        }
        points.create_view("closest", ClosestPair::new()).unwrap();
        let proximity = points.proximity();
        assert_eq!(listed(proximity.closest_pairs(1)), [(1.0, 0, 1)]);
        assert_eq!(listed(proximity.closest_pairs(usize::MAX)), [(1.0, 0, 1)]);
        assert_refused(proximity.distance_by_rank(2, 0.1), "rank: 2; it must be from 1 to 1");
        assert_refused(proximity.dbscan(-1.0, 1), "distance: -1");
        assert_refused(proximity.foreign_neighbors_by("kind"), "no property named 'kind'");
        assert_refused(proximity.against(points).spanning_tree(), "takes only one");
    });
}
