//! Copying what can be read of a damaged file into a new one.
//!
//! Each position is stored twice, in the quadtree and by id, so a point is lost only with both.
//! Leaves say which tree they belong to, so they are found even when the branches above are gone.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use super::{NewDatabase, Options};
use crate::collection::CollectionMut;
use crate::columns::Extras;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::store::frame::Address;
use crate::store::{NewFile, SalvageScan};
use crate::tree::{Row, RowLayout, Tree};
use crate::txn::{Catalog, Change, CollectionState, Head};
use crate::views::View;

/// What a recovery saved.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recovery {
    /// The collections of the new file.
    pub collections: Vec<Recovered>,
    /// Whether the list of collections was readable. If not, whole collections may be missing, and
    /// so may views.
    pub all_collections: bool,
}

/// What a recovery saved of one collection.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recovered {
    /// The collection's name, or `recovered_` and a number if that is lost.
    pub collection: String,
    /// How many points the new file has.
    pub points: u64,
    /// How many points are missing, unless even that is unknown.
    pub points_lost: Option<u64>,
    /// How many points have lost their key, properties and payload, unless that is unknown.
    pub properties_lost: Option<u64>,
    /// The views that were built anew.
    pub views: Vec<String>,
    /// The views that could not be: their other collection is lost, or they are too large.
    pub views_lost: Vec<String>,
    /// Whether all that was saved is known to be from the latest commit. If not, points may have
    /// earlier positions or properties, and deleted ones may be back.
    pub current: bool,
}

impl Options {
    /// Copies every readable point of a damaged database into a new file, and rebuilds the views.
    ///
    /// The original is only read, and must not be open for writing. It fails if `to` exists,
    /// or if nothing is left to copy.
    pub fn recover(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) -> Result<Recovery> {
        let (from, to) = (from.as_ref(), to.as_ref());
        let wreck = &SalvageScan::scan(from, &self.settings()?, &self.monitor)?;
        let (collections, all_collections) = collections(wreck);
        if collections.is_empty() && !all_collections {
            return Err(Error::damaged(format_args!("no points are left in {}", from.display())));
        }
        let permissions = Some(from.metadata()?.permissions());
        let new = NewDatabase::start(NewFile::for_copy(to, permissions)?, self)?;
        let tx = new.begin_write()?;
        let mut reports = Vec::new();
        for remnant in collections.values() {
            reports.push(remnant.copy(
                wreck,
                &mut tx.create_collection(&remnant.state.name, remnant.state.space)?,
            )?);
        }
        for (Remnant { state, .. }, report) in collections.values().zip(&mut reports) {
            let mut points = tx.collection(&state.name)?;
            let peer = |view: &View| {
                view.peer()
                    .and_then(|peer| collections.get(&peer))
                    .map(|peer| peer.state.name.clone())
            };
            for view in state.visible_views() {
                let Some(kind) = view.public_kind(peer(view)) else { continue };
                if view.peer().is_some() == peer(view).is_some()
                    && kind.admit(state.space, points.len()).is_ok()
                {
                    points.create_view(&view.name, kind)?;
                    report.views.push(view.name.clone());
                } else {
                    report.views_lost.push(view.name.clone());
                }
            }
        }
        tx.commit().map_err(Error::certain)?;
        new.publish()?;
        Ok(Recovery { collections: reports, all_collections })
    }
}

/// A collection as the damaged file describes it.
struct Remnant {
    state: CollectionState,
    /// Whether the descriptor's roots are worth following. If not, it gives only names.
    rooted: bool,
    /// Whether it is known to be from the latest commit.
    current: bool,
}

/// The collections by number, and whether they are known to be all.
fn collections(wreck: &SalvageScan) -> (BTreeMap<u64, Remnant>, bool) {
    // A head that is newer than everything else is at least a consistent state.
    let newest = wreck
        .finds
        .values()
        .max_by_key(|find| (find.current && find.address.number == 0, find.address.version));
    let newest = newest.filter(|find| find.address.number == 0);
    let certain = newest.is_some_and(|find| find.current);
    let head =
        newest.and_then(|find| wreck.get(find.address, Head::decode).ok()).map(|(head, _)| head);
    let (rootless, catalog) = (head.is_none(), Catalog::open(head.unwrap_or_default()).tree);
    let (remains, mut found) = (catalog.remains(wreck, rootless), BTreeMap::<u64, Remnant>::new());
    for address in remains.orphans.iter().chain(&remains.leaves) {
        let (reachable, named) =
            (wreck.finds[&address.version].current, remains.leaves.contains(address));
        let (rooted, current) = (reachable || named, reachable || (named && certain));
        let Ok(leaf) = catalog.layout().salvage(wreck, *address) else { continue };
        for state in (0..leaf.len()).filter_map(|row| {
            CollectionState::decode(leaf.row(row).word(1), leaf.row(row).bytes()).ok()
        }) {
            found.retain(|_, earlier| earlier.state.name != state.name);
            found.insert(state.number, Remnant { state, rooted, current });
        }
    }
    if !remains.whole {
        let tags = wreck
            .finds
            .values()
            .filter(|find| find.current || !wreck.mapped)
            .filter_map(RowLayout::tag_of_leaf);
        for state in tags.filter_map(CollectionState::owning) {
            if found.values().all(|known| known.state.name != state.name) {
                found.entry(state.number).or_insert(Remnant {
                    state,
                    rooted: false,
                    current: false,
                });
            }
        }
    }
    (found, remains.whole && certain)
}

impl Remnant {
    fn copy(&self, wreck: &SalvageScan, points: &mut CollectionMut) -> Result<Recovered> {
        let state = &self.state;
        let remains = |tree: &Tree| {
            if self.rooted {
                tree.remains(wreck, false)
            } else {
                Tree::new(tree.layout()).remains(wreck, true)
            }
        };
        let [by_site, by_id, extras] = [&state.points, &state.ids, &state.extras].map(remains);
        points.change(|new, _| {
            new.schema = Arc::clone(&state.schema);
            Ok(())
        })?;

        // Later rows win, so the least certain go first.
        let mut sources: Vec<(Address, bool)> = Vec::new();
        if !by_id.whole && !by_site.whole {
            sources.extend(
                by_site
                    .orphans
                    .iter()
                    .map(|&leaf| (leaf, true))
                    .chain(by_id.orphans.iter().map(|&leaf| (leaf, false))),
            );
            sources.sort_by_key(|(leaf, _)| (wreck.finds[&leaf.version].current, leaf.version));
        }
        let guessed = sources
            .iter()
            .map(|source| &source.0)
            .chain(&extras.orphans)
            .any(|leaf| !wreck.finds[&leaf.version].current);
        sources.extend(by_site.leaves.iter().filter(|_| !by_id.whole).map(|&leaf| (leaf, true)));
        sources.extend(by_id.leaves.iter().map(|&leaf| (leaf, false)));
        let mut loader = points.loader()?;
        for (leaf, is_by_site) in sources {
            each_row(wreck, if is_by_site { &state.points } else { &state.ids }, leaf, |row| {
                let point = if is_by_site { Point::of(row) } else { Point::by_id(row) };
                loader.stage(&Change {
                    weight: Some(point.weight),
                    ..Change::moving(point.id, &point.position)
                })
            })?;
        }
        loader.finish()?;

        // Outdated rows may claim one key for two points. The doubtful keys are then left out.
        let described = match self.copy_extras(wreck, points, &extras.orphans, &extras.leaves, true)
        {
            Err(Error::KeyTaken { .. }) => {
                self.copy_extras(wreck, points, &extras.orphans, &extras.leaves, false)
            }
            outcome => outcome,
        };
        let lost = |had: u64, has: u64| (self.current && !guessed).then(|| had.saturating_sub(has));
        described.map(|()| Recovered {
            collection: state.name.clone(),
            points: points.len(),
            points_lost: lost(state.ids.len(), points.len()),
            properties_lost: lost(state.extras.len(), points.state.extras.len()),
            views: Vec::new(),
            views_lost: Vec::new(),
            current: self.current && !guessed,
        })
    }

    fn copy_extras(
        &self,
        wreck: &SalvageScan,
        points: &mut CollectionMut,
        orphans: &[Address],
        leaves: &[Address],
        trust_keys: bool,
    ) -> Result<()> {
        let (stored, pager) = (points.state.clone(), points.pager.clone());
        let mut loader = points.loader()?;
        for (&leaf, keyed) in orphans
            .iter()
            .map(|leaf| (leaf, trust_keys))
            .chain(leaves.iter().map(|leaf| (leaf, true)))
        {
            each_row(wreck, &self.state.extras, leaf, |row| {
                let (Some(point), extras) =
                    (stored.get(&pager, row.id())?, Extras::decode(row.bytes())?)
                else {
                    return Ok(());
                };
                loader.schema.name_unknown(extras.properties.unwrap_or_default())?;
                let extras = Extras { key: extras.key.filter(|_| keyed), ..extras };
                loader.stage(&Change { extras, ..Change::moving(point.id, &point.position) })
            })?;
        }
        loader.finish().map(drop)
    }
}

/// Visits the rows of a leaf. What cannot be read, or makes no sense, is lost. A failure to
/// write the new file is an error.
fn each_row(
    wreck: &SalvageScan,
    tree: &Tree,
    leaf: Address,
    mut visit: impl FnMut(Row) -> Result<()>,
) -> Result<()> {
    let Ok(leaf) = tree.layout().salvage(wreck, leaf) else { return Ok(()) };
    (0..leaf.len()).try_for_each(|row| {
        visit(leaf.row(row))
            .or_else(|error| if matches!(error, Error::Io { .. }) { Err(error) } else { Ok(()) })
    })
}
