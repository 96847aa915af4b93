//! Disjoint sets that several threads can join at once.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// A set is named by its least member, so the outcome does not depend on the order of joins.
/// Parents only ever fall, so no ordering between threads is needed.
pub struct Partition(Vec<AtomicU32>);

impl Partition {
    pub fn new(len: usize) -> Self {
        Self((0..len as u32).map(AtomicU32::new).collect())
    }

    #[inline]
    pub fn find(&self, mut member: usize) -> usize {
        loop {
            let parent = self.0[member].load(Relaxed) as usize;
            let grandparent = self.0[parent].load(Relaxed);
            if parent == grandparent as usize {
                return parent;
            }
            self.0[member].store(grandparent, Relaxed);
            member = grandparent as usize;
        }
    }

    /// Returns whether the two were in different sets.
    #[inline]
    pub fn join(&self, a: usize, b: usize) -> bool {
        loop {
            let (a, b) = (self.find(a) as u32, self.find(b) as u32);
            if a == b
                || self.0[a.max(b) as usize]
                    .compare_exchange(a.max(b), a.min(b), Relaxed, Relaxed)
                    .is_ok()
            {
                return a != b;
            }
        }
    }
}
