//! Points in and out of files. This module needs the `text` feature.
//!
//! [`Import`] streams files into a collection and [`Export`] writes one out. [`PointWriter`],
//! [`EdgeWriter`] and [`RowWriter`] print results, and [`apply`] carries out a
//! stream of changes. Memory use does not grow with the size of a file.
//!
//! ```
//! use quadrel::Database;
//! use quadrel::formats::{Export, Import, Input};
//!
//! let db = Database::in_memory()?;
//! let tx = db.begin_write()?;
//! let text = "name,lat,lon\nOrly,48.7253,2.35944\n";
//! Import::new().run(&tx, "airports", [Input::reader("a string", text.as_bytes())])?;
//! tx.commit()?;
//!
//! let mut csv = Vec::new();
//! Export::new().to_writer(&db.begin_read()?.collection("airports")?, &mut csv)?;
//! assert_eq!(csv, b"id,lon,lat,name\n1,2.35944,48.7253,Orly\n");
//! # Ok::<(), quadrel::Error>(())
//! ```

mod changes;
mod csv;
mod export;
#[cfg(feature = "flatgeobuf")]
mod flatgeobuf;
mod format;
#[cfg(feature = "gpx")]
mod gpx;
mod import;
mod json;
#[cfg(feature = "las")]
mod las;
#[cfg(feature = "npy")]
mod npy;
#[cfg(feature = "parquet")]
mod parquet;
mod ply;
mod polygons;
mod tsplib;
#[cfg(any(feature = "flatgeobuf", feature = "parquet"))]
mod vertex;

pub use changes::apply;
pub use export::Export;
pub use export::lines::{EdgeWriter, write_route};
pub use export::rows::{PointWriter, RowWriter};
pub use format::Format;
pub use import::input::Input;
pub use import::{Header, Import, Imported, Positions};
pub use json::{from_json, to_json};
pub use polygons::read_polygons;
