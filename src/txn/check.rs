//! Verifying that the trees of a collection agree with each other.
//!
//! Two trees that hold the same rows in different orders are compared without sorting either: each
//! is reduced to the sum of its rows' hashes. The hash has a random key, so two different sets of
//! rows pass with a chance of 2^-64, whatever they are.

use std::hash::{BuildHasher, RandomState};

use super::CollectionState;
use super::rows::{IdRow, KeyRow};
use crate::columns::Extras;
use crate::error::{Error, Result};
use crate::geometry::{Point, is_extreme};
use crate::monitor::{Monitor, Ticker};
use crate::tree::{NodeTotals, Pager, Row, Tree};

impl CollectionState {
    /// Verifies each tree's nodes as they are stored, and then the trees against each other. The
    /// nodes are added to `totals`.
    pub fn check(&self, pager: &Pager, monitor: &Monitor, totals: &mut NodeTotals) -> Result<()> {
        let rows = self.trees().map(Tree::len).sum();
        monitor.begin("checking nodes", rows);
        self.trees().try_for_each(|tree| tree.check(pager, monitor, totals))?;
        let mut comparison = TreeComparison {
            state: self,
            pager,
            hasher: &RandomState::new(),
            ticker: monitor.ticker("comparing trees", rows),
        };
        comparison.points_against_ids()?;
        comparison.extras_against_keys()
    }

    /// Verifies each view against the points. `all` holds the collections that they may read.
    pub fn check_views(&self, pager: &Pager, monitor: &Monitor, all: &[Self]) -> Result<()> {
        for view in &self.views {
            let peer = all.iter().find(|peer| Some(peer.number) == view.other_collection());
            self.bind_view(pager, view, peer)?.check(monitor)?;
        }
        Ok(())
    }
}

struct TreeComparison<'a> {
    state: &'a CollectionState,
    pager: &'a Pager,
    hasher: &'a RandomState,
    ticker: Ticker<'a>,
}

impl TreeComparison<'_> {
    fn points_against_ids(&mut self) -> Result<()> {
        let Self { state, hasher, .. } = *self;
        let mut extreme_points = 0;
        let in_quadtree = self.sum(&state.points, |row| {
            let point = Point::of(row);
            let accepted = state.space.accept(&point.position);
            let is_possible = accepted.is_ok_and(|as_put| as_put.words() == point.position.words())
                && point.weight.is_finite();
            if !is_possible {
                return Err(Error::damaged(format_args!(
                    "point {} has an impossible position or weight",
                    point.id
                )));
            }
            extreme_points += u64::from(is_extreme(&row.site()));
            Ok(hasher.hash_one(IdRow::of(&point).words()))
        })?;
        let by_id = self.sum(&state.ids, |row| Ok(hasher.hash_one(&row.words()[..])))?;
        if in_quadtree != by_id || extreme_points != state.extreme_points {
            return Err(Error::damaged("the points by id differ from the points in the quadtree"));
        }
        Ok(())
    }

    fn extras_against_keys(&mut self) -> Result<()> {
        let Self { state, pager, hasher, .. } = *self;
        let in_extras = self.sum(&state.extras, |row| {
            let id = row.id();
            let extras = Extras::decode(row.bytes())?;
            state.schema.visit(extras.properties.unwrap_or_default(), |_, _| {})?;
            if state.get(pager, id)?.is_none() {
                return Err(Error::damaged(format_args!(
                    "properties belong to {id}, which is no point"
                )));
            }
            Ok(extras.key.map_or(0, |key| hasher.hash_one(KeyRow::new(key, id).words())))
        })?;
        let mut previous_hash = None;
        let indexed = self.sum(&state.keys, |row| {
            let row = KeyRow::read(row);
            // Two rows with one hash are fine as long as their keys differ. A look-up finds the
            // first point with a key, so it finds this one unless an earlier one has the same.
            if previous_hash.replace(row.hash) == Some(row.hash) {
                let found = state.read_extras(pager, row.id, |extras| {
                    state.id_of(pager, extras.key.unwrap_or_default())
                })?;
                if found != Some(row.id) {
                    return Err(Error::damaged(format_args!(
                        "point {} shares its key with another",
                        row.id
                    )));
                }
            }
            Ok(hasher.hash_one(row.words()))
        })?;
        if in_extras != indexed {
            return Err(Error::damaged("the index of keys differs from the keys of the points"));
        }
        Ok(())
    }

    /// The wrapping sum of `hash` over the rows of a tree.
    fn sum(&mut self, tree: &Tree, mut hash: impl FnMut(Row) -> Result<u64>) -> Result<u64> {
        let mut cursor = tree.first(self.pager)?;
        let mut sum = 0u64;
        while let Some(row_hash) = cursor.read_and_advance(&mut hash)? {
            sum = sum.wrapping_add(row_hash?);
            self.ticker.tick()?;
        }
        Ok(sum)
    }
}
