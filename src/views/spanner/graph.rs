//! The stored graph: a row for each point, in Q-order, with the ids at the other ends of its edges.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use crate::error::{Error, Result};
use crate::geometry::Position;
use crate::query::PointIndex;
use crate::store::codec::ByteReader;
use crate::tree::{Tree, Words};
use crate::views::{View, put_rising, set_member, take_rising};

/// A point's row. Each list rises.
#[derive(Clone, Default, PartialEq)]
pub struct Links {
    /// The sites that this one lists, by their lowest ids.
    pub out: Vec<u64>,
    /// The sites that list this one.
    pub incoming: Vec<u64>,
    /// Edges without a direction: those within a site, and those that a WSPD gives.
    pub plain: Vec<u64>,
}

impl Links {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let input = &mut ByteReader(bytes);
        Ok(Self {
            out: take_rising(input)?,
            incoming: take_rising(input)?,
            plain: take_rising(input)?,
        })
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.clear();
        [&self.out, &self.incoming, &self.plain].into_iter().for_each(|list| put_rising(out, list));
    }

    /// The other end of each edge, rising.
    pub fn neighbors(&self) -> Vec<u64> {
        let mut all = [&self.out[..], &self.incoming, &self.plain].concat();
        all.sort_unstable();
        all.dedup();
        all
    }

    pub fn read(tree: &Tree, index: PointIndex, site: &Position, id: u64) -> Result<Self> {
        let links = tree.get(index.pager, &key_of(site, id), |row| Self::decode(row.bytes()))?;
        links.unwrap_or_else(|| {
            Err(Error::damaged(format_args!("point {id} is missing from the spanner")))
        })
    }
}

pub fn key_of(site: &Position, id: u64) -> Words {
    site.words().iter().copied().chain([id]).collect()
}

pub struct Vertex {
    pub site: Position,
    pub links: Links,
    changed: bool,
}

/// Changes edges at both their ends. The rows it touches stay decoded until [`save`](Self::save).
pub struct Editor<'a> {
    view: &'a mut View,
    pub index: PointIndex<'a>,
    vertices: FxHashMap<u64, Vertex>,
}

impl<'a> Editor<'a> {
    pub fn new(view: &'a mut View, index: PointIndex<'a>) -> Self {
        Self { view, index, vertices: FxHashMap::default() }
    }

    pub fn vertex(&mut self, id: u64) -> Result<&mut Vertex> {
        self.vertex_at(id, None)
    }

    /// As [`vertex`](Self::vertex), saving a look-up if the site is known.
    pub fn vertex_at(&mut self, id: u64, site: Option<&Position>) -> Result<&mut Vertex> {
        Ok(match self.vertices.entry(id) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => {
                let site = site.copied().map_or_else(|| self.index.expect_site(id), Ok)?;
                slot.insert(Vertex {
                    site,
                    links: Links::read(&self.view.trees[0], self.index, &site, id)?,
                    changed: false,
                })
            }
        })
    }

    fn links(&mut self, id: u64) -> Result<&mut Links> {
        let vertex = self.vertex(id)?;
        vertex.changed = true;
        Ok(&mut vertex.links)
    }

    pub fn add_vertex(&mut self, id: u64, site: Position) {
        self.vertices.insert(id, Vertex { site, links: Links::default(), changed: true });
    }

    /// Removes a point that has no edges left.
    pub fn remove_vertex(&mut self, id: u64, site: &Position) -> Result<()> {
        if self.vertices.remove(&id).is_some_and(|vertex| vertex.links != Links::default()) {
            return Err(Error::damaged(format_args!("point {id} has edges that it should not")));
        }
        self.view.trees[0].remove(self.index.pager, &key_of(site, id)).map(drop)
    }

    /// Sets whether `from` lists `to`.
    pub fn set_listed(&mut self, from: u64, to: u64, listed: bool) -> Result<()> {
        set_member(&mut self.links(to)?.incoming, from, listed)?;
        let links = self.links(from)?;
        set_member(&mut links.out, to, listed)?;
        if links.incoming.binary_search(&to).is_err() {
            self.view.count(listed);
        }
        Ok(())
    }

    /// Sets whether a plain edge joins two points.
    pub fn set_joined(&mut self, a: u64, b: u64, joined: bool) -> Result<()> {
        set_member(&mut self.links(a)?.plain, b, joined)?;
        set_member(&mut self.links(b)?.plain, a, joined)?;
        self.view.count(joined);
        Ok(())
    }

    /// Hands all the edges of `from` that leave its site over to `to`.
    pub fn hand_over(&mut self, from: u64, to: u64, within_site: Option<u64>) -> Result<()> {
        let links = self.vertex(from)?.links.clone();
        for (end, present) in [(from, false), (to, true)] {
            links.out.iter().try_for_each(|&other| self.set_listed(end, other, present))?;
            links.incoming.iter().try_for_each(|&other| self.set_listed(other, end, present))?;
            let mut plain = links.plain.iter().filter(|&&other| Some(other) != within_site);
            plain.try_for_each(|&other| self.set_joined(end, other, present))?;
        }
        Ok(())
    }

    /// Saves if many rows are held, so that long work stays within the memory budget.
    pub fn relieve(&mut self) -> Result<()> {
        let pager = self.index.pager;
        if self.vertices.len() * 2048 > pager.storage.dirty_memory {
            self.save()?;
            if pager.is_over_budget() {
                self.view.trees[0].flush(pager)?;
            }
        }
        Ok(())
    }

    pub fn save(&mut self) -> Result<()> {
        let mut changed: Vec<_> =
            self.vertices.drain().filter(|(_, vertex)| vertex.changed).collect();
        changed.sort_unstable_by_key(|(id, _)| *id);
        let mut bytes = Vec::new();
        changed.iter().try_for_each(|(id, vertex)| {
            vertex.links.encode(&mut bytes);
            self.view.trees[0].put(self.index.pager, &key_of(&vertex.site, *id), &bytes).map(drop)
        })
    }
}
