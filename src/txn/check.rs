//! Verifying that the trees of a collection agree with each other.

use std::hash::BuildHasher;

use super::CollectionState;
use super::edit::id_row;
use crate::columns::Extras;
use crate::error::{Error, Result};
use crate::geometry::{Point, is_extreme};
use crate::monitor::Monitor;
use crate::store::codec::text_hash;
use crate::tree::{NodeTotals, Pager, Row, Tree};

impl CollectionState {
    /// Verifies each view against the points. `all` holds the collections that they may read.
    pub fn check_views(&self, pager: &Pager, monitor: &Monitor, all: &[Self]) -> Result<()> {
        self.views.iter().try_for_each(|view| {
            let (twin, sources) = self.surroundings(
                view,
                all.iter().find(|peer| Some(peer.number) == view.peer()),
                pager,
            )?;
            view.check(twin, sources, monitor).map_err(|error| match error {
                Error::Damaged(what) => Error::Damaged(format!("view '{}': {what}", view.name)),
                other => other,
            })
        })
    }

    pub fn check(&self, pager: &Pager, monitor: &Monitor, totals: &mut NodeTotals) -> Result<()> {
        monitor.begin("checking nodes", self.trees().map(Tree::len).sum());
        self.trees().try_for_each(|tree| tree.check(pager, monitor, totals))?;

        // Two trees in different orders are compared by the sums of their rows' hashes. The hash
        // has a random key, so different rows pass with a chance of 2^-64, whatever they are.
        let hasher = std::hash::RandomState::new();
        let mut ticker = monitor.ticker("comparing trees", self.trees().map(Tree::len).sum());
        let mut sum = |tree: &Tree, hash: &mut dyn FnMut(Row) -> Result<u64>| {
            let (mut cursor, mut sum) = (tree.first(pager)?, 0u64);
            while let Some(hash) = cursor.take(&mut *hash)? {
                sum = sum.wrapping_add(hash?);
                ticker.tick()?;
            }
            Ok::<_, Error>(sum)
        };
        let hash_row = &mut |row: Row| Ok(hasher.hash_one(&row.words()[..]));

        let mut extreme = 0;
        let points = sum(&self.points, &mut |row| {
            let point = Point::of(row);
            let accepted = self.space.accept(&point.position).ok();
            if accepted.is_none_or(|position| position.words() != point.position.words())
                || !point.weight.is_finite()
            {
                return Err(Error::damaged(format_args!(
                    "point {} has an impossible position or weight",
                    point.id
                )));
            }
            extreme += u64::from(is_extreme(&row.site()));
            Ok(hasher.hash_one(&id_row(&point)[..]))
        })?;
        if points != sum(&self.ids, hash_row)? || extreme != self.extreme {
            return Err(Error::damaged("the points by id differ from the points in the quadtree"));
        }

        let keys = sum(&self.extras, &mut |row| {
            let (id, extras) = (row.id(), Extras::decode(row.bytes())?);
            self.schema.visit(extras.properties.unwrap_or_default(), |_, _| {})?;
            if self.get(pager, id)?.is_none() {
                return Err(Error::damaged(format_args!(
                    "properties belong to {id}, which is no point"
                )));
            }
            Ok(extras.key.map_or(0, |key| hasher.hash_one(&[text_hash(key), id][..])))
        })?;
        let mut previous = None;
        let indexed = sum(&self.keys, &mut |row| {
            let (hash, id) = (row.word(0), row.word(1));
            if previous.replace(hash) == Some(hash) {
                let owner = self.read_extras(pager, id, |extras| {
                    self.id_of(pager, extras.key.unwrap_or_default())
                })?;
                if owner != Some(id) {
                    return Err(Error::damaged(format_args!(
                        "point {id} shares its key with another"
                    )));
                }
            }
            hash_row(row)
        })?;
        if keys != indexed {
            return Err(Error::damaged("the index of keys differs from the keys of the points"));
        }
        Ok(())
    }
}
