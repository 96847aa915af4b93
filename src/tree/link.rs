//! The two ways to refer to a node: a parent's [`Link`], and a reader's [`NodeRef`].
//!
//! A link is in one of these states:
//!
//! | state | number | version | `node` | meaning |
//! | --- | --- | --- | --- | --- |
//! | stored | set | set | empty | the child is found in the cache, or else in the store |
//! | direct | set | set | set | the same, with a [shortcut](super::cache) to the decoded child |
//! | dirty, changed | set | 0 | set | the child differs from what is stored under its number |
//! | dirty, new | 0 | 0 | set | the child has never been written |
//! | poisoned | any | 0 | empty | a change failed halfway, and the child is lost |

use std::ops::Deref;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::Node;
use crate::geometry::prefetch;
use crate::store::frame::Address;

/// The version of a node that has changed since it was last written. Real versions start at 1.
pub(super) const DIRTY_VERSION: u64 = 0;
/// The number of a node that has never been written. In the store it is the head's, so no node
/// can have it.
pub(super) const NO_NUMBER: u64 = 0;

const NEVER_WRITTEN: Address = Address { number: NO_NUMBER, version: DIRTY_VERSION };

/// A branch's reference to a child, or a tree's to its root.
#[derive(Clone)]
pub(super) struct Link {
    pub address: Address,
    /// Readers fill this in through a shared reference. Only the writer empties it, in a parent
    /// that it owns.
    pub node: OnceLock<Arc<Node>>,
    pub hint: PrefetchHint,
}

impl Link {
    /// A link to a node in the store, which is not loaded yet.
    pub fn stored(address: Address) -> Self {
        Self { address, node: OnceLock::new(), hint: PrefetchHint::default() }
    }

    /// A dirty link to a node that has never been written.
    pub fn new_node(node: Node) -> Self {
        Self { address: NEVER_WRITTEN, node: Arc::new(node).into(), hint: PrefetchHint::default() }
    }

    /// A link that cannot be followed.
    pub fn poisoned() -> Self {
        Self::stored(NEVER_WRITTEN)
    }

    /// Whether the store lacks the present state of the node.
    #[inline]
    pub fn is_dirty(&self) -> bool {
        self.address.version == DIRTY_VERSION
    }

    /// The node, if it waits in memory to be written.
    pub fn dirty_node(&self) -> Option<&Node> {
        self.node.get().filter(|_| self.is_dirty()).map(Arc::as_ref)
    }
}

/// Where in memory the boxes of a directly linked leaf were last seen.
///
/// The boxes are an allocation of their own. With the hint, a search can load them at the same
/// time as the leaf, without waiting for the leaf to say where they are. The address is never
/// dereferenced, so a stale hint only wastes a prefetch.
///
/// The low [`LENGTH_BITS`](Self::LENGTH_BITS) hold a length in bytes, and the rest the address.
#[derive(Default)]
pub(super) struct PrefetchHint(AtomicU64);

impl PrefetchHint {
    const LENGTH_BITS: u32 = 16;
    /// The most bytes that one hint asks for.
    const MAX_LENGTH: usize = 2048;

    pub fn point_at(&self, node: &Node) {
        let boxes = node.blocks.boxes.all_floats();
        let address = boxes.as_ptr().addr() as u64;
        let length = size_of_val(boxes).min(Self::MAX_LENGTH) as u64;
        self.0.store(address << Self::LENGTH_BITS | length, Relaxed);
    }

    #[inline(always)]
    pub fn prefetch(&self) {
        let hint = self.0.load(Relaxed);
        let address = hint >> Self::LENGTH_BITS;
        let length = hint & ((1 << Self::LENGTH_BITS) - 1);
        prefetch(address as usize, length as usize);
    }
}

impl Clone for PrefetchHint {
    fn clone(&self) -> Self {
        Self(self.0.load(Relaxed).into())
    }
}

/// A node that is being read.
#[derive(Clone)]
pub enum NodeRef<'a> {
    /// Reached from the root by direct links alone. The tree keeps it alive, so no reference count
    /// is touched.
    Borrowed(&'a Node),
    /// Reached through the cache, which may evict it at any time.
    Shared(Arc<Node>),
}

impl Deref for NodeRef<'_> {
    type Target = Node;

    #[inline]
    fn deref(&self) -> &Node {
        match self {
            Self::Borrowed(node) => node,
            Self::Shared(node) => node,
        }
    }
}
