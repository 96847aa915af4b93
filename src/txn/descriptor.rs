//! The stored form of a collection's state, and the tags that say whose a node is.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::CollectionState;
use super::rows::{self, IdRow, KeyRow};
use crate::columns::Schema;
use crate::error::{Error, Result};
use crate::geometry::Space;
use crate::store::codec;
use crate::tree::{Pager, RowLayout, Tree, TreeRoot};
use crate::views::{View, ViewDescriptor};

/// What the catalog keeps of a collection. The order of the fields is part of the file format.
#[derive(Serialize, Deserialize)]
struct Descriptor {
    name: String,
    space: SpaceCode,
    schema: Schema,
    extreme_points: u64,
    roots: Roots,
    views: Vec<ViewDescriptor>,
}

#[derive(Default, Serialize, Deserialize)]
struct Roots {
    points: TreeRoot,
    ids: TreeRoot,
    extras: TreeRoot,
    keys: TreeRoot,
}

/// A space as it is stored: the number of dimensions of a planar one, or 0 for the globe.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct SpaceCode(u8);

impl SpaceCode {
    const GEOGRAPHIC: u8 = 0;

    fn of(space: Space) -> Self {
        match space {
            Space::Geographic => Self(Self::GEOGRAPHIC),
            Space::Planar(dimensions) => Self(dimensions as u8),
        }
    }

    fn space(self) -> Option<Space> {
        let space = match self.0 {
            Self::GEOGRAPHIC => Space::Geographic,
            dimensions => Space::Planar(dimensions.into()),
        };
        space.validate().is_ok().then_some(space)
    }
}

/// Every node carries the tag of its tree, so that recovery can place a leaf whose branches are
/// lost. The trees of keys and of views are built anew by a recovery, and have the tag 0.
///
/// ```text
/// bits 31 to 8: the collection's number    bits 7 to 4: its space code    bits 3 to 0: the role
/// ```
pub(super) mod tag {
    pub const NUMBER_SHIFT: u32 = 8;
    pub const SPACE_SHIFT: u32 = 4;
    /// Selects the role, or the space code once it is shifted down.
    pub const FIELD_MASK: u32 = 0xf;

    pub const POINTS: u32 = 1;
    pub const IDS: u32 = 2;
    pub const EXTRAS: u32 = 3;
    /// The catalog belongs to no collection, so this role is its whole tag.
    pub const CATALOG: u32 = 4;
}

impl CollectionState {
    /// An empty collection.
    pub fn new(number: u64, name: &str, space: Space) -> Self {
        Self::with_roots(number, name.to_owned(), space, Schema::new(space), Roots::default())
    }

    fn with_roots(number: u64, name: String, space: Space, schema: Schema, roots: Roots) -> Self {
        let space_code = u32::from(SpaceCode::of(space).0);
        let owner = (number as u32) << tag::NUMBER_SHIFT | space_code << tag::SPACE_SHIFT;
        Self {
            number,
            name,
            space,
            schema: Arc::new(schema),
            extreme_points: 0,
            points: Tree::open(RowLayout::points(space).tagged(owner | tag::POINTS), roots.points),
            ids: Tree::open(IdRow::layout(space).tagged(owner | tag::IDS), roots.ids),
            extras: Tree::open(rows::EXTRAS_LAYOUT.tagged(owner | tag::EXTRAS), roots.extras),
            keys: Tree::open(KeyRow::LAYOUT, roots.keys),
            views: Vec::new(),
            peers: Vec::new(),
        }
    }

    /// For a recovery that has no descriptor: an empty stand-in for the collection whose points a
    /// node with this tag holds, if it holds any.
    pub fn stand_in_for_tag(node_tag: u32) -> Option<Self> {
        if !matches!(node_tag & tag::FIELD_MASK, tag::POINTS | tag::IDS) {
            return None;
        }
        let space = SpaceCode((node_tag >> tag::SPACE_SHIFT & tag::FIELD_MASK) as u8).space()?;
        let number = node_tag >> tag::NUMBER_SHIFT;
        Some(Self::new(number.into(), &format!("recovered_{number}"), space))
    }

    /// The state that a descriptor describes. No node is read yet.
    pub fn decode(number: u64, descriptor: &[u8]) -> Result<Self> {
        let unreadable = || Error::damaged("a collection's descriptor is unreadable");
        let Descriptor { name, space, schema, extreme_points, roots, views } =
            codec::deserialize(descriptor).map_err(|_| unreadable())?;
        let space = space
            .space()
            .filter(|space| schema.axes.len() == space.dimensions())
            .ok_or_else(unreadable)?;
        let views = views.into_iter().map(|view| View::open(view, space)).collect::<Result<_>>()?;
        Ok(Self { extreme_points, views, ..Self::with_roots(number, name, space, schema, roots) })
    }

    /// Writes the changed nodes of every tree into the store's open transaction.
    pub(super) fn flush(&mut self, pager: &Pager) -> Result<()> {
        self.trees_mut().try_for_each(|tree| tree.flush(pager).map(drop))
    }

    /// As [`flush`](Self::flush), and returns the descriptor that names the new roots.
    pub(super) fn flush_and_encode(&mut self, pager: &Pager) -> Result<Vec<u8>> {
        let roots = Roots {
            points: self.points.flush(pager)?,
            ids: self.ids.flush(pager)?,
            extras: self.extras.flush(pager)?,
            keys: self.keys.flush(pager)?,
        };
        let views = self.views.iter_mut().map(|view| view.flush(pager)).collect::<Result<_>>()?;
        codec::serialize(&Descriptor {
            name: self.name.clone(),
            space: SpaceCode::of(self.space),
            schema: (*self.schema).clone(),
            extreme_points: self.extreme_points,
            roots,
            views,
        })
    }
}
