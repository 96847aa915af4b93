//! One view of a collection, whatever its kind, and the descriptor that the catalog keeps of it.

use serde::{Deserialize, Serialize};

use super::{Definition, Peering, Sources, ViewKind};
use crate::error::{Error, Result};
use crate::geometry::{Position, Space};
use crate::monitor::Monitor;
use crate::tree::{Pager, Tree, TreeRoot, Words};

#[derive(Clone)]
pub(crate) struct View {
    /// Unique among the visible views of a collection. A mirror has the name of its owner.
    pub name: String,
    pub definition: Definition,
    pub data: ViewData,
}

/// The part of a view that its algorithm changes.
#[derive(Clone)]
pub(crate) struct ViewData {
    /// How many pairs or edges are stored. It stays 0 in a kind that does not count them.
    pub entries: u64,
    /// One for each of the kind's [layouts](super::ViewAlgorithm::layouts), in that order.
    pub trees: Vec<Tree>,
}

/// One state of a view, with all that it takes to read it.
#[derive(Clone, Copy)]
pub(crate) struct BoundView<'a> {
    pub name: &'a str,
    pub definition: &'a Definition,
    pub data: &'a ViewData,
    /// The half that the peer stores. It is there exactly if `sources.peer` is.
    pub other_half: Option<&'a ViewData>,
    pub sources: Sources<'a>,
}

/// The stored form of a view. The order of the fields is part of the file format.
#[derive(Serialize, Deserialize)]
pub(crate) struct ViewDescriptor {
    name: String,
    definition: Definition,
    entries: u64,
    trees: Vec<TreeRoot>,
}

impl View {
    /// A view with empty trees, which has yet to be built.
    pub fn new(name: &str, definition: Definition, space: Space) -> Self {
        let trees = definition.algorithm().layouts(space).into_iter().map(Tree::new).collect();
        Self { name: name.to_owned(), definition, data: ViewData { entries: 0, trees } }
    }

    pub fn open(stored: ViewDescriptor, space: Space) -> Result<Self> {
        let ViewDescriptor { name, definition, entries, trees: roots } = stored;
        let layouts = definition.algorithm().layouts(space);
        let has_every_tree = roots.len() == layouts.len();
        let trees = layouts.into_iter().zip(roots).map(|(layout, root)| Tree::open(layout, root));
        let view = Self { name, definition, data: ViewData { entries, trees: trees.collect() } };
        if !has_every_tree || view.admit(space, 0).is_err() {
            return Err(Error::damaged("a view's descriptor is impossible"));
        }
        Ok(view)
    }

    /// Writes the changed nodes, and returns the descriptor that names the new roots.
    pub fn flush(&mut self, pager: &Pager) -> Result<ViewDescriptor> {
        let roots = self.data.trees.iter_mut().map(|tree| tree.flush(pager));
        Ok(ViewDescriptor {
            trees: roots.collect::<Result<_>>()?,
            name: self.name.clone(),
            definition: self.definition.clone(),
            entries: self.data.entries,
        })
    }

    /// What callers know the view as, unless it is hidden from them.
    pub fn public_kind(&self, peer_name: Option<String>) -> Option<ViewKind> {
        self.definition.algorithm().public_kind(peer_name)
    }

    pub fn is_visible(&self) -> bool {
        self.public_kind(None).is_some()
    }

    /// Whether this is the view that callers know by `name`. A hidden view can have the same name.
    pub fn is_named(&self, name: &str) -> bool {
        self.name == name && self.is_visible()
    }

    /// Refuses to let the view be built over `points` points, if it would be too large.
    pub fn admit(&self, space: Space, points: u64) -> Result<()> {
        self.public_kind(None).map_or(Ok(()), |kind| kind.admit(space, points))
    }

    pub fn follows_properties(&self) -> bool {
        self.definition.algorithm().follows_properties()
    }

    pub fn peering(&self) -> Peering {
        self.definition.algorithm().peering()
    }

    /// The number of the collection that stores the view's other half, if it has one.
    pub fn other_collection(&self) -> Option<u64> {
        match self.peering() {
            Peering::Alone => None,
            Peering::Owner { peer: other } | Peering::Mirror { owner: other } => Some(other),
        }
    }

    /// Removes every entry, and frees the nodes.
    pub fn clear(&mut self, pager: &Pager) -> Result<()> {
        self.data.entries = 0;
        self.data.trees.iter_mut().try_for_each(|tree| tree.clear(pager))
    }

    /// Computes the view anew from the points.
    pub fn rebuild(&mut self, sources: Sources, monitor: &Monitor) -> Result<()> {
        self.admit(sources.own.space, sources.own.tree.len())?;
        self.clear(sources.own.pager)?;
        self.definition.algorithm().build(&mut self.data, sources, monitor)
    }
}

impl BoundView<'_> {
    /// How many pairs or edges callers see.
    pub fn entry_count(self) -> Result<u64> {
        self.definition.algorithm().entry_count(self)
    }

    /// Verifies the view against the points.
    pub fn check(self, monitor: &Monitor) -> Result<()> {
        self.definition.algorithm().check(self, monitor).map_err(|error| match error {
            Error::Damaged(what) => Error::Damaged(format!("view '{}': {what}", self.name)),
            other => other,
        })
    }
}

/// The key of a point's row in a tree that, like the quadtree, is ordered by site and then by id.
pub(super) fn point_key(site: &Position, id: u64) -> Words {
    site.words().iter().copied().chain([id]).collect()
}
