//! Disjoint sets (union-find) that several threads can unite at once, without locks.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// A set is named by its least member, so the outcome does not depend on the order of unions.
///
/// A member's parent is never greater than the member, and is only ever replaced by another of its
/// ancestors. A stale value thus still leads to the root, and threads need no memory ordering.
pub struct DisjointSets {
    parents: Vec<AtomicU32>,
}

impl DisjointSets {
    /// The members from 0 to `len - 1`, each in a set of its own.
    pub fn new(len: usize) -> Self {
        Self { parents: (0..len as u32).map(AtomicU32::new).collect() }
    }

    /// The least member of a member's set. It halves the path there as it goes.
    #[inline]
    pub fn find(&self, mut member: usize) -> usize {
        loop {
            let parent = self.parents[member].load(Relaxed) as usize;
            debug_assert!(parent <= member);
            let grandparent = self.parents[parent].load(Relaxed);
            if parent == grandparent as usize {
                return parent;
            }
            self.parents[member].store(grandparent, Relaxed);
            member = grandparent as usize;
        }
    }

    /// Unites the sets of two members, and returns whether they were different sets.
    #[inline]
    pub fn unite(&self, a: usize, b: usize) -> bool {
        loop {
            let root_a = self.find(a) as u32;
            let root_b = self.find(b) as u32;
            if root_a == root_b {
                return false;
            }
            let [lower, higher] = [root_a.min(root_b), root_a.max(root_b)];
            // This fails if another thread has meanwhile given the higher root a parent.
            if self.parents[higher as usize]
                .compare_exchange(higher, lower, Relaxed, Relaxed)
                .is_ok()
            {
                return true;
            }
        }
    }
}
