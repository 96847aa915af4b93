//! The well-separated pair decomposition.
//!
//! It depends on the set of sites alone. A pair is stored once, in the row of the cell that comes
//! first in Q-order, as the offset to the other. A site that arrives adds the pairs of the cells
//! that it alone occupies, and one that leaves removes them.

mod grid;
mod read;

pub(crate) use grid::{Grid, Partner};
pub use read::{Pair, Pairs, Side, WspdView};

use super::{Event, View, Wspd, put_rising, set_member, take_rising};
use crate::error::{Error, Result};
use crate::geometry::{Cell, qorder};
use crate::monitor::Monitor;
use crate::query::{OrderedPoint, PointIndex};
use crate::store::codec::ByteReader;
use crate::tree::{Pager, Row, Words};

/// Keys hold this less the level, so that a cell precedes the cells within it.
const TOP: i32 = qorder::ORTHANT_LEVEL;

fn key_of(cell: &Cell) -> Words {
    cell.first().iter().copied().chain([(TOP - cell.level()) as u64]).collect()
}

fn codes_in(row: Row) -> Result<Vec<u64>> {
    take_rising(&mut ByteReader(row.bytes()))
}

/// Appends the pairs of a row.
pub(super) fn pairs_in(wspd: Wspd, row: Row, pairs: &mut Vec<(Cell, Cell)>) -> Result<()> {
    let corner = row.site();
    let (grid, cell) =
        (Grid::new(wspd, corner.len()), Cell::at(corner.words(), TOP - row.id().min(2200) as i32));
    codes_in(row)?
        .into_iter()
        .try_for_each(|code| grid.partner(&cell, code).map(|partner| pairs.push((cell, partner))))
}

/// The rows of the cells whose first site this is, in key order, each with its number of pairs.
fn rows_from(
    grid: &Grid,
    index: PointIndex,
    at: &OrderedPoint,
) -> Result<Vec<(Words, Vec<u8>, u64)>> {
    let mut partners = grid.partners(index, &at.site, at.level_shared, true)?;
    partners.sort_unstable_by_key(|partner| (-partner.level, partner.code));
    let row = |partners: &[Partner]| {
        let mut bytes = Vec::with_capacity(1 + 2 * partners.len());
        put_rising(&mut bytes, &partners.iter().map(|partner| partner.code).collect::<Vec<_>>());
        (key_of(&Cell::at(at.site.words(), partners[0].level)), bytes, partners.len() as u64)
    };
    Ok(partners.chunk_by(|a, b| a.level == b.level).map(row).collect())
}

pub(super) fn build(
    view: &mut View,
    wspd: Wspd,
    index: PointIndex,
    monitor: &Monitor,
) -> Result<()> {
    let (grid, mut merge) =
        (Grid::new(wspd, index.space.axes()), view.trees[0].merge(index.pager)?);
    monitor.begin("finding separated pairs", index.tree.len());
    index.map_sites(
        monitor,
        |at| rows_from(&grid, index, at),
        |_, rows| {
            rows.iter().try_for_each(|(key, bytes, pairs)| {
                view.entries += pairs;
                merge.push(key, bytes)
            })
        },
    )?;
    view.trees[0] = merge.finish()?;
    Ok(())
}

pub(super) fn apply(view: &mut View, wspd: Wspd, index: PointIndex, event: Event) -> Result<()> {
    let Event { site, id, arrived } = event;
    let shared = index
        .beside(&site, id)?
        .map(|other| OrderedPoint::level_with(&site, other.map(|other| other.0)));
    let below = shared[0].min(shared[1]);
    if below == qorder::SITE_LEVEL {
        return Ok(());
    }
    let grid = Grid::new(wspd, site.len());
    let place = |partner: Partner| match qorder::compare(site.words(), partner.site.words()).is_lt()
    {
        true => (Cell::at(site.words(), partner.level), partner.code),
        false => (Cell::at(partner.site.words(), partner.level), grid.reverse(partner.code)),
    };
    let mut pairs: Vec<_> =
        grid.partners(index, &site, below, false)?.into_iter().map(place).collect();
    // This brings together the pairs of each of the site's own cells.
    pairs.sort_by_key(|(cell, _)| cell.level());
    pairs
        .chunk_by(|a, b| a.0 == b.0)
        .try_for_each(|pairs| edit_row(view, index.pager, pairs, arrived))
}

fn edit_row(view: &mut View, pager: &Pager, pairs: &[(Cell, u64)], present: bool) -> Result<()> {
    let key = key_of(&pairs[0].0);
    let mut codes = view.trees[0].get(pager, &key, codes_in)?.transpose()?.unwrap_or_default();
    for &(_, code) in pairs {
        set_member(&mut codes, code, present)?;
        view.count(present);
    }
    if codes.is_empty() {
        return view.trees[0].remove(pager, &key).map(drop);
    }
    let mut bytes = Vec::with_capacity(1 + 2 * codes.len());
    put_rising(&mut bytes, &codes);
    view.trees[0].put(pager, &key, &bytes).map(drop)
}

/// Compares the view, byte for byte, with a rebuild.
pub(super) fn check(view: &View, wspd: Wspd, index: PointIndex, monitor: &Monitor) -> Result<()> {
    let (grid, mut cursor, mut entries) =
        (Grid::new(wspd, index.space.axes()), view.trees[0].first(index.pager)?, 0);
    monitor.begin("checking separated pairs", index.tree.len());
    index.map_sites(
        monitor,
        |at| rows_from(&grid, index, at),
        |at, rows| {
            for (key, bytes, pairs) in rows {
                entries += pairs;
                if cursor.take(|row| row.compare(&key).is_eq() && row.bytes() == bytes)?
                    != Some(true)
                {
                    return Err(Error::damaged(format_args!(
                        "the pairs around point {} are wrong",
                        at.id
                    )));
                }
            }
            Ok(())
        },
    )?;
    if cursor.row().is_some() || entries != view.entries {
        return Err(Error::damaged("it has pairs that the points do not give"));
    }
    Ok(())
}
