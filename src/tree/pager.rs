//! A transaction's access to nodes: loading through the cache, changing, writing and freeing.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::cache::Charge;
use super::node::Link;
use super::{Cache, Node, NodeRef, RowLayout};
use crate::error::{Error, Result};
use crate::store::frame::Address;
use crate::store::{Batch, Reader, Spill, Store, Writer};
use crate::sync::lock;

/// What all transactions of a database share.
pub struct Storage {
    pub store: Store,
    pub cache: Cache,
    /// Where temporary files go.
    pub folder: Arc<Path>,
    /// The bytes that one sort may use.
    pub sort_memory: usize,
    /// The bytes that a transaction's changed nodes may use.
    pub dirty_memory: usize,
}

impl Storage {
    pub fn spill(&self, budget: usize) -> Spill {
        Spill::new(self.folder.clone(), budget, (self.sort_memory / 8).max(1 << 19))
    }
}

pub struct Pager {
    // Declared first, so that the transaction ends before its store can close.
    source: Source,
    dirty: AtomicUsize,
    pub storage: Arc<Storage>,
}

enum Source {
    Snapshot(Reader),
    /// Empty once the transaction has ended.
    Transaction(Box<Mutex<Option<Writing>>>),
}

struct Writing {
    writer: Writer,
    batch: Batch,
    first_version: u64,
    next_version: u64,
    /// Committed versions that this transaction replaces.
    retired: Vec<u64>,
}

impl Pager {
    pub fn reading(storage: Arc<Storage>) -> Result<Self> {
        let source = Source::Snapshot(storage.store.begin_read()?);
        Ok(Self { source, dirty: AtomicUsize::new(0), storage })
    }

    /// `first_version` is above every stored number and version.
    pub fn writing(storage: Arc<Storage>, writer: Writer, first_version: u64) -> Self {
        let (batch, retired) = (Batch::default(), Vec::new());
        let writing =
            Writing { writer, batch, first_version, next_version: first_version, retired };
        let source = Source::Transaction(Box::new(Mutex::new(Some(writing))));
        Self { source, dirty: AtomicUsize::new(0), storage }
    }

    fn write<T>(&self, change: impl FnOnce(&mut Writing) -> Result<T>) -> Result<T> {
        match &self.source {
            Source::Snapshot(_) => Err(Error::ReadOnly),
            Source::Transaction(state) => {
                change(lock(state).as_mut().ok_or(Error::TransactionFailed)?)
            }
        }
    }

    /// Reads a value from the store, past the cache.
    pub fn read<T>(
        &self,
        number: u64,
        decode: impl FnOnce(Address, &[u8]) -> Result<T>,
    ) -> Result<T> {
        match &self.source {
            Source::Snapshot(reader) => reader.get(number, decode),
            Source::Transaction(_) => {
                // Decode a copy, so that other threads need not wait for the lock.
                let (address, body) = self.write(|writing| {
                    writing.writer.apply(&mut writing.batch)?;
                    writing.writer.get(number, |address, body| Ok((address, body.to_vec())))
                })?;
                decode(address, &body)
            }
        }
    }

    /// How many values a snapshot has.
    pub fn stored_values(&self) -> Result<Option<u64>> {
        match &self.source {
            Source::Snapshot(reader) => reader.len().map(Some),
            Source::Transaction(_) => Ok(None),
        }
    }

    /// Reads a node from the store, past the cache, with the size of its body.
    pub(super) fn read_node(&self, address: Address, layout: RowLayout) -> Result<(Node, usize)> {
        self.read(address.number, |found, body| {
            if found != address {
                return Err(Error::damaged("it is not the version that its parent names"));
            }
            Ok((Node::decode(layout, body)?, body.len()))
        })
    }

    /// The node behind a link. A root's height is not known beforehand.
    pub(super) fn fetch(
        &self,
        link: &Link,
        layout: RowLayout,
        height: Option<u8>,
    ) -> Result<Arc<Node>> {
        if let Some(node) = link.node.get() {
            return Ok(node.clone());
        }
        if link.is_dirty() {
            return Err(Error::TransactionFailed);
        }
        let (cache, address) = (&self.storage.cache, link.address);
        let node = match cache.get(address.version) {
            Some(node) => node,
            None => {
                let node = Arc::new(self.read_node(address, layout)?.0);
                cache.insert(address.version, node.clone());
                node
            }
        };
        if node.layout != layout || height.is_some_and(|height| height != node.height) {
            return Err(Error::damaged(format_args!("node {} is out of place", address.number)));
        }
        Ok(node)
    }

    #[inline]
    pub(super) fn root<'a>(&self, link: &'a Link, layout: RowLayout) -> Result<&'a Node> {
        if let Some(node) = link.node.get() {
            return Ok(node);
        }
        let node = self.fetch(link, layout, None)?;
        Ok(link.node.get_or_init(|| node))
    }

    #[inline]
    pub fn child<'a>(&self, branch: &NodeRef<'a>, index: usize) -> Result<NodeRef<'a>> {
        if let NodeRef::Borrowed(branch) = branch
            && let Some(child) = branch.links[index].node.get()
        {
            return Ok(NodeRef::Borrowed(child));
        }
        self.unlinked_child(branch, index).map(NodeRef::Shared)
    }

    #[cold]
    fn unlinked_child(&self, branch: &Node, index: usize) -> Result<Arc<Node>> {
        let link = &branch.links[index];
        let child = self.fetch(link, branch.layout, Some(branch.height - 1))?;
        if link.node.get().is_none() && self.storage.cache.admits_link(&child) {
            link.hint.note(link.node.get_or_init(|| child.clone()));
        }
        Ok(child)
    }

    /// The node behind a link, copied if anyone else can see it, and marked as changed.
    pub(super) fn edit<'a>(
        &self,
        link: &'a mut Link,
        layout: RowLayout,
        height: Option<u8>,
    ) -> Result<&'a mut Node> {
        if !link.is_dirty() {
            let node = self.fetch(link, layout, height)?;
            node.prefetch_for_copy();
            self.note_dirty(&node);
            self.write(|writing| {
                self.retire(writing, link.address.version);
                Ok(())
            })?;
            link.address.version = 0;
            link.node = node.into();
        }
        let node = Arc::make_mut(link.node.get_mut().ok_or(Error::TransactionFailed)?);
        node.charge = Charge::default();
        Ok(node)
    }

    pub(super) fn note_dirty(&self, node: &Node) {
        self.dirty.fetch_add(node.memory(), Relaxed);
    }

    pub fn is_over_budget(&self) -> bool {
        self.dirty.load(Relaxed) > self.storage.dirty_memory
    }

    /// Whether the changed nodes have outgrown their budget. A yes starts the count again, so the
    /// caller must flush.
    pub fn must_flush(&self) -> bool {
        let full = self.is_over_budget();
        if full {
            self.dirty.store(0, Relaxed);
        }
        full
    }

    fn retire(&self, writing: &mut Writing, version: u64) {
        if version >= writing.first_version {
            self.storage.cache.remove(version);
        } else if version != 0 {
            writing.retired.push(version);
        }
    }

    /// Gives up a node that no parent refers to any longer.
    pub(super) fn free(&self, address: Address) -> Result<()> {
        if address.number == 0 {
            return Ok(());
        }
        self.write(|writing| {
            self.retire(writing, address.version);
            writing.batch.remove(address.number);
            Ok(())
        })
    }

    /// Writes the changed nodes at and below `link`, and leaves them in the cache.
    pub(super) fn flush(&self, link: &mut Link) -> Result<()> {
        self.store(link, true)
    }

    /// Writes a node, and the changed ones below it. Without `keep` it leaves memory.
    pub(super) fn store(&self, link: &mut Link, keep: bool) -> Result<()> {
        if !link.is_dirty() {
            return Ok(());
        }
        let mut node = link.node.take().ok_or(Error::TransactionFailed)?;
        if !node.is_leaf() || !node.spans.is_empty() {
            let node = Arc::make_mut(&mut node);
            node.spans = Vec::new();
            node.links.iter_mut().try_for_each(|child| self.flush(child))?;
        }
        link.address = self.write(|writing| {
            let version = writing.next_version;
            writing.next_version += 1;
            let number = Some(link.address.number).filter(|&number| number != 0);
            let address = writing.batch.put_as(number, version, |out| node.encode(out));
            if writing.batch.is_full() {
                writing.writer.apply(&mut writing.batch)?;
            }
            Ok(address)
        })?;
        if keep {
            // No reader can ask for this version until the commit has succeeded.
            self.storage.cache.insert(link.address.version, node.clone());
            if self.storage.cache.admits_link(&node) {
                link.hint.note(&node);
                link.node = node.into();
            }
        }
        Ok(())
    }

    /// Hands the waiting nodes to the store.
    pub(super) fn drain(&self) -> Result<()> {
        self.write(|writing| writing.writer.apply(&mut writing.batch))
    }

    /// Writes value 0, whose version is then the highest, and commits.
    pub fn commit(&self, head: &[u8], sync: bool) -> Result<()> {
        self.write(|writing| {
            let address = Address { number: 0, version: writing.next_version };
            writing.batch.put(address, |out| out.extend_from_slice(head));
            writing.writer.apply(&mut writing.batch)
        })?;
        let Writing { writer, retired, first_version, .. } =
            self.end().ok_or(Error::TransactionFailed)?;
        let cache = &self.storage.cache;
        let forget = || retired.iter().for_each(|&version| cache.remove(version));
        // Freeing many nodes takes about as long as the disk does, so the two overlap. If the
        // commit fails, they are only read again.
        let outcome = match retired.len() {
            ..256 => writer.commit(sync).inspect(|()| forget()),
            _ => rayon::in_place_scope(|scope| {
                scope.spawn(|_| forget());
                writer.commit(sync)
            }),
        };
        outcome.inspect_err(|_| cache.remove_from(first_version))
    }

    /// Ends the transaction without a commit, unless it has ended.
    pub fn roll_back(&self) {
        // The writer is dropped last, so the next one cannot meet these versions in the cache.
        if let Some(writing) = self.end()
            && writing.next_version > writing.first_version
        {
            self.storage.cache.remove_from(writing.first_version);
        }
    }

    fn end(&self) -> Option<Writing> {
        match &self.source {
            Source::Snapshot(_) => None,
            Source::Transaction(state) => lock(state).take(),
        }
    }
}
