//! Clusters by density (DBSCAN), and by cutting the minimum spanning tree.
//!
//! DBSCAN takes three passes over the sites, and lists nobody's neighbours:
//!
//! 1. A site is *core* if a count around it reaches the least number of points.
//! 2. A dual-tree recursion unites the core sites that are within the distance of each other. A
//!    node that is no wider than the distance is a *clique*, whose core sites are united untested.
//! 3. Each other site joins the cluster of its nearest core site, if that is within the distance.

use rayon::prelude::*;

use super::Proximity;
use super::disjoint_sets::DisjointSets;
use super::sites::{ROOT, SiteNode, SiteTree, both};
use crate::error::{Error, Result, non_negative};
use crate::geometry::set_bits;

/// Against a node with more sites than this, it pays to test a leaf's sites one by one before
/// splitting that node.
const SITES_WORTH_A_TEST: usize = 256;

/// The points of a collection, divided into clusters.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Clusters {
    /// How many clusters there are. They are numbered from 0, in order of their lowest ids.
    pub count: usize,
    /// Every point, in order of id.
    pub points: Vec<Membership>,
}

/// Where one point belongs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Membership {
    /// The point's id.
    pub id: u64,
    /// Its cluster, unless it is noise.
    pub cluster: Option<u32>,
    /// Whether it is a core point. With single linkage, every point is.
    pub core: bool,
}

impl Clusters {
    /// Sorts the points by id, and numbers their clusters in that order. On entry a cluster may
    /// have any number that is less than the number of points.
    fn numbered(mut points: Vec<Membership>) -> Self {
        points.par_sort_unstable_by_key(|point| point.id);
        let mut numbers = vec![u32::MAX; points.len()];
        let mut count = 0;
        for cluster in points.iter_mut().filter_map(|point| point.cluster.as_mut()) {
            let number = &mut numbers[*cluster as usize];
            if *number == u32::MAX {
                *number = count;
                count += 1;
            }
            *cluster = *number;
        }
        Self { count: count as usize, points }
    }
}

impl Proximity<'_> {
    /// DBSCAN, exactly. A *core* point has at least `min_points` points, itself included, at most
    /// `distance` away. Core points that near each other share a cluster. Any other point joins
    /// its nearest core point if that is so near, and is noise if not. With `min_points` of 1 the
    /// clusters are the connected components.
    ///
    /// It takes O(n) memory and about O(n log n) time, also for a long distance.
    pub fn dbscan(&self, distance: f64, min_points: u64) -> Result<Clusters> {
        let join = self.self_join()?;
        let limit = join.measure.limit(non_negative("distance", distance)?);
        if min_points == 0 {
            return Err(Error::invalid(
                "least number of points",
                "0; a point counts itself, so the least is 1",
            ));
        }
        with_axes!(join.own, D => dbscan(&SiteTree::<D>::read(join, join.own)?, limit, min_points))
    }

    /// Single linkage into `count` clusters, or one for each point if there are fewer points: the
    /// division whose clusters are farthest apart. It costs what
    /// [`spanning_tree`](Self::spanning_tree) does.
    pub fn single_linkage(&self, count: usize) -> Result<Clusters> {
        if count == 0 {
            return Err(Error::invalid("number of clusters", "0; the least is 1"));
        }
        let edges = self.spanning_tree()?;
        let ids: Vec<u64> = self
            .points
            .index()
            .points_by_id()?
            .map(|point| Ok(point?.id))
            .collect::<Result<_>>()?;
        // Ids are mostly dense, and then their place is known without a search.
        let place = |id: u64| match usize::try_from(id.wrapping_sub(ids[0])) {
            Ok(guess) if ids.get(guess) == Some(&id) => guess,
            _ => ids.partition_point(|&other| other < id).min(ids.len() - 1),
        };
        // Leaving out the `count - 1` longest edges cuts the tree into `count` parts.
        let sets = DisjointSets::new(ids.len());
        edges[..edges.len().saturating_sub(count - 1)].par_iter().for_each(|edge| {
            sets.unite(place(edge.a), place(edge.b));
        });
        let member =
            |(place, &id)| Membership { id, cluster: Some(sets.find(place) as u32), core: true };
        Ok(Clusters::numbered(ids.par_iter().enumerate().map(member).collect()))
    }
}

fn dbscan<const D: usize>(sites: &SiteTree<D>, limit: f64, min_points: u64) -> Result<Clusters> {
    let core = sites.map("finding core points", |site| {
        min_points == 1 || sites.has_within(site, limit, min_points)
    })?;
    let first_core =
        sites.summarize(|mut run| run.find(|&site| core[site]).map(|site| site as u32), Option::or);
    let linker =
        CoreLinker { sites, limit, core: &core, first_core, sets: DisjointSets::new(sites.len()) };
    if sites.len() > 0 {
        sites.monitor.begin("linking core points", 0);
        linker.link_within(ROOT);
    }
    let clusters = sites.map("assigning clusters", |site| {
        let mut nearest = core[site].then_some((0.0, site));
        if !core[site] {
            linker.nearest_core(ROOT, &SiteNode::point(sites.coordinates[site]), &mut nearest);
        }
        nearest.map(|(_, core)| linker.sets.find(core) as u32)
    })?;
    let mut points = Vec::with_capacity(sites.ids.len());
    for (site, (&cluster, &core)) in clusters.iter().zip(&core).enumerate() {
        points.extend(sites.ids_at(site).iter().map(|&id| Membership { id, cluster, core }));
    }
    Ok(Clusters::numbered(points))
}

/// Unites the core sites that are near each other.
struct CoreLinker<'a, const D: usize> {
    sites: &'a SiteTree<'a, D>,
    /// The greatest key of two sites that are near each other.
    limit: f64,
    /// For each site, whether it is core.
    core: &'a [bool],
    /// For each node, its first core site.
    first_core: Vec<Option<u32>>,
    sets: DisjointSets,
}

impl<const D: usize> CoreLinker<'_, D> {
    /// Whether a node is so small that all its core points are linked.
    fn is_clique(&self, node: usize) -> bool {
        self.sites.max_key(&self.sites.nodes[node], &self.sites.nodes[node]) <= self.limit
    }

    fn cores(&self, node: usize) -> impl Iterator<Item = usize> {
        self.sites.nodes[node].sites().filter(|&site| self.core[site])
    }

    /// Links the core sites of one node.
    fn link_within(&self, node: usize) {
        let Some(first) = self.first_core[node].filter(|_| !self.sites.monitor.is_cancelled())
        else {
            return;
        };
        match self.sites.children(node) {
            _ if self.is_clique(node) => self.cores(node).for_each(|site| {
                self.sets.unite(first as usize, site);
            }),
            Some([a, b]) => {
                both(
                    self.sites.nodes[node].is_large(),
                    || self.link_within(a),
                    || self.link_within(b),
                );
                self.link_between(a, b);
            }
            None => self.link_between_leaves(node, node),
        }
    }

    /// Links the core sites of `a` with those of `b`, which comes later. Each node is already
    /// linked within itself, so one link between two cliques is enough.
    fn link_between(&self, a: usize, b: usize) {
        let (Some(x), Some(y)) = (self.first_core[a], self.first_core[b]) else { return };
        if self.sites.min_key(&self.sites.nodes[a], &self.sites.nodes[b]) > self.limit
            || (self.is_clique(a)
                && self.is_clique(b)
                && self.sets.find(x as usize) == self.sets.find(y as usize))
        {
            return;
        }
        // A leaf is split no further, and its box may reach much that its points do not.
        let misses = |leaf: usize, other: usize| {
            let far = |site| {
                self.sites.min_key(
                    &SiteNode::point(self.sites.coordinates[site]),
                    &self.sites.nodes[other],
                ) > self.limit
            };
            self.sites.children(leaf).is_none()
                && self.sites.nodes[other].sites().len() > SITES_WORTH_A_TEST
                && self.cores(leaf).all(far)
        };
        match self.sites.split(a, self.sites, b) {
            _ if misses(a, b) || misses(b, a) => {}
            Some(pairs) => pairs.into_iter().for_each(|(a, b)| self.link_between(a, b)),
            None => self.link_between_leaves(a, b),
        }
    }

    fn link_between_leaves(&self, a: usize, b: usize) {
        debug_assert!(a <= b, "each pair is tested from its earlier site");
        let sites = self.sites;
        let other = &self.sites.nodes[b];
        for x in self
            .cores(a)
            .filter(|&x| sites.min_key(&SiteNode::point(sites.coordinates[x]), other) <= self.limit)
        {
            let linked = |y: usize| {
                self.core[y]
                    & (y > x)
                    & (sites.key(&sites.coordinates[x], &sites.coordinates[y]) <= self.limit)
            };
            let mask = other.sites().rev().fold(0, |mask, y| mask << 1 | u64::from(linked(y)));
            for place in set_bits(mask) {
                self.sets.unite(x, other.sites().start + place);
            }
        }
    }

    /// Improves `best`, which is a key and a site, with the core sites under a node that are near
    /// `from`.
    fn nearest_core(&self, node: usize, from: &SiteNode<D>, best: &mut Option<(f64, usize)>) {
        let sites = self.sites;
        if self.first_core[node].is_none() || sites.min_key(from, &sites.nodes[node]) > self.limit {
            return;
        }
        if let Some(children) = sites.children(node) {
            return children.into_iter().for_each(|child| self.nearest_core(child, from, best));
        }
        for site in self.cores(node) {
            let key = sites.key(&from.low, &sites.coordinates[site]);
            let better = |(other, rival)| {
                sites
                    .measure
                    .compare(key, other)
                    .then(sites.lowest_id(site).cmp(&sites.lowest_id(rival)))
                    .is_lt()
            };
            if key <= self.limit && best.is_none_or(better) {
                *best = Some((key, site));
            }
        }
    }
}
