//! The closest pair, within a collection or between two.
//!
//! Each site keeps the best pair that it was in when it was last computed, and a second tree
//! orders these entries by distance and then ids. Of any two sites, the one computed later has an
//! entry no worse than their pair. An entry whose partner has gone is still a lower bound, and is
//! computed again only when it comes first. So the first entry that still holds is the answer.
//!
//! Between two collections, each keeps the entries of its own sites.

use super::{Event, Sources, View};
use crate::error::{Error, Result};
use crate::geometry::{DistanceMeasure, Position};
use crate::monitor::Monitor;
use crate::query::{Closest, Edge, Rules};
use crate::tree::{Row, RowLayout, Sorter, Words};

/// The bits of the distance, the two ids as the answer gives them, and the id that owns the entry.
type Entry = [u64; 4];

const BY_SITE: usize = 0;
const IN_ORDER: usize = 1;

pub(super) fn layouts(axes: usize) -> Vec<RowLayout> {
    [RowLayout::words(axes, axes, axes + 4), RowLayout::words(0, 4, 4)]
        .map(RowLayout::with_small_leaves)
        .into()
}

fn entry_in(row: Row, first: usize) -> Entry {
    std::array::from_fn(|word| row.word(first + word))
}

fn site_row(site: &Position, entry: &Entry) -> Words {
    site.words().iter().chain(entry).copied().collect()
}

fn measure(sources: Sources) -> DistanceMeasure {
    DistanceMeasure::euclidean(sources.own.space, sources.own.extreme || sources.other.extreme)
}

/// The best pair of a site whose lowest id is `owner`, with the partner's site.
fn compute(
    view: &View,
    sources: Sources,
    site: &Position,
    owner: u64,
) -> Result<Option<(Entry, Position)>> {
    let alone = view.peer().is_none();
    let mut closest = Closest::new(Rules::exact(measure(sources), 1 + usize::from(alone)));
    closest.search(sources.other, site, None)?;
    let partner =
        (0..2).filter_map(|rank| closest.get(rank)).find(|(row, _)| !alone || row.id() != owner);
    Ok(partner.map(|(row, distance)| {
        let flipped = if alone { row.id() < owner } else { view.is_mirror() };
        let [a, b] = if flipped { [row.id(), owner] } else { [owner, row.id()] };
        ([distance.to_bits(), a, b, owner], row.site())
    }))
}

/// The site of an entry's owner, unless its partner is still as far away as it says.
fn stale_site(sources: Sources, [distance, a, b, owner]: Entry) -> Result<Option<Position>> {
    let site = sources.own.expect_site(owner)?;
    let partner = sources.other.site_of(if a == owner { b } else { a })?;
    Ok(partner
        .is_none_or(|partner| measure(sources).between(&site, &partner).to_bits() != distance)
        .then_some(site))
}

fn recompute(view: &mut View, sources: Sources, site: &Position) -> Result<()> {
    let pager = sources.own.pager;
    let old = view.trees[BY_SITE].get(pager, site.words(), |row| entry_in(row, site.len()))?;
    let owner = sources.own.lowest_id_at(site)?;
    let new = owner
        .map(|owner| compute(view, sources, site, owner))
        .transpose()?
        .flatten()
        .map(|found| found.0);
    if old == new {
        return Ok(());
    }
    if let Some(old) = old {
        view.trees[IN_ORDER].remove(pager, &old)?;
    }
    match new {
        Some(new) => view.trees[IN_ORDER].put(pager, &new, &[]).and(view.trees[BY_SITE].put(
            pager,
            &site_row(site, &new),
            &[],
        )),
        None => view.trees[BY_SITE].remove(pager, site.words()),
    }
    .map(drop)
}

/// Computes stale entries again until the first one holds.
pub(crate) fn settle(view: &mut View, sources: Sources) -> Result<()> {
    let mut previous = None;
    loop {
        let first =
            view.trees[IN_ORDER].first(sources.own.pager)?.row().map(|row| entry_in(row, 0));
        let Some(site) = first.map(|entry| stale_site(sources, entry)).transpose()?.flatten()
        else {
            return Ok(());
        };
        if std::mem::replace(&mut previous, first) == first {
            return Err(Error::damaged("an entry of the closest pair belongs to no site"));
        }
        recompute(view, sources, &site)?;
    }
}

pub(super) fn apply(view: &mut View, sources: Sources, event: Event) -> Result<()> {
    recompute(view, sources, &event.site)?;
    settle(view, sources)
}

pub(super) fn build(view: &mut View, sources: Sources, monitor: &Monitor) -> Result<()> {
    let pager = sources.own.pager;
    let mut in_order = Sorter::new(view.trees[IN_ORDER].layout(), &pager.storage);
    let mut by_site = view.trees[BY_SITE].merge(pager)?;
    monitor.begin("finding nearest partners", sources.own.tree.len());
    sources.own.map_sites(
        monitor,
        |at| compute(view, sources, &at.site, at.id),
        |at, found| {
            let Some((entry, _)) = found else { return Ok(()) };
            by_site.push(&site_row(&at.site, &entry), &[])?;
            in_order.push(&entry)
        },
    )?;
    view.trees[BY_SITE] = by_site.finish()?;
    let mut merge = view.trees[IN_ORDER].merge(pager)?;
    in_order.finish()?.for_each(|entry| merge.push(entry, &[]))?;
    view.trees[IN_ORDER] = merge.finish()?;
    Ok(())
}

/// The answer, from a view and its other half, or itself. It changes nothing.
pub(crate) fn answer(view: &View, twin: &View, sources: Sources) -> Result<Option<Edge>> {
    let mut best: Option<Entry> = None;
    let halves = [(view, sources), (twin, Sources { own: sources.other, other: sources.own })];
    for (half, sources) in halves.into_iter().take(1 + usize::from(view.peer().is_some())) {
        let mut cursor = half.trees[IN_ORDER].first(sources.own.pager)?;
        while let Some(entry) = cursor
            .take(|row| entry_in(row, 0))?
            .filter(|entry| best.is_none_or(|best| *entry < best))
        {
            let found = match stale_site(sources, entry)? {
                Some(site) => compute(half, sources, &site, entry[3])?.map(|found| found.0),
                None => Some(entry),
            };
            best = best.into_iter().chain(found).min();
        }
    }
    Ok(best.map(|[distance, a, b, _]| Edge { a, b, distance: f64::from_bits(distance) }))
}

pub(super) fn check(view: &View, twin: &View, sources: Sources, monitor: &Monitor) -> Result<()> {
    let pager = sources.own.pager;
    let stored = |view: &View, site: &Position| {
        view.trees[BY_SITE].get(pager, site.words(), |row| entry_in(row, site.len()))
    };
    let mut entries = 0;
    monitor.begin("checking the closest pair", sources.own.tree.len());
    let verify = |at: &crate::query::OrderedPoint| {
        let own = stored(view, &at.site)?;
        let listed = own
            .map(|entry| view.trees[IN_ORDER].get(pager, &entry, |_| entry[3] == at.id))
            .transpose()?;
        let bounded = match compute(view, sources, &at.site, at.id)? {
            Some((best, partner)) => {
                own.into_iter().chain(stored(twin, &partner)?).any(|entry| entry[..3] <= best[..3])
            }
            None => true,
        };
        if bounded && listed.is_none_or(|listed| listed == Some(true)) {
            return Ok(own.is_some());
        }
        Err(Error::damaged(format_args!("the entry of point {} is wrong", at.id)))
    };
    sources.own.map_sites(monitor, verify, |_, has_entry| {
        entries += u64::from(has_entry);
        Ok(())
    })?;
    if view.trees.iter().any(|tree| tree.len() != entries) {
        return Err(Error::damaged("some entries belong to no site"));
    }
    Ok(())
}
