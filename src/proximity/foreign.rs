//! Each site's nearest *foreign* site, which is one of another colour.
//!
//! A colour is the number of a label, or of a component while a spanning tree is built. The sites
//! of a leaf search together, depth first and nearest child first. Each node is marked with the
//! colour that all its sites share, if they do, so a subtree of the searchers' own colour is
//! skipped at once.

use std::hash::Hash;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Proximity;
use super::sites::{LEAF_SITES, ROOT, SiteNode, SiteTree};
use crate::columns::Value;
use crate::error::{Error, Result};
use crate::geometry::{DistanceMeasure, set_bits};
use crate::query::Edge;

/// The colour of a site or a node that has several. It differs from every colour.
const MIXED: u32 = u32::MAX;

/// A limit below every key, for a site that does not search.
const NO_SEARCH: f64 = -1.0;

impl Proximity<'_> {
    /// Each point's nearest point with a different label, exactly, in order of id. A point has no
    /// edge if all share its label. `label` is called once for each id.
    ///
    /// It takes O(n) memory, and about O(n log n) time.
    pub fn foreign_neighbors<L: Hash + Eq>(
        &self,
        mut label: impl FnMut(u64) -> Result<L>,
    ) -> Result<Vec<Edge>> {
        let join = self.self_join()?;
        with_axes!(join.own, D => {
            let sites = SiteTree::<D>::read(join, join.own)?;
            let mut colours = FxHashMap::default();
            let mut ticker = join.monitor.ticker("reading labels", join.own.tree.len());
            let colour = |&id: &u64| {
                let next = colours.len() as u32;
                ticker.tick()?;
                Ok(*colours.entry(label(id)?).or_insert(next))
            };
            let point_colours = sites.ids.iter().map(colour).collect::<Result<Vec<_>>>()?;
            foreign_edges(&sites, &point_colours)
        })
    }

    /// As [`foreign_neighbors`](Self::foreign_neighbors), with a property as the label. Points
    /// that lack it share one label.
    pub fn foreign_neighbors_by(&self, property: &str) -> Result<Vec<Edge>> {
        let names = self.points.property_names();
        if !names.iter().any(|name| name == property) {
            return Err(Error::NoSuchProperty {
                name: property.to_owned(),
                existing: names.to_vec(),
            });
        }
        self.foreign_neighbors(|id| {
            // A value cannot be hashed, but its encoding can.
            let mut bytes = Vec::new();
            let properties = self.points.properties(id)?;
            properties.get(property).unwrap_or(&Value::Null).encode(&mut bytes, 0)?;
            Ok(bytes)
        })
    }
}

/// The edge from each point to its nearest of another colour. `colours` has one for each of
/// `sites.ids`.
fn foreign_edges<const D: usize>(sites: &SiteTree<D>, colours: &[u32]) -> Result<Vec<Edge>> {
    debug_assert_eq!(colours.len(), sites.ids.len());
    let colours_at = |site: usize| &colours[sites.points_of(site..site + 1)];
    // For each site, its lowest id of a colour other than its first point's.
    let second_colour_id = sites.map("comparing labels", |site| {
        colours_at(site)
            .iter()
            .position(|&colour| colour != colours_at(site)[0])
            .map(|at| sites.ids_at(site)[at])
    })?;
    // The lowest id at a site that does not have this colour.
    let partner = |colour: u32, site: usize| {
        second_colour_id[site]
            .filter(|_| colours_at(site)[0] == colour)
            .unwrap_or(sites.lowest_id(site))
    };
    let site_colours: Vec<_> = (0..sites.len())
        .map(|site| second_colour_id[site].map_or(colours_at(site)[0], |_| MIXED))
        .collect();
    let mut found = Vec::new();
    search(
        sites,
        &site_colours,
        None,
        |from, to| [partner(site_colours[from], to), 0],
        &mut found,
    )?;
    let mut edges = Vec::with_capacity(colours.len());
    for (site, found) in found.into_iter().enumerate() {
        // The points of a mixed site have their foreign neighbours right there.
        let Some((key, to)) = second_colour_id[site].map(|_| (0.0, site)).or(found.get()) else {
            continue;
        };
        let points = sites.ids_at(site).iter().zip(colours_at(site));
        let distance = sites.measure.distance(key);
        edges.extend(points.map(|(&a, &colour)| Edge { a, b: partner(colour, to), distance }));
    }
    edges.par_sort_unstable_by_key(|edge| edge.a);
    Ok(edges)
}

/// The nearest foreign site that a site has found, if any, in less room than an `Option` takes.
#[derive(Clone, Copy)]
pub(super) struct ForeignSite {
    key: f64,
    site: u32,
}

impl ForeignSite {
    const NONE: Self = Self { key: f64::INFINITY, site: u32::MAX };

    /// The key and the site.
    #[inline]
    pub fn get(self) -> Option<(f64, usize)> {
        (self.site != u32::MAX).then_some((self.key, self.site as usize))
    }
}

/// Fills `found` with each site's nearest site of another colour. `colours` has one for each site,
/// and a [`MIXED`] site finds nothing. Among equally near sites, the least `tie(from, to)` wins.
///
/// With `bounds`, only the shortest edge out of each colour is wanted. It holds, for each colour,
/// the bits of the least key found so far. A site may then find nothing, or not its nearest, if
/// another of its colour does better.
pub(super) fn search<const D: usize>(
    sites: &SiteTree<D>,
    colours: &[u32],
    bounds: Option<&[AtomicU64]>,
    tie: impl Fn(usize, usize) -> [u64; 2] + Sync,
    found: &mut Vec<ForeignSite>,
) -> Result<()> {
    debug_assert_eq!(colours.len(), sites.len());
    let blend = |a: u32, b: u32| if a == b { a } else { MIXED };
    let node_colours =
        &sites.summarize(|run| colours[run].iter().copied().reduce(blend).unwrap_or(MIXED), blend);
    found.clear();
    found.resize(sites.len(), ForeignSite::NONE);
    // Leaves come in the order of their sites, so each takes the next part of `found` as its own.
    let mut rest = &mut found[..];
    let leaves = (0..sites.nodes.len()).filter(|&node| sites.children(node).is_none());
    let mut leaves: Vec<_> = leaves
        .filter_map(|leaf| Some((leaf, rest.split_off_mut(..sites.nodes[leaf].sites().len())?)))
        .collect();
    leaves.par_chunks_mut(64).try_for_each(|leaves| {
        for (leaf, found) in leaves {
            let own = &colours[sites.nodes[*leaf].sites()];
            let mut limits = [NO_SEARCH; LEAF_SITES];
            for (limit, &colour) in
                limits.iter_mut().zip(own).filter(|(_, colour)| **colour != MIXED)
            {
                *limit = bounds.map_or(f64::INFINITY, |bounds| {
                    DistanceMeasure::past_ties(f64::from_bits(
                        bounds[colour as usize].load(Relaxed),
                    ))
                });
            }
            let mut search = LeafSearch {
                sites,
                colours,
                node_colours,
                tie: &tie,
                leaf: &sites.nodes[*leaf],
                colour: node_colours[*leaf],
                shares_limits: bounds.is_some(),
                limits,
                limit: limits.into_iter().fold(NO_SEARCH, f64::max),
                found,
            };
            search.visit(ROOT);
            // Reading a bound first spares most sites a write to memory that the cores share.
            for (found, &colour) in found.iter().zip(own) {
                if let Some(bound) = bounds
                    .map(|bounds| &bounds[colour as usize])
                    .filter(|bound| found.key.to_bits() < bound.load(Relaxed))
                {
                    bound.fetch_min(found.key.to_bits(), Relaxed);
                }
            }
        }
        sites.monitor.proceed()
    })
}

/// The search from the sites of one leaf.
struct LeafSearch<'a, const D: usize, T> {
    sites: &'a SiteTree<'a, D>,
    colours: &'a [u32],
    node_colours: &'a [u32],
    tie: &'a T,
    /// The leaf that searches.
    leaf: &'a SiteNode<D>,
    /// The colour of that leaf.
    colour: u32,
    /// Whether sites of one colour share their limits, because only the best of them counts.
    shares_limits: bool,
    /// For each of the leaf's sites, the greatest key that is still of interest.
    limits: [f64; LEAF_SITES],
    /// The greatest of those limits.
    limit: f64,
    /// For each of the leaf's sites, the best so far.
    found: &'a mut [ForeignSite],
}

impl<const D: usize, T: Fn(usize, usize) -> [u64; 2]> LeafSearch<'_, D, T> {
    fn visit(&mut self, node: usize) {
        if self.colour != MIXED && self.node_colours[node] == self.colour {
            return;
        }
        let Some(mut children) = self.sites.children(node) else { return self.scan(node) };
        let mut keys =
            children.map(|child| self.sites.min_key(self.leaf, &self.sites.nodes[child]));
        if keys[1] < keys[0] {
            keys = [keys[1], keys[0]];
            children = [children[1], children[0]];
        }
        for (key, child) in keys.into_iter().zip(children) {
            if key <= self.limit {
                self.visit(child);
            }
        }
    }

    /// Compares each searching site with the sites of a leaf.
    fn scan(&mut self, target: usize) {
        let sites = self.sites;
        let other = &sites.nodes[target];
        let own = &self.colours[self.leaf.sites()];
        let other_sites = &sites.coordinates[other.sites()];
        let other_colours = &self.colours[other.sites()];
        for (place, (from, &colour)) in self.leaf.sites().zip(own).enumerate() {
            let here = &sites.coordinates[from];
            if self.node_colours[target] == colour
                || sites.min_key(&SiteNode::point(*here), other) > self.limits[place]
            {
                continue;
            }
            // The least key is found first, without branches, so that few sites need a closer look.
            let mut keys = [f64::NAN; LEAF_SITES];
            let mut least = f64::INFINITY;
            for ((key, there), &theirs) in keys.iter_mut().zip(other_sites).zip(other_colours) {
                // Setting all its bits makes the key of a site of the same colour NaN, which fails
                // every comparison.
                let same_colour = u64::from(theirs == colour).wrapping_neg();
                *key = f64::from_bits(sites.key(here, there).to_bits() | same_colour);
                least = if *key < least { *key } else { least };
            }
            let limit = DistanceMeasure::past_ties(least);
            if least > self.limits[place] {
                continue;
            }
            // The sites that may tie with the nearest are compared exactly.
            let near = keys
                .iter()
                .enumerate()
                .fold(0, |mask, (at, &key)| mask | u64::from(key <= limit) << at);
            for (key, to) in set_bits(near).map(|at| (keys[at], other.sites().start + at)) {
                let better = |(best, rival)| {
                    sites
                        .measure
                        .compare(key, best)
                        .then_with(|| (self.tie)(from, to).cmp(&(self.tie)(from, rival)))
                        .is_lt()
                };
                if self.found[place].get().is_none_or(better) {
                    self.found[place] = ForeignSite { key, site: to as u32 };
                }
            }
            for (mate, (known, &theirs)) in self.limits.iter_mut().zip(own).enumerate() {
                let applies = if self.shares_limits { theirs == colour } else { mate == place };
                *known = if applies && limit < *known { limit } else { *known };
            }
        }
        self.limit = self
            .limits
            .into_iter()
            .fold(NO_SEARCH, |most, limit| if limit > most { limit } else { most });
    }
}
