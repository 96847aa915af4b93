//! Writing a whole collection, so that a file is either complete or as it was.

pub(super) mod encoder;
pub(super) mod fields;
pub(super) mod lines;
pub(super) mod rows;
pub(super) mod table;
#[cfg(any(feature = "flatgeobuf", feature = "parquet"))]
pub(super) mod types;

use std::fs::File;
use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::collection::Collection;
use crate::error::Result;
use crate::formats::format::is_gzip;
use crate::formats::{Format, PointWriter};
use crate::store::deliver;
use fields::PointFields;

/// How to write every point of a collection, with the columns of a [`PointWriter`]. Text formats
/// are in order of id, and binary ones in Q-order. Payloads are left out.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Export {
    format: Option<Format>,
    escape_formulas: bool,
}

impl Export {
    /// Writes CSV, unless the extension of a path says otherwise.
    pub fn new() -> Self {
        Self::default()
    }

    /// Writes this format, whatever the extension.
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// In CSV, puts `'` before text that a spreadsheet would run as a formula. That changes the
    /// text for every other reader.
    pub fn escape_formulas(self, escape: bool) -> Self {
        Self { escape_formulas: escape, ..self }
    }

    /// Writes to a stream, which need not be buffered. Returns the number of points.
    pub fn to_writer(&self, collection: &Collection, mut out: impl Write + Send) -> Result<u64> {
        match self.format.unwrap_or(Format::Csv) {
            #[cfg(feature = "parquet")]
            Format::Parquet => crate::formats::parquet::write(collection, &mut out)?,
            #[cfg(not(feature = "parquet"))]
            Format::Parquet => return Err(Format::Parquet.left_out()),
            #[cfg(feature = "flatgeobuf")]
            Format::FlatGeobuf => crate::formats::flatgeobuf::write(collection, &mut out)?,
            #[cfg(not(feature = "flatgeobuf"))]
            Format::FlatGeobuf => return Err(Format::FlatGeobuf.left_out()),
            format => self.write_rows(collection, format, &mut out)?,
        }
        out.flush()?;
        Ok(collection.len())
    }

    fn write_rows(
        &self,
        collection: &Collection,
        format: Format,
        out: &mut dyn Write,
    ) -> Result<()> {
        let fields = PointFields::new(collection, false, false);
        let mut rows = PointWriter::begin(out, format, fields, self.escape_formulas)?;
        let mut ticker = collection.monitor.ticker("writing", collection.len());
        for point in collection.points_by_id()? {
            rows.write(&point?)?;
            ticker.tick()?;
        }
        collection.monitor.proceed()?;
        rows.finish().map(drop)
    }

    /// Writes to a file, which is replaced only once the new one is complete. A pipe or a device
    /// is written directly. Returns the number of points.
    ///
    /// The extension picks the format: `.csv` or none, `.jsonl`, `.geojson`, `.geojsonl`,
    /// `.geojsons`, `.parquet` or `.fgb`. A further `.gz` compresses.
    pub fn to_path(&self, collection: &Collection, path: impl AsRef<Path>) -> Result<u64> {
        let path = path.as_ref();
        let export = self.clone().format(self.format.map_or_else(|| Format::of(path), Ok)?);
        let write = |file: File| {
            if !is_gzip(path) {
                return export.to_writer(collection, file);
            }
            let mut gzip = GzEncoder::new(file, Compression::default());
            let points = export.to_writer(collection, &mut gzip)?;
            gzip.finish()?;
            Ok(points)
        };
        deliver(path, write)
    }
}
