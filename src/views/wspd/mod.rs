//! The well-separated pair decomposition (WSPD).
//!
//! `grid.rs` defines which cells form a pair. That depends on the set of sites alone, so the view
//! is the same whatever the order of changes, and a check can compare it with a rebuild.
//!
//! A pair is stored once, in the row of the cell that comes first in Q-order, as the offset to the
//! other cell. A pair exists as long as both its cells hold a site. So a site that arrives adds the
//! pairs of the cells that it alone occupies, and one that leaves removes those same pairs.

mod grid;
mod parameters;
mod read;
mod rows;

pub(crate) use grid::{Direction, Grid, Partner};
pub use parameters::Wspd;
pub use read::{Pair, Pairs, Side, WspdView};

use super::changes::Entries;
use super::{
    BoundView, PointEvent, Presence, Sources, ViewAlgorithm, ViewData, ViewKind, rising_list,
};
use crate::error::{Error, Result};
use crate::geometry::{Cell, Space, qorder};
use crate::monitor::Monitor;
use crate::query::{OrderedPoint, PointIndex};
use crate::tree::{Pager, RowLayout, Words};

/// The view's one tree, which has a row for each cell with partners later in Q-order.
const PAIRS: usize = 0;

/// A row as a build computes it.
struct CellRow {
    key: Words,
    bytes: Vec<u8>,
    pairs: u64,
}

/// A pair as it is stored: its first cell in Q-order, and the code of the offset to the other.
#[derive(Clone, Copy)]
struct StoredPair {
    cell: Cell,
    code: u64,
}

impl ViewAlgorithm for Wspd {
    fn public_kind(&self, _: Option<String>) -> Option<ViewKind> {
        Some((*self).into())
    }

    fn layouts(&self, space: Space) -> Vec<RowLayout> {
        vec![rows::layout(space)]
    }

    fn build(&self, data: &mut ViewData, sources: Sources, monitor: &Monitor) -> Result<()> {
        let points = sources.own;
        let grid = Grid::new(*self, points.space.axes());
        let mut merge = data.trees[PAIRS].merge(points.pager)?;
        monitor.begin("finding separated pairs", points.tree.len());
        points.map_sites(
            monitor,
            |point| rows_starting_at(&grid, points, point),
            |_, rows| {
                for row in rows {
                    data.entries += row.pairs;
                    merge.push(&row.key, &row.bytes)?;
                }
                Ok(())
            },
        )?;
        data.trees[PAIRS] = merge.finish()?;
        Ok(())
    }

    fn point_changed(
        &self,
        data: &mut ViewData,
        sources: Sources,
        event: PointEvent,
    ) -> Result<()> {
        let points = sources.own;
        let site = event.site;
        // The smallest cell that the site shares with another point holds one of its two
        // neighbours in Q-order. In the cells below that level the site is alone.
        let [shared_before, shared_after] = points.beside(&site, event.id)?.map(|neighbor| {
            OrderedPoint::level_with(&site, neighbor.map(|(other_site, _)| other_site))
        });
        let alone_below = shared_before.min(shared_after);
        if alone_below == qorder::SITE_LEVEL {
            // Another point has the same site, so the set of sites is as it was.
            return Ok(());
        }
        let grid = Grid::new(*self, site.len());
        let as_stored = |partner: Partner| {
            if qorder::compare(site.words(), partner.site.words()).is_lt() {
                StoredPair { cell: Cell::at(site.words(), partner.level), code: partner.code }
            } else {
                let cell = Cell::at(partner.site.words(), partner.level);
                StoredPair { cell, code: grid.reverse(partner.code) }
            }
        };
        let partners = grid.partners(points, &site, alone_below, Direction::Both)?;
        let mut pairs: Vec<_> = partners.into_iter().map(as_stored).collect();
        // The partners come in Q-order and the sort is stable. So the pairs that are stored under
        // one of the site's own cells end up together, and that row is written only once.
        pairs.sort_by_key(|pair| pair.cell.level());
        pairs
            .chunk_by(|a, b| a.cell == b.cell)
            .try_for_each(|pairs| update_row(data, points.pager, pairs, event.presence))
    }

    /// Compares the view, byte for byte, with a rebuild.
    fn check(&self, view: BoundView, monitor: &Monitor) -> Result<()> {
        let points = view.sources.own;
        let grid = Grid::new(*self, points.space.axes());
        let mut stored_rows = view.data.trees[PAIRS].first(points.pager)?;
        let mut pairs = 0;
        monitor.begin("checking separated pairs", points.tree.len());
        points.map_sites(
            monitor,
            |point| rows_starting_at(&grid, points, point),
            |point, expected_rows| {
                for expected in expected_rows {
                    pairs += expected.pairs;
                    let agrees = stored_rows.read_and_advance(|row| {
                        row.compare(&expected.key).is_eq() && row.bytes() == expected.bytes
                    })?;
                    if agrees != Some(true) {
                        return Err(Error::damaged(format_args!(
                            "the pairs around point {} are wrong",
                            point.id
                        )));
                    }
                }
                Ok(())
            },
        )?;
        if stored_rows.row().is_some() || pairs != view.data.entries {
            return Err(Error::damaged("it has pairs that the points do not give"));
        }
        Ok(())
    }

    fn entries_not_in(
        &self,
        view: BoundView,
        other: Option<BoundView>,
        entries: &mut Entries,
    ) -> Result<()> {
        view.each_row_not_in(other, PAIRS, |row| rows::append_pairs(*self, row, &mut entries.pairs))
    }
}

/// The rows of the cells whose first site in Q-order is that of `point`, in key order.
fn rows_starting_at(grid: &Grid, points: PointIndex, point: &OrderedPoint) -> Result<Vec<CellRow>> {
    let mut partners = grid.partners(points, &point.site, point.level_shared, Direction::Later)?;
    partners.sort_unstable_by_key(|partner| (-partner.level, partner.code));
    let row_of_level = |partners: &[Partner]| {
        let codes: Vec<u64> = partners.iter().map(|partner| partner.code).collect();
        CellRow {
            key: rows::cell_key(&Cell::at(point.site.words(), partners[0].level)),
            bytes: rows::encode_partner_codes(&codes),
            pairs: codes.len() as u64,
        }
    };
    Ok(partners.chunk_by(|a, b| a.level == b.level).map(row_of_level).collect())
}

/// Adds or removes some pairs that are stored under one cell. A cell without pairs has no row.
fn update_row(
    data: &mut ViewData,
    pager: &Pager,
    pairs: &[StoredPair],
    presence: Presence,
) -> Result<()> {
    let cell = pairs[0].cell;
    debug_assert!(pairs.iter().all(|pair| pair.cell == cell));
    let key = rows::cell_key(&cell);
    let stored = data.trees[PAIRS].get(pager, &key, rows::decode_partner_codes)?;
    let mut codes = stored.transpose()?.unwrap_or_default();
    for pair in pairs {
        rising_list::update(&mut codes, pair.code, presence)?;
        presence.update_count(&mut data.entries);
    }
    if codes.is_empty() {
        data.trees[PAIRS].remove(pager, &key).map(drop)
    } else {
        data.trees[PAIRS].put(pager, &key, &rows::encode_partner_codes(&codes)).map(drop)
    }
}
