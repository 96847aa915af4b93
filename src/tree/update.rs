//! Putting and removing single rows, in O(log n).

use super::node::Link;
use super::{Node, Pager, Tree};
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
enum Edit<'a> {
    Put { words: &'a [u64], bytes: &'a [u8] },
    Remove { key: &'a [u64] },
}

/// What an edit did to a leaf.
#[derive(Clone, Copy)]
struct Effect {
    growth: i64,
    /// The row went to the very end of the tree, as rising ids do. Splitting then fills the node
    /// that is left behind.
    appended: bool,
}

impl Tree {
    /// Inserts a row, or replaces the one with its key. Returns whether the key was new.
    pub fn put(&mut self, pager: &Pager, words: &[u64], bytes: &[u8]) -> Result<bool> {
        Ok(self.edit(pager, Edit::Put { words, bytes })? > 0)
    }

    /// Removes the row with this key. Returns whether there was one.
    pub fn remove(&mut self, pager: &Pager, key: &[u64]) -> Result<bool> {
        Ok(self.len > 0 && self.edit(pager, Edit::Remove { key })? < 0)
    }

    fn edit(&mut self, pager: &Pager, edit: Edit) -> Result<i64> {
        let layout = self.layout;
        let mut link = self.root.take().unwrap_or_else(|| Link::fresh(Node::new(layout, 0)));
        let root = pager.edit(&mut link, layout, None)?;
        let effect = root.edit(pager, edit, true)?;
        self.len = self.len.saturating_add_signed(effect.growth);
        if root.is_overfull() {
            let mut above = Node::new(layout, root.height + 1);
            above.rows.push(&root.summary());
            above.links.push(link);
            above.refresh(pager, 0, effect.appended)?;
            link = Link::fresh(above);
        }
        self.root = Some(link);
        self.shorten(pager)?;
        Ok(effect.growth)
    }

    /// Drops a root that is empty or has one child.
    pub(super) fn shorten(&mut self, pager: &Pager) -> Result<()> {
        while let Some(link) = &self.root {
            let root = pager.root(link, self.layout)?;
            if root.len() > usize::from(!root.is_leaf()) {
                break;
            }
            pager.free(link.address)?;
            self.root = root.links.first().cloned();
        }
        Ok(())
    }
}

impl Node {
    fn edit(&mut self, pager: &Pager, edit: Edit, rightmost: bool) -> Result<Effect> {
        let (Edit::Put { words: key, .. } | Edit::Remove { key }) = edit;
        let past = self.rank(key, true);
        let rightmost = rightmost && past == self.len();
        if self.is_leaf() {
            let found = past > 0 && self.row(past - 1).compare(key).is_eq();
            let row = past - usize::from(found);
            match edit {
                Edit::Put { words, bytes } => self.put_row(row, found, words, bytes),
                Edit::Remove { .. } if found => self.remove_row(row),
                Edit::Remove { .. } => {}
            }
            let growth = i64::from(matches!(edit, Edit::Put { .. })) - i64::from(found);
            return Ok(Effect { growth, appended: rightmost && growth > 0 });
        }
        let mut index = past.saturating_sub(1);
        let child = self.child_mut(pager, index)?;
        let effect = child.edit(pager, edit, rightmost)?;
        if effect.growth < 0 && child.is_sparse() && self.len() > 1 {
            index = index.min(self.len() - 2);
            self.join(pager, index)?;
        }
        self.refresh(pager, index, effect.appended)?;
        Ok(effect)
    }

    fn put_row(&mut self, row: usize, replace: bool, words: &[u64], bytes: &[u8]) {
        if replace {
            self.rows.set(row, words);
        } else {
            self.rows.insert(row, words);
        }
        if self.holds_bytes() {
            if replace {
                self.blobs.remove(row..row + 1);
            }
            self.blobs.insert(row, bytes);
        }
        self.spans
            .iter_mut()
            .zip(&words[self.layout.stored()])
            .for_each(|(span, &word)| span.add(word));
        if self.layout.is_spatial() && self.len() <= super::cut::LEAF_ROWS {
            self.weighted |= words[self.layout.width() - 1] != 1f64.to_bits();
            if replace {
                // The degrees may differ although the site is the same.
                self.index();
            } else {
                self.blocks.inserted(self.layout, &self.rows, row);
            }
        }
    }

    fn remove_row(&mut self, row: usize) {
        self.remove_rows(row..row + 1);
        if self.layout.is_spatial() {
            self.blocks.removed(self.layout, &self.rows, row);
        }
    }

    fn child_mut(&mut self, pager: &Pager, index: usize) -> Result<&mut Self> {
        pager.edit(&mut self.links[index], self.layout, Some(self.height - 1))
    }

    /// Moves the rows of the child after `index` into it.
    fn join(&mut self, pager: &Pager, index: usize) -> Result<()> {
        let next = pager.fetch(&self.links[index + 1], self.layout, Some(self.height - 1))?;
        pager.free(self.links[index + 1].address)?;
        self.remove_rows(index + 1..index + 2);
        let child = self.child_mut(pager, index)?;
        child.extend(&next, 0..next.len());
        if !child.is_overfull() {
            child.index();
        }
        Ok(())
    }

    /// Brings this branch up to date with a changed child: splits it, or drops it if it is empty.
    fn refresh(&mut self, pager: &Pager, mut index: usize, fill: bool) -> Result<()> {
        let mut split = false;
        loop {
            let child = self.child_mut(pager, index)?;
            if child.len() == 0 {
                pager.free(self.links[index].address)?;
                self.remove_rows(index..index + 1);
                return Ok(());
            }
            if !child.is_overfull() {
                if split {
                    child.index();
                }
                let summary = child.summary();
                self.rows.set(index, &summary);
                return Ok(());
            }
            let mut unknown = u32::MAX;
            let len = child.front_len(fill, &mut unknown);
            if len >= child.len() {
                return Err(Error::damaged("the keys of a leaf are out of order"));
            }
            let mut front = child.take_front(len);
            front.index();
            pager.note_dirty(&front);
            self.rows.insert(index, &front.summary());
            self.links.insert(index, Link::fresh(front));
            (index, split) = (index + 1, true);
        }
    }
}
