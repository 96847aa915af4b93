//! The formats, and the names and extensions that select them.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use crate::error::{Error, Result, Setting};
use crate::formats::import::input::quoted;

/// A file format. It parses from the name that each variant gives first.
///
/// In text, a number is written as the shortest that reads back as the same `f64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// `table`: aligned columns for people, with control characters escaped. It is only written.
    Table,
    /// `csv`: read in many dialects, and written as in RFC 4180, with lists and maps as JSON.
    Csv,
    /// `jsonl`: one JSON object a line.
    JsonLines,
    /// `geojson`: a feature collection.
    GeoJson,
    /// `geojsonl`: one GeoJSON feature a line.
    GeoJsonLines,
    /// `geojsons`: the same with a record separator before each, as in RFC 8142.
    GeoJsonSequence,
    /// `parquet`: GeoParquet, or plain Parquet. It needs the `parquet` feature.
    Parquet,
    /// `fgb`: FlatGeobuf. It needs the `flatgeobuf` feature.
    FlatGeobuf,
    /// `las`: LAS and LAZ, which are only read. It needs the `las` feature.
    Las,
    /// `gpx`: GPX, which is only read. It needs the `gpx` feature.
    Gpx,
    /// `npy`: a NumPy array, which is only read. It needs the `npy` feature.
    Npy,
    /// `xyz`: numbers with blanks between them, which are only read.
    Xyz,
    /// `tsplib`: a TSPLIB node list, which is only read.
    Tsplib,
    /// `ply`: the vertices of a PLY file, in text or binary, which is only read.
    Ply,
}

/// Each format with its title, and its name followed by its other extensions.
const FORMATS: [(Format, &str, &[&str]); 14] = [
    (Format::Table, "a table", &["table"]),
    (Format::Csv, "CSV", &["csv"]),
    (Format::JsonLines, "JSON Lines", &["jsonl", "ndjson"]),
    (Format::GeoJson, "GeoJSON", &["geojson", "json"]),
    (Format::GeoJsonLines, "GeoJSON lines", &["geojsonl", "geojsonseq", "ndgeojson"]),
    (Format::GeoJsonSequence, "a GeoJSON sequence", &["geojsons"]),
    (Format::Parquet, "Parquet", &["parquet", "geoparquet"]),
    (Format::FlatGeobuf, "FlatGeobuf", &["fgb", "flatgeobuf"]),
    (Format::Las, "LAS", &["las", "laz"]),
    (Format::Gpx, "GPX", &["gpx"]),
    (Format::Npy, "NumPy", &["npy"]),
    (Format::Xyz, "XYZ", &["xyz", "pts"]),
    (Format::Tsplib, "TSPLIB", &["tsplib", "tsp"]),
    (Format::Ply, "PLY", &["ply"]),
];

impl Format {
    /// Whether results of any kind can be written in it, row by row.
    pub fn holds_rows(self) -> bool {
        matches!(self, Self::Table | Self::Csv | Self::JsonLines) || self.is_geojson()
    }

    pub(crate) fn is_geojson(self) -> bool {
        matches!(self, Self::GeoJson | Self::GeoJsonLines | Self::GeoJsonSequence)
    }

    /// The format that an export to this path has. With no extension it is CSV.
    pub(crate) fn of(path: &Path) -> Result<Self> {
        let Some(extension) = extension(path) else { return Ok(Self::Csv) };
        extension.parse().map_err(|_| {
            let reason = format_args!(
                "{} names no format; use .csv, .jsonl, .geojson, .geojsonl, .parquet or .fgb",
                quoted(&extension)
            );
            Error::invalid("extension", reason).suggest(", or give {}", [Setting::Format(None)])
        })
    }

    pub(crate) fn left_out(self) -> Error {
        Error::invalid("format", format_args!("this build lacks the Cargo feature for {self}"))
    }
}

/// In lower case, and under any `.gz`.
pub(crate) fn extension(path: &Path) -> Option<String> {
    let plain = if is_gzip(path) { Path::new(path.file_stem()?) } else { path };
    plain.extension().map(|end| end.to_string_lossy().to_lowercase())
}

pub(crate) fn is_gzip(path: &Path) -> bool {
    path.extension().is_some_and(|end| end.eq_ignore_ascii_case("gz"))
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(FORMATS.iter().find(|entry| entry.0 == *self).map_or("", |entry| entry.1))
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let entry = FORMATS.iter().find(|entry| entry.2.contains(&name));
        entry.map(|entry| entry.0).ok_or_else(|| {
            let names = FORMATS.map(|entry| entry.2[0]).join(", ");
            Error::invalid("format", format_args!("{}; the formats are {names}", quoted(name)))
        })
    }
}
