//! Views: structures derived from a collection's points, stored beside them and kept current.
//!
//! A [`View`] is a name, a [`Definition`] and some trees. The trees belong to the collection, so
//! they are flushed, committed, rolled back, backed up and compacted with it, and no kind of view
//! has code for any of that. What a kind does have is a module here that implements two traits:
//!
//! - [`ViewParameters`], on the public type that a caller passes to `create_view`. It says what
//!   the kind is called and which parameters are refused.
//! - [`ViewAlgorithm`], on the type that the file stores. It builds the trees, follows changes and
//!   checks the result. `txn::upkeep` is what calls it when a collection changes.
//!
//! The two can be one type. They differ where the file needs something else than the caller gives,
//! such as a collection's number in place of its name.
//!
//! # Adding a kind
//!
//! 1. Write its module, and declare it below. `example.rs` is the smallest one that works.
//! 2. Add a line to the list in `view_kinds!` below: after the stored kinds, and before `Example`.
//! 3. Give it a public face: re-export its parameters here and in `lib.rs`, and add the call that
//!    reads it to `collection/views.rs`. The compiler and clippy then point to the places where the
//!    command, the Python package and the plots match on [`ViewKind`].
//! 4. If its entries are neither edges nor pairs of cells, give `changes.rs` a list for them, so
//!    that a commit can report them.
//! 5. Describe its rows in `docs/format.md`. An earlier release cannot read the new definition, so
//!    this takes a new `FORMAT_VERSION` in `store/file.rs`.
//!
//! A kind that depends on properties says so in [`ViewAlgorithm::follows_properties`]. It gets them
//! encoded, and reads them with the schema in its [`Sources`].

mod changes;
pub(crate) mod closest_pair;
#[cfg(test)]
pub(crate) mod example;
mod interface;
mod rising_list;
mod size;
pub(crate) mod spanner;
mod view;
pub(crate) mod wspd;

use std::fmt;

use serde::{Deserialize, Serialize};

pub use changes::ViewChanges;
pub use closest_pair::ClosestPair;
pub(crate) use interface::{
    Peering, PointEvent, Presence, PropertyEvent, Sources, ViewAlgorithm, ViewParameters,
};
pub use spanner::{Spanner, SpannerMethod, SpannerView};
pub(crate) use view::{BoundView, View, ViewData, ViewDescriptor};
pub use wspd::{Pair, Pairs, Side, Wspd, WspdView};

use crate::error::Result;
use crate::geometry::Space;

/// Makes the stored enum [`Definition`] and the public enum [`ViewKind`] from one list.
///
/// A line is `Variant(StoredType) as PublicType;`. Without `as`, the kind is hidden from callers.
macro_rules! view_kinds {
    ($($(#[$attribute:meta])* $variant:ident($stored:ty) $(as $public:ident)?;)*) => {
        /// The kind of a view and its parameters, as the file stores them.
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        pub(crate) enum Definition {
            $($(#[$attribute])* $variant($stored),)*
        }

        impl Definition {
            pub fn algorithm(&self) -> &dyn ViewAlgorithm {
                match self {
                    $($(#[$attribute])* Self::$variant(stored) => stored,)*
                }
            }
        }

        /// The kind of a view, with its parameters.
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        #[allow(missing_docs, reason = "each variant is the type that it holds")]
        pub enum ViewKind {
            $($($public($public),)?)*
        }

        impl ViewKind {
            pub(crate) fn parameters(&self) -> &dyn ViewParameters {
                match self {
                    $($(Self::$public(parameters) => parameters,)?)*
                }
            }
        }

        $($(impl From<$public> for ViewKind {
            fn from(parameters: $public) -> Self {
                Self::$public(parameters)
            }
        })?)*
    };
}

// The file stores a kind as its place in this list, so no line may ever move or go.
view_kinds! {
    Wspd(Wspd) as Wspd;
    Spanner(Spanner) as Spanner;
    ClosestPair(closest_pair::OwnerHalf) as ClosestPair;
    ClosestPairMirror(closest_pair::MirrorHalf);
    // This exists only in unit tests, and must stay last so that it shifts no other kind.
    #[cfg(test)]
    Example(example::PropertiesBySite);
}

impl ViewKind {
    /// `wspd`, `spanner` or `closest-pair`.
    pub fn name(&self) -> &'static str {
        self.parameters().kind_name()
    }

    /// Refuses parameters that are out of range, or that would make too large a view of `points`.
    pub(crate) fn admit(&self, space: Space, points: u64) -> Result<()> {
        self.parameters().admit(space, points)
    }
}

/// The parameters, such as `stretch=1.5 faults=0 method=cover`.
impl fmt::Display for ViewKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.parameters().write_parameters(f)
    }
}
