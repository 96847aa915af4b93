//! Views: structures derived from the points, stored in trees of their own and kept current.
//!
//! Every kind is built, told of each point that arrives or leaves, and checked. When it is told,
//! the points already show that one change and no later one.

mod changes;
pub(crate) mod closest_pair;
mod definition;
pub(crate) mod spanner;
pub(crate) mod wspd;

use serde::{Deserialize, Serialize};

pub(crate) use changes::Version;
pub use changes::ViewChanges;
pub use definition::{ClosestPair, Spanner, SpannerMethod, ViewKind, Wspd};
pub use spanner::SpannerView;
pub use wspd::{Pair, Pairs, Side, WspdView};

use crate::error::{Error, Result};
use crate::geometry::{Position, Space};
use crate::monitor::Monitor;
use crate::query::PointIndex;
use crate::store::codec::{ByteReader, put_varint};
use crate::tree::{Pager, RowLayout, Tree, TreeRoot};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Definition {
    Wspd(Wspd),
    Spanner(Spanner),
    /// With the number of the other collection, if there is one.
    ClosestPair(Option<u64>),
    /// The hidden half of a closest pair that the collection with this number has with this one.
    Mirror(u64),
}

#[derive(Clone)]
pub(crate) struct View {
    pub name: String,
    pub definition: Definition,
    /// How many pairs or edges there are.
    pub entries: u64,
    pub trees: Vec<Tree>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ViewDescriptor {
    name: String,
    definition: Definition,
    entries: u64,
    trees: Vec<TreeRoot>,
}

/// The points that a view is about.
#[derive(Clone, Copy)]
pub(crate) struct Sources<'a> {
    pub own: PointIndex<'a>,
    /// Where partners come from: the view's [peer](View::peer), or else the same points.
    pub other: PointIndex<'a>,
}

/// A point that has just arrived or left.
#[derive(Clone, Copy)]
pub(crate) struct Event {
    pub site: Position,
    pub id: u64,
    pub arrived: bool,
}

impl View {
    pub fn new(name: &str, definition: Definition, space: Space) -> Self {
        let axes = space.axes();
        let layouts = match definition {
            Definition::Wspd(_) | Definition::Spanner(_) => {
                vec![RowLayout::words(axes, axes + 1, axes + 1).with_bytes()]
            }
            Definition::ClosestPair(_) | Definition::Mirror(_) => closest_pair::layouts(axes),
        };
        Self {
            name: name.to_owned(),
            definition,
            entries: 0,
            trees: layouts.into_iter().map(Tree::new).collect(),
        }
    }

    pub fn open(stored: ViewDescriptor, space: Space) -> Result<Self> {
        let mut view =
            Self { entries: stored.entries, ..Self::new(&stored.name, stored.definition, space) };
        let admitted = match view.definition {
            Definition::Wspd(wspd) => ViewKind::from(wspd).admit(space, 0).is_ok(),
            Definition::Spanner(spanner) => ViewKind::from(spanner).admit(space, 0).is_ok(),
            Definition::ClosestPair(_) | Definition::Mirror(_) => true,
        };
        if !admitted || stored.trees.len() != view.trees.len() {
            return Err(Error::damaged("a view's descriptor is impossible"));
        }
        view.trees
            .iter_mut()
            .zip(stored.trees)
            .for_each(|(tree, root)| *tree = Tree::open(tree.layout(), root));
        Ok(view)
    }

    /// Writes the changed nodes.
    pub fn save(&mut self, pager: &Pager) -> Result<ViewDescriptor> {
        let trees = self.trees.iter_mut().map(|tree| tree.flush(pager)).collect::<Result<_>>()?;
        Ok(ViewDescriptor {
            name: self.name.clone(),
            definition: self.definition,
            entries: self.entries,
            trees,
        })
    }

    /// The number of the other collection that this view reads.
    pub fn peer(&self) -> Option<u64> {
        match self.definition {
            Definition::ClosestPair(peer) => peer,
            Definition::Mirror(owner) => Some(owner),
            Definition::Wspd(_) | Definition::Spanner(_) => None,
        }
    }

    pub fn is_mirror(&self) -> bool {
        matches!(self.definition, Definition::Mirror(_))
    }

    pub fn clear(&mut self, pager: &Pager) -> Result<()> {
        self.entries = 0;
        self.trees.iter_mut().try_for_each(|tree| tree.clear(pager))
    }

    /// Computes the view anew, on all cores.
    pub fn build(&mut self, sources: Sources, monitor: &Monitor) -> Result<()> {
        self.clear(sources.own.pager)?;
        match self.definition {
            Definition::Wspd(wspd) => wspd::build(self, wspd, sources.own, monitor),
            Definition::Spanner(spanner) => spanner::build(self, spanner, sources.own, monitor),
            Definition::ClosestPair(_) | Definition::Mirror(_) => {
                closest_pair::build(self, sources, monitor)
            }
        }
    }

    pub fn apply(&mut self, sources: Sources, event: Event) -> Result<()> {
        match self.definition {
            Definition::Wspd(wspd) => wspd::apply(self, wspd, sources.own, event),
            Definition::Spanner(spanner) => spanner::apply(self, spanner, sources.own, event),
            Definition::ClosestPair(_) | Definition::Mirror(_) => {
                closest_pair::apply(self, sources, event)
            }
        }
    }

    /// Verifies the view against the points. `twin` is its other half, or else itself.
    pub fn check(&self, twin: &Self, sources: Sources, monitor: &Monitor) -> Result<()> {
        match self.definition {
            Definition::Wspd(wspd) => wspd::check(self, wspd, sources.own, monitor),
            Definition::Spanner(spanner) => spanner::check(self, spanner, sources.own, monitor),
            Definition::ClosestPair(_) | Definition::Mirror(_) => {
                closest_pair::check(self, twin, sources, monitor)
            }
        }
    }

    fn count(&mut self, added: bool) {
        self.entries = self.entries.saturating_add_signed(if added { 1 } else { -1 });
    }
}

/// Writes rising numbers: how many, and then the step to each.
fn put_rising(out: &mut Vec<u8>, numbers: &[u64]) {
    put_varint(out, numbers.len() as u64);
    numbers.iter().fold(0, |last, &number| {
        put_varint(out, number - last);
        number
    });
}

fn take_rising(input: &mut ByteReader) -> Result<Vec<u64>> {
    let (len, mut last) = (input.varint()?, 0u64);
    let mut numbers = Vec::with_capacity(input.0.len().min(len as usize) + 1);
    for _ in 0..len {
        last = last
            .checked_add(input.varint()?)
            .ok_or_else(|| Error::damaged("a list does not rise"))?;
        numbers.push(last);
    }
    Ok(numbers)
}

/// Adds a number to a rising list, or removes it. It is an error if that changes nothing.
fn set_member(list: &mut Vec<u64>, number: u64, present: bool) -> Result<()> {
    match (list.binary_search(&number), present) {
        (Err(place), true) => list.insert(place, number),
        (Ok(place), false) => drop(list.remove(place)),
        _ => return Err(Error::damaged("a view disagrees with the points; rebuild it")),
    }
    Ok(())
}
