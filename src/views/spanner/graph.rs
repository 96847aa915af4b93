//! The stored graph, and changing its edges.
//!
//! Each point has a row. Its key is the site and the id, so that the rows of nearby points share a
//! leaf. Its bytes are an [`Adjacency`]. Every edge is recorded at both its ends.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::GRAPH;
use crate::error::{Error, Result};
use crate::geometry::Position;
use crate::query::PointIndex;
use crate::store::codec::ByteReader;
use crate::views::view::point_key;
use crate::views::{Presence, ViewData, rising_list};

/// The ids at the other ends of one point's edges, as three rising lists.
#[derive(Clone, Default, PartialEq)]
pub struct Adjacency {
    /// The sites that this one lists, by their lowest ids.
    pub outgoing: Vec<u64>,
    /// The sites that list this one. Two sites that list each other share a single edge.
    pub incoming: Vec<u64>,
    /// The edges of the chain within the site, and those that the WSPD method gives.
    pub undirected: Vec<u64>,
}

impl Adjacency {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let input = &mut ByteReader(bytes);
        Ok(Self {
            outgoing: rising_list::decode(input)?,
            incoming: rising_list::decode(input)?,
            undirected: rising_list::decode(input)?,
        })
    }

    /// Replaces the contents of `out`.
    pub fn encode(&self, out: &mut Vec<u8>) {
        out.clear();
        for list in [&self.outgoing, &self.incoming, &self.undirected] {
            rising_list::encode(list, out);
        }
    }

    /// The other end of each edge, rising.
    pub fn neighbors(&self) -> Vec<u64> {
        let mut all = [&self.outgoing[..], &self.incoming, &self.undirected].concat();
        all.sort_unstable();
        all.dedup();
        all
    }

    /// The row of a point, which must have one.
    pub fn read(data: &ViewData, index: PointIndex, site: &Position, id: u64) -> Result<Self> {
        let key = point_key(site, id);
        let found = data.trees[GRAPH].get(index.pager, &key, |row| Self::decode(row.bytes()))?;
        found.unwrap_or_else(|| {
            Err(Error::damaged(format_args!("point {id} is missing from the spanner")))
        })
    }
}

/// A point's row, decoded.
pub struct Vertex {
    pub site: Position,
    pub edges: Adjacency,
    changed: bool,
}

/// A generous allowance for the memory of a [`Vertex`], and of the leaf that saving it changes.
const VERTEX_BYTES: usize = 2048;

/// Changes edges at both their ends, and keeps the view's count of edges.
///
/// The rows that it touches stay decoded, and reach the tree only with [`save`](Self::save).
pub struct GraphEditor<'a> {
    data: &'a mut ViewData,
    pub index: PointIndex<'a>,
    vertices: FxHashMap<u64, Vertex>,
}

impl<'a> GraphEditor<'a> {
    pub fn new(data: &'a mut ViewData, index: PointIndex<'a>) -> Self {
        Self { data, index, vertices: FxHashMap::default() }
    }

    /// The row of a point, whose site is looked up by its id.
    pub fn vertex(&mut self, id: u64) -> Result<&mut Vertex> {
        self.load(id, None)
    }

    /// The row of a point whose site is known. Later calls of `vertex` then find it at that site.
    pub fn vertex_at(&mut self, id: u64, site: &Position) -> Result<&mut Vertex> {
        self.load(id, Some(site))
    }

    fn load(&mut self, id: u64, site: Option<&Position>) -> Result<&mut Vertex> {
        Ok(match self.vertices.entry(id) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => {
                let site = match site {
                    Some(site) => *site,
                    None => self.index.expect_site(id)?,
                };
                let edges = Adjacency::read(self.data, self.index, &site, id)?;
                slot.insert(Vertex { site, edges, changed: false })
            }
        })
    }

    fn edges_mut(&mut self, id: u64) -> Result<&mut Adjacency> {
        let vertex = self.vertex(id)?;
        vertex.changed = true;
        Ok(&mut vertex.edges)
    }

    /// Adds a point without edges.
    pub fn add_vertex(&mut self, id: u64, site: Position) {
        let vertex = Vertex { site, edges: Adjacency::default(), changed: true };
        let earlier = self.vertices.insert(id, vertex);
        debug_assert!(earlier.is_none(), "a new point is added before it is used");
    }

    /// Removes a point that has no edges left.
    pub fn remove_vertex(&mut self, id: u64, site: &Position) -> Result<()> {
        if self.vertices.remove(&id).is_some_and(|vertex| vertex.edges != Adjacency::default()) {
            return Err(Error::damaged(format_args!("point {id} has edges that it should not")));
        }
        self.data.trees[GRAPH].remove(self.index.pager, &point_key(site, id)).map(drop)
    }

    /// Adds `to` to the list of `from`, or removes it.
    pub fn set_listed(&mut self, from: u64, to: u64, presence: Presence) -> Result<()> {
        rising_list::update(&mut self.edges_mut(to)?.incoming, from, presence)?;
        let edges = self.edges_mut(from)?;
        rising_list::update(&mut edges.outgoing, to, presence)?;
        // If `to` lists `from` as well, the edge between them exists either way.
        if edges.incoming.binary_search(&to).is_err() {
            presence.update_count(&mut self.data.entries);
        }
        Ok(())
    }

    /// Adds or removes an undirected edge.
    pub fn set_joined(&mut self, a: u64, b: u64, presence: Presence) -> Result<()> {
        rising_list::update(&mut self.edges_mut(a)?.undirected, b, presence)?;
        rising_list::update(&mut self.edges_mut(b)?.undirected, a, presence)?;
        presence.update_count(&mut self.data.entries);
        Ok(())
    }

    /// Moves a site's edges from its point `from` to its point `to`, which has become its lowest
    /// id. The edge to `chained`, the point after `from` in the site's chain, stays where it is.
    pub fn hand_over(&mut self, from: u64, to: u64, chained: Option<u64>) -> Result<()> {
        let edges = self.vertex(from)?.edges.clone();
        for (end, presence) in [(from, Presence::Removed), (to, Presence::Added)] {
            for &other in &edges.outgoing {
                self.set_listed(end, other, presence)?;
            }
            for &other in &edges.incoming {
                self.set_listed(other, end, presence)?;
            }
            for &other in edges.undirected.iter().filter(|&&other| Some(other) != chained) {
                self.set_joined(end, other, presence)?;
            }
        }
        Ok(())
    }

    /// Saves if many rows are held, so that long work stays within the memory budget.
    pub fn save_if_large(&mut self) -> Result<()> {
        let pager = self.index.pager;
        if self.vertices.len() * VERTEX_BYTES > pager.storage.dirty_memory {
            self.save()?;
            if pager.is_over_budget() {
                self.data.trees[GRAPH].flush(pager)?;
            }
        }
        Ok(())
    }

    /// Puts the changed rows into the tree, and forgets all the decoded ones.
    pub fn save(&mut self) -> Result<()> {
        let mut changed: Vec<_> =
            self.vertices.drain().filter(|(_, vertex)| vertex.changed).collect();
        // The order of the puts shapes the tree, so it is not left to the hash table.
        changed.sort_unstable_by_key(|(id, _)| *id);
        let mut bytes = Vec::new();
        for (id, vertex) in &changed {
            vertex.edges.encode(&mut bytes);
            self.data.trees[GRAPH].put(self.index.pager, &point_key(&vertex.site, *id), &bytes)?;
        }
        Ok(())
    }
}
