//! Copying what can be read of a damaged file into a new one.
//!
//! Each position is stored twice, in the quadtree and by id, so a point is lost only with both.
//! Leaves say which tree they belong to, so they are found even when the branches above are gone.
//!
//! 1. `SalvageScan` finds every sound frame in the file, be it current or outdated.
//! 2. The collections are read from what is left of the catalog. One whose descriptor is lost is
//!    known by the tags of its leaves, and gets a made-up name.
//! 3. Each collection's points are loaded from its leaves, the least credible first, since a later
//!    row replaces an earlier. Keys, properties and payloads follow, for the points that were
//!    saved.
//! 4. The views are built anew, once all collections are there.
//!
//! An *orphan* is a leaf that has a tree's tag, but to which no readable branch leads. It may be
//! outdated, and a collection that rests on such a leaf is not reported as `current`.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use super::{NewDatabase, Options, Transaction};
use crate::collection::CollectionMut;
use crate::columns::Extras;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::store::frame::{Address, HEAD_NUMBER};
use crate::store::{FoundFrame, NewFile, SalvageScan};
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
        let from = from.as_ref();
        let scan = SalvageScan::scan(from, &self.settings()?, &self.monitor)?;
        let SalvagedCatalog { collections, is_complete } = SalvagedCatalog::read(&scan);
        if collections.is_empty() && !is_complete {
            return Err(Error::damaged(format_args!("no points are left in {}", from.display())));
        }
        let file = NewFile::for_copy(to.as_ref(), Some(&from.metadata()?))?;
        let new = NewDatabase::start(file, self)?;
        let tx = new.begin_write()?;
        let mut reports = Vec::new();
        for collection in collections.values() {
            let mut points =
                tx.create_collection(&collection.state.name, collection.state.space)?;
            reports.push(collection.copy(&scan, &mut points)?);
        }
        for (collection, report) in collections.values().zip(&mut reports) {
            rebuild_views(&tx, &collection.state, &collections, report)?;
        }
        tx.commit().map_err(Error::certain)?;
        new.publish()?;
        Ok(Recovery { collections: reports, all_collections: is_complete })
    }
}

/// Builds the views that a collection had, and notes each in `report` as built or as lost.
fn rebuild_views(
    tx: &Transaction,
    state: &CollectionState,
    collections: &BTreeMap<u64, SalvagedCollection>,
    report: &mut Recovered,
) -> Result<()> {
    let mut points = tx.collection(&state.name)?;
    let peer = |view: &View| {
        view.other_collection()
            .and_then(|peer| collections.get(&peer))
            .map(|peer| peer.state.name.clone())
    };
    for view in state.visible_views() {
        let Some(kind) = view.public_kind(peer(view)) else { continue };
        let peer_is_lost = view.other_collection().is_some() && peer(view).is_none();
        if peer_is_lost || kind.admit(state.space, points.len()).is_err() {
            report.views_lost.push(view.name.clone());
        } else {
            points.create_view(&view.name, kind)?;
            report.views.push(view.name.clone());
        }
    }
    Ok(())
}

/// What is left of the list of collections.
struct SalvagedCatalog {
    /// By number.
    collections: BTreeMap<u64, SalvagedCollection>,
    /// Whether these are known to be all the collections of the latest commit.
    is_complete: bool,
}

impl SalvagedCatalog {
    fn read(scan: &SalvageScan) -> Self {
        let head_frame = usable_head(scan);
        let head_is_current = head_frame.is_some_and(|found| found.current);
        let head = head_frame.and_then(|found| scan.get(found.address, Head::decode).ok());
        let root_lost = head.is_none();
        let catalog = Catalog::open(head.unwrap_or_default()).tree;
        let salvaged = catalog.salvage_leaves(scan, root_lost);

        let mut collections = BTreeMap::<u64, SalvagedCollection>::new();
        // The orphans go first, so that a more credible descriptor replaces theirs.
        for &address in salvaged.orphans.iter().chain(&salvaged.leaves) {
            let is_below_head = salvaged.leaves.contains(&address);
            let credibility = if is_current(scan, address) || (is_below_head && head_is_current) {
                Credibility::Current
            } else if is_below_head {
                Credibility::Consistent
            } else {
                Credibility::NamesOnly
            };
            let Ok(leaf) = catalog.layout().salvage(scan, address) else { continue };
            for row in (0..leaf.len()).map(|index| leaf.row(index)) {
                let Ok(state) = Catalog::decode_row(row) else { continue };
                collections.retain(|_, earlier| earlier.state.name != state.name);
                collections.insert(state.number, SalvagedCollection { state, credibility });
            }
        }
        if !salvaged.whole {
            add_collections_known_by_tags(scan, &mut collections);
        }
        Self { collections, is_complete: salvaged.whole && head_is_current }
    }
}

/// The head of the latest commit. Failing that, a head that is newer than every other frame, which
/// is at least that of a consistent state.
fn usable_head(scan: &SalvageScan) -> Option<&FoundFrame> {
    let is_head = |found: &FoundFrame| found.address.number == HEAD_NUMBER;
    let rank = |found: &&FoundFrame| (found.current && is_head(found), found.address.version);
    scan.frames.values().max_by_key(rank).filter(|found| is_head(found))
}

/// Adds the collections that have leaves, but no descriptor.
fn add_collections_known_by_tags(
    scan: &SalvageScan,
    collections: &mut BTreeMap<u64, SalvagedCollection>,
) {
    let may_be_current =
        scan.frames.values().filter(|found| found.current || !scan.knows_all_current);
    for state in may_be_current
        .filter_map(RowLayout::tag_of_leaf)
        .filter_map(CollectionState::stand_in_for_tag)
    {
        if collections.values().all(|known| known.state.name != state.name) {
            let credibility = Credibility::NamesOnly;
            collections.entry(state.number).or_insert(SalvagedCollection { state, credibility });
        }
    }
}

/// Whether a frame that the scan has found is known to be of the latest commit.
fn is_current(scan: &SalvageScan, address: Address) -> bool {
    scan.frames[&address.version].current
}

/// How far a collection's descriptor can be believed.
#[derive(Clone, Copy, PartialEq)]
enum Credibility {
    /// Its roots may be outdated, and are not followed.
    NamesOnly,
    /// It belongs to some whole commit, perhaps not the latest.
    Consistent,
    /// It belongs to the latest commit.
    Current,
}

/// Which of its two trees of positions a collection's leaf belongs to.
#[derive(Clone, Copy)]
enum PositionTree {
    BySite,
    ById,
}

/// Whether to copy the keys in a leaf of extras.
#[derive(Clone, Copy, PartialEq)]
enum Keys {
    Keep,
    Discard,
}

/// A collection as the damaged file describes it.
struct SalvagedCollection {
    state: CollectionState,
    credibility: Credibility,
}

impl SalvagedCollection {
    /// Copies the points to an empty collection. The report has no views yet.
    fn copy(&self, scan: &SalvageScan, points: &mut CollectionMut) -> Result<Recovered> {
        let state = &self.state;
        let salvage = |tree: &Tree| {
            let root_lost = self.credibility == Credibility::NamesOnly;
            if root_lost {
                Tree::new(tree.layout()).salvage_leaves(scan, root_lost)
            } else {
                tree.salvage_leaves(scan, root_lost)
            }
        };
        let [by_site, by_id, extras] = [&state.points, &state.ids, &state.extras].map(salvage);
        points.change(|new, _| {
            new.schema = Arc::clone(&state.schema);
            Ok(())
        })?;

        // Either tree has every position, so orphans are needed only if both have lost some.
        let mut sources: Vec<(Address, PositionTree)> = Vec::new();
        if !by_id.whole && !by_site.whole {
            sources.extend(by_site.orphans.iter().map(|&leaf| (leaf, PositionTree::BySite)));
            sources.extend(by_id.orphans.iter().map(|&leaf| (leaf, PositionTree::ById)));
            sources.sort_by_key(|&(leaf, _)| (is_current(scan, leaf), leaf.version));
        }
        let mut orphans_used = sources.iter().map(|(leaf, _)| leaf).chain(&extras.orphans);
        let current = self.credibility == Credibility::Current
            && orphans_used.all(|&leaf| is_current(scan, leaf));
        if !by_id.whole {
            sources.extend(by_site.leaves.iter().map(|&leaf| (leaf, PositionTree::BySite)));
        }
        sources.extend(by_id.leaves.iter().map(|&leaf| (leaf, PositionTree::ById)));
        self.copy_positions(scan, points, &sources)?;

        let mut copy_extras = |keys_of_orphans: Keys| {
            let orphans = extras.orphans.iter().map(|&leaf| (leaf, keys_of_orphans));
            let reached = extras.leaves.iter().map(|&leaf| (leaf, Keys::Keep));
            self.copy_extras(scan, points, orphans.chain(reached))
        };
        match copy_extras(Keys::Keep) {
            // Outdated rows may claim one key for two points. The doubtful keys are then left out.
            Err(Error::KeyTaken { .. }) => copy_extras(Keys::Discard)?,
            outcome => outcome?,
        }

        let lost = |had: u64, has: u64| current.then(|| had.saturating_sub(has));
        Ok(Recovered {
            collection: state.name.clone(),
            points: points.len(),
            points_lost: lost(state.ids.len(), points.len()),
            properties_lost: lost(state.extras.len(), points.state.extras.len()),
            views: Vec::new(),
            views_lost: Vec::new(),
            current,
        })
    }

    /// Loads the ids, positions and weights in some leaves. Of two rows for one id the later wins.
    fn copy_positions(
        &self,
        scan: &SalvageScan,
        points: &mut CollectionMut,
        leaves: &[(Address, PositionTree)],
    ) -> Result<()> {
        let mut loader = points.loader()?;
        for &(leaf, source) in leaves {
            let tree = match source {
                PositionTree::BySite => &self.state.points,
                PositionTree::ById => &self.state.ids,
            };
            each_row(scan, tree, leaf, |row| {
                let point = match source {
                    PositionTree::BySite => Point::of(row),
                    PositionTree::ById => Point::by_id(row),
                };
                let weight = Some(point.weight);
                loader.stage(&Change { weight, ..Change::moving(point.id, &point.position) })
            })?;
        }
        loader.finish().map(drop)
    }

    /// Loads the keys, properties and payloads in some leaves, for the points that were saved.
    fn copy_extras(
        &self,
        scan: &SalvageScan,
        points: &mut CollectionMut,
        leaves: impl Iterator<Item = (Address, Keys)>,
    ) -> Result<()> {
        let saved = points.state.clone();
        let pager = points.pager.clone();
        let mut loader = points.loader()?;
        for (leaf, keys) in leaves {
            each_row(scan, &self.state.extras, leaf, |row| {
                let Some(point) = saved.get(&pager, row.id())? else { return Ok(()) };
                let extras = Extras::decode(row.bytes())?;
                // The names of the properties were lost with the descriptor, or it is outdated.
                loader.schema.name_unknown(extras.properties.unwrap_or_default())?;
                let extras = Extras { key: extras.key.filter(|_| keys == Keys::Keep), ..extras };
                loader.stage(&Change { extras, ..Change::moving(point.id, &point.position) })
            })?;
        }
        loader.finish().map(drop)
    }
}

/// Visits the rows of a leaf. What cannot be read, or makes no sense, is lost. A failure to
/// write the new file is an error.
fn each_row(
    scan: &SalvageScan,
    tree: &Tree,
    leaf: Address,
    mut visit: impl FnMut(Row) -> Result<()>,
) -> Result<()> {
    let Ok(leaf) = tree.layout().salvage(scan, leaf) else { return Ok(()) };
    for index in 0..leaf.len() {
        if let Err(error @ Error::Io { .. }) = visit(leaf.row(index)) {
            return Err(error);
        }
    }
    Ok(())
}
