//! Each site's nearest site of another colour. A leaf's sites search together, and a subtree that
//! is all their own colour is passed over.

use std::hash::Hash;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Proximity;
use super::sites::{Group, LEAF_SITES, Sites};
use crate::columns::Value;
use crate::error::{Error, Result};
use crate::geometry::DistanceMeasure;
use crate::query::Edge;

/// The colour of a site or a node that has several. It differs from every colour.
const MIXED: u32 = u32::MAX;

impl Proximity<'_> {
    /// Each point's nearest point with a different label, exactly, in order of id. A point has no
    /// edge if all share its label. `label` is called once for each id.
    ///
    /// It takes O(n) memory, and about O(n log n) time.
    pub fn foreign_neighbors<L: Hash + Eq>(
        &self,
        mut label: impl FnMut(u64) -> Result<L>,
    ) -> Result<Vec<Edge>> {
        let join = self.alone()?;
        with_axes!(join.own, D => {
            let sites = Sites::<D>::read(join, join.own)?;
            let (mut colours, mut ticker) = (FxHashMap::default(), join.monitor.ticker("reading labels", join.own.tree.len()));
            let colour = |&id: &u64| {
                let next = colours.len() as u32;
                ticker.tick()?;
                Ok(*colours.entry(label(id)?).or_insert(next))
            };
            foreign_edges(&sites, &sites.ids.iter().map(colour).collect::<Result<Vec<_>>>()?)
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
            let mut bytes = Vec::new();
            self.points
                .properties(id)?
                .get(property)
                .unwrap_or(&Value::Null)
                .encode(&mut bytes, 0)
                .map(|()| bytes)
        })
    }
}

fn foreign_edges<const D: usize>(sites: &Sites<D>, colours: &[u32]) -> Result<Vec<Edge>> {
    let colours_at =
        |site: usize| &colours[sites.count(0..site) as usize..sites.count(0..site + 1) as usize];
    // For each site, its lowest id of a colour other than its first point's.
    let second = sites.map("comparing labels", |site| {
        colours_at(site)
            .iter()
            .position(|&colour| colour != colours_at(site)[0])
            .map(|at| sites.ids_at(site)[at])
    })?;
    let partner = |colour: u32, site: usize| {
        second[site].filter(|_| colours_at(site)[0] == colour).unwrap_or(sites.lowest_id(site))
    };
    let site_colours: Vec<_> =
        (0..sites.len()).map(|site| second[site].map_or(colours_at(site)[0], |_| MIXED)).collect();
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
        let Some((key, to)) = second[site].map(|_| (0.0, site)).or(found.get()) else { continue };
        let (points, distance) =
            (sites.ids_at(site).iter().zip(colours_at(site)), sites.measure.distance(key));
        edges.extend(points.map(|(&a, &colour)| Edge { a, b: partner(colour, to), distance }));
    }
    edges.par_sort_unstable_by_key(|edge| edge.a);
    Ok(edges)
}

#[derive(Clone, Copy)]
pub(super) struct Found {
    key: f64,
    site: u32,
}

impl Found {
    const NONE: Self = Self { key: f64::INFINITY, site: u32::MAX };

    /// The key and the site.
    #[inline]
    pub fn get(self) -> Option<(f64, usize)> {
        (self.site != u32::MAX).then_some((self.key, self.site as usize))
    }
}

/// Fills `found` with each site's nearest of another colour, and among equals the least by `tie`.
///
/// With `bounds`, which has the bits of a key for each colour, only each colour's nearest is
/// wanted: a site may then find nothing, or not its nearest, if another of its colour does better.
pub(super) fn search<const D: usize>(
    sites: &Sites<D>,
    colours: &[u32],
    bounds: Option<&[AtomicU64]>,
    tie: impl Fn(usize, usize) -> [u64; 2] + Sync,
    found: &mut Vec<Found>,
) -> Result<()> {
    let blend = |a: u32, b: u32| if a == b { a } else { MIXED };
    let node_colours =
        &sites.summarize(|run| colours[run].iter().copied().reduce(blend).unwrap_or(MIXED), blend);
    found.clear();
    found.resize(sites.len(), Found::NONE);
    let mut rest = &mut found[..];
    let leaves = (0..sites.nodes.len()).filter(|&node| sites.children(node).is_none());
    let mut leaves: Vec<_> = leaves
        .filter_map(|leaf| Some((leaf, rest.split_off_mut(..sites.nodes[leaf].sites().len())?)))
        .collect();
    leaves.par_chunks_mut(64).try_for_each(|leaves| {
        for (leaf, found) in leaves {
            let own = &colours[sites.nodes[*leaf].sites()];
            let mut limits = [-1.0; LEAF_SITES];
            for (limit, &colour) in
                limits.iter_mut().zip(own).filter(|(_, colour)| **colour != MIXED)
            {
                *limit = bounds.map_or(f64::INFINITY, |bounds| {
                    DistanceMeasure::past_ties(f64::from_bits(
                        bounds[colour as usize].load(Relaxed),
                    ))
                });
            }
            let (group, colour, shared) =
                (&sites.nodes[*leaf], node_colours[*leaf], bounds.is_some());
            Search {
                sites,
                colours,
                node_colours,
                tie: &tie,
                group,
                colour,
                shared,
                limits,
                limit: limits.into_iter().fold(-1.0, f64::max),
                found,
            }
            .visit(0);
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

struct Search<'a, const D: usize, T> {
    sites: &'a Sites<'a, D>,
    colours: &'a [u32],
    node_colours: &'a [u32],
    tie: &'a T,
    /// The leaf that searches, and its colour.
    group: &'a Group<D>,
    colour: u32,
    /// Whether sites of one colour share their limits.
    shared: bool,
    /// For each of its sites, the greatest key of interest; and the greatest of those.
    limits: [f64; LEAF_SITES],
    limit: f64,
    found: &'a mut [Found],
}

impl<const D: usize, T: Fn(usize, usize) -> [u64; 2]> Search<'_, D, T> {
    fn visit(&mut self, node: usize) {
        if self.colour != MIXED && self.node_colours[node] == self.colour {
            return;
        }
        let Some(mut children) = self.sites.children(node) else { return self.scan(node) };
        let mut keys = children.map(|child| self.sites.near(self.group, &self.sites.nodes[child]));
        if keys[1] < keys[0] {
            (keys, children) = ([keys[1], keys[0]], [children[1], children[0]]);
        }
        for (key, child) in keys.into_iter().zip(children) {
            if key <= self.limit {
                self.visit(child);
            }
        }
    }

    fn scan(&mut self, leaf: usize) {
        let (sites, other) = (self.sites, &self.sites.nodes[leaf]);
        let (own, at, colours) = (
            &self.colours[self.group.sites()],
            &sites.at[other.sites()],
            &self.colours[other.sites()],
        );
        for (place, (from, &colour)) in self.group.sites().zip(own).enumerate() {
            let here = &sites.at[from];
            if self.node_colours[leaf] == colour
                || sites.near(&Group::point(*here), other) > self.limits[place]
            {
                continue;
            }
            // The least key is found first, without branches, so that few sites need a closer look.
            let (mut keys, mut least) = ([f64::NAN; LEAF_SITES], f64::INFINITY);
            for ((key, there), &theirs) in keys.iter_mut().zip(at).zip(colours) {
                *key = f64::from_bits(
                    sites.key(here, there).to_bits() | u64::from(theirs == colour).wrapping_neg(),
                );
                least = if *key < least { *key } else { least };
            }
            let limit = DistanceMeasure::past_ties(least);
            if least > self.limits[place] {
                continue;
            }
            let near = keys
                .iter()
                .enumerate()
                .fold(0, |mask, (at, &key)| mask | u64::from(key <= limit) << at);
            for (key, to) in
                crate::geometry::set_bits(near).map(|at| (keys[at], other.sites().start + at))
            {
                let better = |(best, rival)| {
                    sites
                        .measure
                        .compare(key, best)
                        .then_with(|| (self.tie)(from, to).cmp(&(self.tie)(from, rival)))
                        .is_lt()
                };
                if self.found[place].get().is_none_or(better) {
                    self.found[place] = Found { key, site: to as u32 };
                }
            }
            for (mate, (known, &theirs)) in self.limits.iter_mut().zip(own).enumerate() {
                let applies = if self.shared { theirs == colour } else { mate == place };
                *known = if applies && limit < *known { limit } else { *known };
            }
        }
        self.limit = self
            .limits
            .into_iter()
            .fold(-1.0, |most, limit| if limit > most { limit } else { most });
    }
}
