//! Verifying the checksums of redb's pages, as they are in the file and past every cache.
//!
//! redb keeps the checksum of each page in its parent, but verifies them only when it repairs a
//! file. Our frames guard the data. What they cannot guard is the way to the head, where a wrong
//! turn could lead to a whole earlier state, and the lists of free pages, which a writer acts on.
//! Those are verified at each open, and everything is by `Database::check`.
//!
//! ```text
//! primary slot --+-- user root ---- tree of tables -- table `nodes`, whose first value is the head
//!                +-- system root -- tree of tables -- redb's lists of free pages
//! ```

use redb::StorageBackend;

use super::file::{PREAMBLE_LEN, backend_error};
use super::pages::{Header, PAGE_LEN, Page, PagePointer, Widths};
use super::settings::Access;
use crate::error::{Error, Result};

/// No sound tree is this deep. The limit keeps a damaged one from exhausting the stack.
const GREATEST_DEPTH: u32 = 64;

/// How much of a commit to verify. Each includes the one before.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Scope {
    /// The pages from the header to the head.
    PathToHead,
    /// redb's own tables too.
    SystemTables,
    Everything,
}

/// Verifies the pages that redb will trust when it opens the file.
pub fn verify_before_open(file: &dyn StorageBackend, access: Access) -> Result<()> {
    let header = Header::read(file)?;
    if header.may_be_torn() {
        // redb's repair verifies everything, and falls back on the commit before.
        return Ok(());
    }
    let scope = match access {
        Access::ReadOnly => Scope::PathToHead,
        Access::ReadWrite => Scope::SystemTables,
    };
    verify_beside_writer(file, &header, scope)
}

/// As [`verify`], while another process may commit. A failure counts only if the header is
/// unchanged afterwards, since a writer that has moved on may have used the pages again.
pub fn verify_beside_writer(
    file: &dyn StorageBackend,
    header: &Header,
    scope: Scope,
) -> Result<()> {
    let outcome = verify(file, header, scope);
    if outcome.is_err() && Header::read(file)? != *header { Ok(()) } else { outcome }
}

/// Verifies the latest commit that `header` names. It takes no lock.
fn verify(file: &dyn StorageBackend, header: &Header, scope: Scope) -> Result<()> {
    let roots = header.roots()?;
    let mut walk = PageWalk::new(file, scope, None)?;
    if let Some(system) = roots.system.filter(|_| scope >= Scope::SystemTables) {
        walk.visit(system, Widths::OF_TABLES, TreeKind::SystemTables, 0)?;
    }
    walk.visit(roots.user, Widths::OF_TABLES, TreeKind::UserTables, 0)
}

/// Takes the offset and the bytes of a leaf of the table `nodes`.
type LeafVisitor<'a> = &'a mut dyn FnMut(u64, &[u8]);

/// Shows `visitor` every leaf of the latest commit that can be reached, sound or not. It fails if
/// any page on the way to the leaves is unsound, but only after it has shown the rest.
pub fn visit_reachable_leaves(file: &dyn StorageBackend, visitor: LeafVisitor) -> Result<()> {
    let roots = Header::read(file)?.roots()?;
    let mut walk = PageWalk::new(file, Scope::Everything, Some(visitor))?;
    walk.visit(roots.user, Widths::OF_TABLES, TreeKind::UserTables, 0)
}

/// What the leaves of a tree hold.
#[derive(Clone, Copy, PartialEq)]
enum TreeKind {
    /// The definition of our one table.
    UserTables,
    /// Our frames.
    Nodes,
    /// The definitions of redb's own tables.
    SystemTables,
    /// The rows of one of those.
    SystemRows,
}

struct PageWalk<'f, 'v> {
    file: &'f dyn StorageBackend,
    scope: Scope,
    /// How many more pages may be visited. No sound commit has more than the file.
    pages_left: u64,
    leaf_visitor: Option<LeafVisitor<'v>>,
}

impl<'f, 'v> PageWalk<'f, 'v> {
    fn new(
        file: &'f dyn StorageBackend,
        scope: Scope,
        leaf_visitor: Option<LeafVisitor<'v>>,
    ) -> Result<Self> {
        let pages_left = file.len().map_err(backend_error)? / PAGE_LEN;
        Ok(Self { file, scope, pages_left, leaf_visitor })
    }

    /// Verifies a page and those below it.
    fn visit(
        &mut self,
        pointer: PagePointer,
        widths: Widths,
        kind: TreeKind,
        depth: u32,
    ) -> Result<()> {
        let unsound = || {
            let byte = pointer.offset() + PREAMBLE_LEN;
            Error::damaged(format_args!("the page at byte {byte} fails its checksum"))
        };
        if self.pages_left == 0 || depth >= GREATEST_DEPTH || pointer.is_huge() {
            return Err(unsound());
        }
        self.pages_left -= 1;
        let bytes = pointer.read(self.file)?;
        let page = Page(&bytes);
        if let Some(visitor) = &mut self.leaf_visitor
            && kind == TreeKind::Nodes
            && page.is_leaf()
        {
            // Even an unsound leaf may have sound frames.
            visitor(pointer.offset(), &bytes);
            return Ok(());
        }
        if !page.matches(pointer, widths) {
            return Err(unsound());
        }
        if page.is_branch() {
            let mut children = page.children()?;
            if kind == TreeKind::Nodes && self.scope < Scope::Everything {
                // The head is value 0, so it lies below the first child.
                children.truncate(1);
            }
            // Going on after an error lets a salvage see the rest.
            let mut outcome = Ok(());
            for child in children {
                outcome = outcome.and(self.visit(child, widths, kind, depth + 1));
            }
            return outcome;
        }
        let kind_of_tables = match kind {
            TreeKind::UserTables => TreeKind::Nodes,
            TreeKind::SystemTables => TreeKind::SystemRows,
            TreeKind::Nodes | TreeKind::SystemRows => return Ok(()),
        };
        for (root, widths) in page.tables()? {
            self.visit(root, widths, kind_of_tables, depth + 1)?;
        }
        Ok(())
    }
}
