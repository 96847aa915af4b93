//! The entries of one half of a closest pair: computing, storing, reading and checking them.

use crate::error::{Error, Result};
use crate::geometry::{DistanceMeasure, Position, Space};
use crate::monitor::Monitor;
use crate::query::{Closest, Edge, OrderedPoint, PointIndex, Rules};
use crate::tree::{Pager, Row, RowLayout, Sorter, Words};
use crate::views::{Peering, Sources, ViewData};

/// The tree whose key is a site, followed in the row by that site's entry.
const BY_SITE: usize = 0;
/// The tree whose key is an entry, so that the best comes first.
const BY_DISTANCE: usize = 1;

pub(super) fn layouts(space: Space) -> Vec<RowLayout> {
    let axes = space.axes();
    let by_site = RowLayout::of_words(axes, axes, axes + BestPair::WORDS);
    let by_distance = RowLayout::of_words(0, BestPair::WORDS, BestPair::WORDS);
    vec![by_site.with_small_leaves(), by_distance.with_small_leaves()]
}

/// The best pair that a site was in. Entries compare as they are stored: field by field, in order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BestPair {
    /// A distance is not negative, so its bits order as it does.
    distance_bits: u64,
    /// The two ids, in the order in which the answer gives them.
    a: u64,
    b: u64,
    /// Which of the two is at the entry's own site. It is the lowest id there.
    holder: u64,
}

impl BestPair {
    const WORDS: usize = 4;

    fn read(row: Row, first_word: usize) -> Self {
        let [distance_bits, a, b, holder] = std::array::from_fn(|at| row.word(first_word + at));
        Self { distance_bits, a, b, holder }
    }

    fn words(self) -> [u64; Self::WORDS] {
        [self.distance_bits, self.a, self.b, self.holder]
    }

    fn row_at(self, site: &Position) -> Words {
        site.words().iter().copied().chain(self.words()).collect()
    }

    fn partner(self) -> u64 {
        if self.a == self.holder { self.b } else { self.a }
    }

    /// What pairs are ranked by, whichever of their two sites holds the entry.
    fn rank(self) -> (u64, u64, u64) {
        (self.distance_bits, self.a, self.b)
    }

    pub fn edge(self) -> Edge {
        Edge { a: self.a, b: self.b, distance: f64::from_bits(self.distance_bits) }
    }
}

fn entry_at(data: &ViewData, pager: &Pager, site: &Position) -> Result<Option<BestPair>> {
    data.trees[BY_SITE].get(pager, site.words(), |row| BestPair::read(row, site.len()))
}

/// Which of a pair's two ids the answer gives first.
#[derive(Clone, Copy, PartialEq)]
enum FirstId {
    /// Within one collection.
    Lower,
    /// In the owner's half: the answer begins with the point of the collection that has the view.
    Holder,
    /// In the mirror, for the same reason.
    Partner,
}

/// Finds partners for the sites of one half.
#[derive(Clone, Copy)]
pub(super) struct PartnerSearch<'a> {
    /// The points whose sites have the entries.
    holders: PointIndex<'a>,
    /// The points of the peer, or within one collection the same points.
    partners: PointIndex<'a>,
    first_id: FirstId,
}

impl<'a> PartnerSearch<'a> {
    pub fn new(place: Peering, sources: Sources<'a>) -> Self {
        debug_assert_eq!(place == Peering::Alone, sources.peer.is_none());
        let first_id = match place {
            Peering::Alone => FirstId::Lower,
            Peering::Owner { .. } => FirstId::Holder,
            Peering::Mirror { .. } => FirstId::Partner,
        };
        Self { holders: sources.own, partners: sources.peer.unwrap_or(sources.own), first_id }
    }

    /// The search of the view's other half.
    pub fn reversed(self) -> Self {
        let first_id = match self.first_id {
            FirstId::Lower => FirstId::Lower,
            FirstId::Holder => FirstId::Partner,
            FirstId::Partner => FirstId::Holder,
        };
        Self { holders: self.partners, partners: self.holders, first_id }
    }

    fn measure(self) -> DistanceMeasure {
        let extreme = self.holders.extreme || self.partners.extreme;
        DistanceMeasure::euclidean(self.holders.space, extreme)
    }

    /// The entry that a site would get now, with the partner's site. `holder` is its lowest id.
    fn compute(self, site: &Position, holder: u64) -> Result<Option<(BestPair, Position)>> {
        // Within one collection the search also finds the holder itself, so it asks for one more.
        let finds_itself = self.first_id == FirstId::Lower;
        let wanted = if finds_itself { 2 } else { 1 };
        let mut closest = Closest::new(Rules::exact(self.measure(), wanted));
        closest.search(self.partners, site, None)?;
        let mut found = (0..wanted).filter_map(|rank| closest.get(rank));
        let partner = found.find(|(row, _)| !(finds_itself && row.id() == holder));
        Ok(partner.map(|(row, distance)| {
            let (a, b) = match self.first_id {
                FirstId::Lower => (holder.min(row.id()), holder.max(row.id())),
                FirstId::Holder => (holder, row.id()),
                FirstId::Partner => (row.id(), holder),
            };
            (BestPair { distance_bits: distance.to_bits(), a, b, holder }, row.site())
        }))
    }

    /// The site of a stale entry. `None` if its partner is still as far away as it says.
    fn site_if_stale(self, entry: BestPair) -> Result<Option<Position>> {
        let site = self.holders.expect_site(entry.holder)?;
        let holds = self.partners.site_of(entry.partner())?.is_some_and(|partner| {
            self.measure().between(&site, &partner).to_bits() == entry.distance_bits
        });
        Ok((!holds).then_some(site))
    }

    /// Computes a site's entry anew, in both trees. A site without points or partners has none.
    pub fn recompute(self, data: &mut ViewData, site: &Position) -> Result<()> {
        let pager = self.holders.pager;
        let old = entry_at(data, pager, site)?;
        let new = match self.holders.lowest_id_at(site)? {
            Some(holder) => self.compute(site, holder)?.map(|(entry, _)| entry),
            None => None,
        };
        if old == new {
            return Ok(());
        }
        if let Some(old) = old {
            data.trees[BY_DISTANCE].remove(pager, &old.words())?;
        }
        if let Some(new) = new {
            data.trees[BY_DISTANCE].put(pager, &new.words(), &[])?;
            data.trees[BY_SITE].put(pager, &new.row_at(site), &[])?;
        } else {
            data.trees[BY_SITE].remove(pager, site.words())?;
        }
        Ok(())
    }

    /// Computes the first entry again for as long as the first entry is stale.
    pub fn refresh_stale_front(self, data: &mut ViewData) -> Result<()> {
        let mut previous = None;
        loop {
            let cursor = data.trees[BY_DISTANCE].first(self.holders.pager)?;
            let Some(first) = cursor.row().map(|row| BestPair::read(row, 0)) else { return Ok(()) };
            drop(cursor);
            let Some(site) = self.site_if_stale(first)? else { return Ok(()) };
            // Computing a site's entry replaces it. One that survives that would do so for ever.
            if previous.replace(first) == Some(first) {
                return Err(Error::damaged("an entry of the closest pair belongs to no site"));
            }
            self.recompute(data, &site)?;
        }
    }

    /// The better of `best` and this half's best pair. Stale entries are computed again on the way,
    /// but not stored.
    pub fn best_entry(
        self,
        data: &ViewData,
        mut best: Option<BestPair>,
    ) -> Result<Option<BestPair>> {
        let mut cursor = data.trees[BY_DISTANCE].first(self.holders.pager)?;
        while let Some(entry) = cursor.read_and_advance(|row| BestPair::read(row, 0))?
            && best.is_none_or(|best| entry < best)
        {
            let current = match self.site_if_stale(entry)? {
                Some(site) => self.compute(&site, entry.holder)?.map(|(entry, _)| entry),
                None => Some(entry),
            };
            best = best.into_iter().chain(current).min();
        }
        Ok(best)
    }

    pub fn build(self, data: &mut ViewData, monitor: &Monitor) -> Result<()> {
        let pager = self.holders.pager;
        // The sites come in the order of the first tree. The second needs a sort.
        let mut by_site = data.trees[BY_SITE].merge(pager)?;
        let mut unsorted = Sorter::new(data.trees[BY_DISTANCE].layout(), &pager.storage);
        monitor.begin("finding nearest partners", self.holders.tree.len());
        self.holders.map_sites(
            monitor,
            |point| self.compute(&point.site, point.id),
            |point, found| {
                let Some((entry, _)) = found else { return Ok(()) };
                by_site.push(&entry.row_at(&point.site), &[])?;
                unsorted.push(&entry.words())
            },
        )?;
        data.trees[BY_SITE] = by_site.finish()?;
        let mut by_distance = data.trees[BY_DISTANCE].merge(pager)?;
        unsorted.finish()?.for_each(|entry| by_distance.push(entry, &[]))?;
        data.trees[BY_DISTANCE] = by_distance.finish()?;
        Ok(())
    }

    /// Verifies the invariant between each site and its nearest partner, and that the two trees
    /// hold the same entries. `partners_data` has the entries of the partners' sites.
    pub fn check(self, data: &ViewData, partners_data: &ViewData, monitor: &Monitor) -> Result<()> {
        let pager = self.holders.pager;
        // Returns whether the site has an entry.
        let check_site = |point: &OrderedPoint| {
            let entry = entry_at(data, pager, &point.site)?;
            let is_filed = match entry {
                Some(entry) => {
                    let in_order = data.trees[BY_DISTANCE].get(pager, &entry.words(), |_| ())?;
                    entry.holder == point.id && in_order.is_some()
                }
                None => true,
            };
            let is_bounded = match self.compute(&point.site, point.id)? {
                Some((best, partner_site)) => {
                    let partners_entry = entry_at(partners_data, pager, &partner_site)?;
                    entry.into_iter().chain(partners_entry).any(|bound| bound.rank() <= best.rank())
                }
                None => true,
            };
            if is_filed && is_bounded {
                Ok(entry.is_some())
            } else {
                Err(Error::damaged(format_args!("the entry of point {} is wrong", point.id)))
            }
        };
        let mut entries = 0;
        monitor.begin("checking the closest pair", self.holders.tree.len());
        self.holders.map_sites(monitor, check_site, |_, has_entry| {
            entries += u64::from(has_entry);
            Ok(())
        })?;
        if data.trees.iter().any(|tree| tree.len() != entries) {
            return Err(Error::damaged("some entries belong to no site"));
        }
        Ok(())
    }
}
