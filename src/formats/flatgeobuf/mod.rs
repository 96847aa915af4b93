//! FlatGeobuf: a header, perhaps an index, and the features, each a FlatBuffer after its length.
//!
//! Only the crate's generated tables are used. Its reader allocates whatever a length asks for, and
//! its writer keeps a record of every feature in memory.

mod read;
mod write;

pub(super) use read::open;
pub(super) use write::write;

const MAGIC: [u8; 8] = *b"fgb\x03fgb\0";

/// The header's metadata for planar data, which has no system to declare.
const PLANAR: &str = r#"{"quadrel":"planar"}"#;
