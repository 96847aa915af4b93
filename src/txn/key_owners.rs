//! Which point has a key at each moment of a bulk load.
//!
//! A load must act as the same calls would, one by one. But its keys are resolved without going
//! through the changes in that order: those that set one key are looked at together, in order of
//! arrival.
//!
//! That is enough to see a key being claimed, but not to see it being given up. A point *releases*
//! its key when it is deleted, or when a change names it by id and sets or removes its key. Those
//! changes are listed apart, and looked up only when a key is claimed while it seems to have
//! another owner. A change without an id never releases a key: it goes to the point that has the
//! same key already, or to a new point.

use super::CollectionState;
use super::staged_row::Arrival;
use crate::error::Result;
use crate::store::{Spill, Spilled};
use crate::tree::{Pager, RowLayout, Sorter, Storage};

/// An id and an arrival.
type Release = [u64; 2];

const RELEASE_BYTES: usize = size_of::<Release>();

/// The changes of a load that release a key, in order of arrival.
pub(super) struct KeyReleases(Spill);

impl KeyReleases {
    pub fn new(storage: &Storage) -> Self {
        Self(storage.spill(storage.sort_memory / 16))
    }

    pub fn push(&mut self, id: u64, arrival: Arrival) -> Result<()> {
        self.0.append(bytemuck::bytes_of(&[id, arrival.0]))
    }
}

/// Follows the owners of keys through a load.
pub(super) struct KeyOwners<'a> {
    state: &'a CollectionState,
    pager: &'a Pager,
    releases: ReleaseIndex,
    /// The hash of the keys in `tenures`.
    hash: u64,
    /// The keys seen with that hash: almost always just one.
    tenures: Vec<Tenure<'a>>,
}

/// The point that had a key when the key was last seen.
struct Tenure<'a> {
    key: &'a str,
    owner: u64,
    /// The owner had the key just before this arrival. It may have released it since.
    held_until: Arrival,
}

impl<'a> KeyOwners<'a> {
    pub fn new(
        state: &'a CollectionState,
        pager: &'a Pager,
        releases: KeyReleases,
    ) -> Result<Self> {
        let releases = ReleaseIndex { list: releases.0.finish()?, is_sorted: false, touched: 0 };
        Ok(Self { state, pager, releases, hash: 0, tenures: Vec::new() })
    }

    /// The point that has `key` after a change claims it for `claimant`: the point that had it at
    /// that moment, or else the claimant. Claims come grouped by hash, and then in order of
    /// arrival.
    pub fn claim(&mut self, hash: u64, key: &'a str, claimant: u64, at: Arrival) -> Result<u64> {
        debug_assert!(hash >= self.hash, "claims come in order of hash");
        if hash != self.hash {
            self.hash = hash;
            self.tenures.clear();
        }
        let tenure = match self.tenures.iter().position(|tenure| tenure.key == key) {
            Some(place) => Some(self.tenures.swap_remove(place)),
            None => {
                let stored_owner = self.state.id_of(self.pager, key)?;
                stored_owner.map(|owner| Tenure { key, owner, held_until: Arrival(0) })
            }
        };
        let mut owner = claimant;
        if let Some(tenure) = tenure.filter(|tenure| tenure.owner != claimant) {
            debug_assert!(tenure.held_until <= at, "claims of one key come in order of arrival");
            let storage = &self.pager.storage;
            let release = self.releases.first_from(storage, tenure.owner, tenure.held_until)?;
            if release.is_none_or(|release| release > at) {
                owner = tenure.owner;
            }
        }
        // If this very change is listed as a release, that is of the key that the point had before.
        self.tenures.push(Tenure { key, owner, held_until: Arrival(at.0 + 1) });
        Ok(owner)
    }
}

/// The releases of a load, which are sorted when they are first searched. Most loads never do.
struct ReleaseIndex {
    list: Spilled,
    is_sorted: bool,
    /// About how many bytes of `list` have been read since its pages were last given back.
    touched: usize,
}

impl ReleaseIndex {
    /// What a search is taken to bring into memory. Its first steps always read the same pages.
    const BYTES_A_SEARCH: usize = 1 << 16;

    /// The first release by point `id` that arrived at `from` or later.
    fn first_from(&mut self, storage: &Storage, id: u64, from: Arrival) -> Result<Option<Arrival>> {
        if !self.is_sorted {
            self.sort(storage)?;
        }
        let (releases, _) = self.list.bytes().as_chunks::<RELEASE_BYTES>();
        let place = releases.partition_point(|release| decode(release) < [id, from.0]);
        let found = releases.get(place).map(decode).filter(|&[releaser, _]| releaser == id);
        self.touched += Self::BYTES_A_SEARCH;
        self.list.limit_resident_pages(&mut self.touched);
        Ok(found.map(|[_, arrival]| Arrival(arrival)))
    }

    fn sort(&mut self, storage: &Storage) -> Result<()> {
        // The sort is stable, so the id alone is key enough.
        let mut sorter = Sorter::new(RowLayout::of_words(0, 1, 2), storage);
        for release in self.list.bytes().as_chunks::<RELEASE_BYTES>().0 {
            sorter.push(&decode(release))?;
            self.touched += RELEASE_BYTES;
            self.list.limit_resident_pages(&mut self.touched);
        }
        let mut sorted = KeyReleases::new(storage).0;
        sorter.finish()?.for_each(|release| sorted.append(bytemuck::cast_slice(release)))?;
        self.list = sorted.finish()?;
        self.is_sorted = true;
        Ok(())
    }
}

fn decode(bytes: &[u8; RELEASE_BYTES]) -> Release {
    bytemuck::pod_read_unaligned(bytes)
}
