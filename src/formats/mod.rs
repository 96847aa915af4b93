//! Points in and out of files. This module needs the `text` feature.
//!
//! [`Import`] streams CSV into a collection and [`Export`] writes one out. [`PointWriter`],
//! [`EdgeWriter`] and [`RowWriter`] print results in any [`Format`], and [`apply`] carries out a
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
mod columns;
mod csv;
mod encoder;
mod export;
mod format;
mod geojson;
mod import;
mod input;
mod json;
mod jsonl;
mod names;
mod rows;
mod source;
mod table;

pub use changes::apply;
pub use export::Export;
pub use format::Format;
pub use import::{Import, Imported, Positions};
pub use input::Input;
pub use json::{from_json, to_json};
pub use rows::{EdgeWriter, PointWriter, RowWriter};
