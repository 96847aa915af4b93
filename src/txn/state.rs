//! One state of a collection: its trees, and the descriptor that the catalog keeps of them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::columns::{Extras, Schema};
use crate::error::{Error, Result};
use crate::geometry::{Point, Space};
use crate::query::PointIndex;
use crate::store::codec::{self, text_hash};
use crate::tree::{Pager, Row, RowLayout, Tree, TreeRoot};
use crate::views::{View, ViewDescriptor};

#[derive(Clone)]
pub(crate) struct CollectionState {
    /// Stays the same through renaming.
    pub number: u64,
    pub name: String,
    pub space: Space,
    pub schema: Arc<Schema>,
    /// How many points have extreme sites.
    pub extreme: u64,
    /// The linear quadtree.
    pub points: Tree,
    /// Id, position and weight.
    pub ids: Tree,
    /// Id and encoded [`Extras`], for the points that have any.
    pub extras: Tree,
    /// The hash of a key, and the id that has the key.
    pub keys: Tree,
    pub views: Vec<View>,
    /// During a change, the other collections that the views read.
    pub peers: Vec<Arc<CollectionState>>,
}

#[derive(Serialize, Deserialize)]
struct Descriptor {
    name: String,
    /// 0 stands for the globe.
    dimensions: u8,
    schema: Schema,
    extreme: u64,
    trees: [TreeRoot; 4],
    views: Vec<ViewDescriptor>,
}

impl CollectionState {
    pub fn new(number: u64, name: &str, space: Space) -> Self {
        Self::open(number, name.to_owned(), space, Schema::new(space), Default::default())
    }

    fn open(number: u64, name: String, space: Space, schema: Schema, trees: [TreeRoot; 4]) -> Self {
        let tag = |role: u32| (number as u32) << 8 | u32::from(dimensions_code(space)) << 4 | role;
        Self {
            number,
            name,
            space,
            schema: Arc::new(schema),
            extreme: 0,
            points: Tree::open(RowLayout::points(space).tagged(tag(1)), trees[0]),
            ids: Tree::open(
                RowLayout::words(0, 1, space.dimensions() + 2).tagged(tag(2)),
                trees[1],
            ),
            extras: Tree::open(RowLayout::words(0, 1, 1).with_bytes().tagged(tag(3)), trees[2]),
            keys: Tree::open(RowLayout::words(0, 2, 2), trees[3]),
            views: Vec::new(),
            peers: Vec::new(),
        }
    }

    /// An empty stand-in for the collection that a node with this tag holds points of.
    pub fn owning(tag: u32) -> Option<Self> {
        let space = space_of(tag as u8 >> 4).filter(|_| matches!(tag & 15, 1 | 2))?;
        Some(Self::new((tag >> 8).into(), &format!("recovered_{}", tag >> 8), space))
    }

    pub fn decode(number: u64, bytes: &[u8]) -> Result<Self> {
        let unreadable = || Error::damaged("a collection's descriptor is unreadable");
        let Descriptor { name, dimensions, schema, extreme, trees, views } =
            codec::deserialize(bytes).map_err(|_| unreadable())?;
        let space = space_of(dimensions)
            .filter(|space| schema.axes.len() == space.dimensions())
            .ok_or_else(unreadable)?;
        let views = views.into_iter().map(|view| View::open(view, space)).collect::<Result<_>>()?;
        Ok(Self { extreme, views, ..Self::open(number, name, space, schema, trees) })
    }

    /// Writes the changed nodes and returns the descriptor.
    pub fn save(&mut self, pager: &Pager) -> Result<Vec<u8>> {
        let mut trees = [TreeRoot::default(); 4];
        for (root, tree) in trees.iter_mut().zip(self.trees_mut()) {
            *root = tree.flush(pager)?;
        }
        let dimensions = dimensions_code(self.space);
        let views = self.views.iter_mut().map(|view| view.save(pager)).collect::<Result<_>>()?;
        let (name, schema) = (self.name.clone(), (*self.schema).clone());
        codec::serialize(&Descriptor {
            name,
            dimensions,
            schema,
            extreme: self.extreme,
            trees,
            views,
        })
    }

    pub fn trees(&self) -> impl Iterator<Item = &Tree> {
        [&self.points, &self.ids, &self.extras, &self.keys]
            .into_iter()
            .chain(self.views.iter().flat_map(|view| &view.trees))
    }

    pub fn trees_mut(&mut self) -> impl Iterator<Item = &mut Tree> {
        [&mut self.points, &mut self.ids, &mut self.extras, &mut self.keys]
            .into_iter()
            .chain(self.views.iter_mut().flat_map(|view| &mut view.trees))
    }

    #[inline]
    pub fn index<'a>(&'a self, pager: &'a Pager) -> PointIndex<'a> {
        PointIndex {
            tree: &self.points,
            ids: &self.ids,
            pager,
            space: self.space,
            extreme: self.extreme > 0,
        }
    }

    pub fn get(&self, pager: &Pager, id: u64) -> Result<Option<Point>> {
        self.index(pager).point(id)
    }

    /// Reads a point's extras, which are empty for an absent id.
    pub fn read_extras<T>(
        &self,
        pager: &Pager,
        id: u64,
        read: impl Fn(Extras) -> Result<T>,
    ) -> Result<T> {
        let found = self.extras.get(pager, &[id], |row| read(Extras::decode(row.bytes())?))?;
        found.unwrap_or_else(|| read(Extras::default()))
    }

    pub fn id_of(&self, pager: &Pager, key: &str) -> Result<Option<u64>> {
        let hash = text_hash(key);
        let mut cursor = self.keys.seek(pager, &[hash, 0])?;
        while let Some(id) = cursor.row().filter(|row| row.word(0) == hash).map(|row| row.word(1)) {
            if self.read_extras(pager, id, |extras| Ok(extras.key == Some(key)))? {
                return Ok(Some(id));
            }
            cursor.advance()?;
        }
        Ok(None)
    }

    /// The highest id in use, or 0.
    pub fn highest_id(&self, pager: &Pager) -> Result<u64> {
        let mut last = self.ids.end(pager)?;
        last.retreat()?;
        Ok(last.row().map_or(0, Row::id))
    }
}

/// The id that follows the highest.
pub(crate) fn id_after(highest: u64) -> Result<u64> {
    highest
        .checked_add(1)
        .ok_or_else(|| Error::invalid("id", "none is left after the highest; give ids explicitly"))
}

fn dimensions_code(space: Space) -> u8 {
    if space == Space::Geographic { 0 } else { space.dimensions() as u8 }
}

fn space_of(code: u8) -> Option<Space> {
    Some(if code == 0 { Space::Geographic } else { Space::Planar(code.into()) })
        .filter(|space| space.validate().is_ok())
}
