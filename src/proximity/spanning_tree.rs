//! The minimum spanning tree, by Borůvka's method: in each round every component takes its
//! shortest edge to another, which at least halves their number.

use std::sync::atomic::AtomicU64;

use rayon::prelude::*;

use super::disjoint_sets::DisjointSets;
use super::sites::SiteTree;
use super::{Proximity, foreign};
use crate::error::Result;
use crate::query::Edge;

impl Proximity<'_> {
    /// The n - 1 edges of a minimum spanning tree, exactly: shortest first, and then by ids.
    /// Coincident points are chained in order of id by edges of length 0.
    ///
    /// It takes O(n) memory, and about O(n log n) time.
    pub fn spanning_tree(&self) -> Result<Vec<Edge>> {
        let join = self.self_join()?;
        let mut edges = with_axes!(join.own, D => boruvka(&SiteTree::<D>::read(join, join.own)?))?;
        edges.par_sort_unstable_by_key(|edge| (edge.distance.to_bits(), edge.a, edge.b));
        Ok(edges)
    }
}

fn boruvka<const D: usize>(sites: &SiteTree<D>) -> Result<Vec<Edge>> {
    let mut edges = Vec::with_capacity(sites.ids.len());
    for site in 0..sites.len() {
        edges.extend(sites.ids_at(site).windows(2).map(|ids| Edge {
            a: ids[0],
            b: ids[1],
            distance: 0.0,
        }));
    }
    // With one total order on edges, those that a round takes cannot close a cycle.
    let ends = |a: usize, b: usize| {
        let a = sites.lowest_id(a);
        let b = sites.lowest_id(b);
        [a.min(b), a.max(b)]
    };
    // A site's colour is the number of its component. Each starts as a component of its own.
    let mut colours: Vec<u32> = (0..sites.len() as u32).collect();
    let mut components = sites.len();
    let mut found = Vec::new();
    sites.monitor.begin("joining components", sites.len().max(1).ilog2().into());
    while components > 1 {
        let bounds: Vec<_> =
            (0..components).map(|_| AtomicU64::new(f64::INFINITY.to_bits())).collect();
        foreign::search(sites, &colours, Some(&bounds), ends, &mut found)?;
        drop(bounds);
        // For each component, the site that has its shortest edge.
        let mut shortest = vec![u32::MAX; components];
        for (from, (key, to)) in
            found.iter().enumerate().filter_map(|(from, found)| Some((from, found.get()?)))
        {
            let best = &mut shortest[colours[from] as usize];
            let rival = found.get(*best as usize).and_then(|found| found.get());
            let better = |(other, end)| {
                sites
                    .measure
                    .compare(key, other)
                    .then_with(|| ends(from, to).cmp(&ends(*best as usize, end)))
                    .is_lt()
            };
            if rival.is_none_or(better) {
                *best = from as u32;
            }
        }
        // Two components may have chosen the same edge, which is taken only once.
        let sets = DisjointSets::new(components);
        for from in shortest.iter().map(|&from| from as usize) {
            if let Some((key, to)) = found[from].get()
                && sets.unite(colours[from] as usize, colours[to] as usize)
            {
                let [a, b] = ends(from, to);
                edges.push(Edge { a, b, distance: sites.measure.distance(key) });
            }
        }
        // The merged components are numbered from 0, in the memory of `shortest`. A set's least
        // member comes first, so it has its new number before the others ask for it.
        let mut renumbered = shortest;
        let before = std::mem::take(&mut components);
        for colour in 0..before {
            let root = sets.find(colour);
            debug_assert!(root <= colour);
            renumbered[colour] = if root == colour { components as u32 } else { renumbered[root] };
            components += usize::from(root == colour);
        }
        colours.iter_mut().for_each(|colour| *colour = renumbered[*colour as usize]);
        sites.monitor.advance(u64::from(before.ilog2() - components.ilog2()))?;
    }
    Ok(edges)
}
