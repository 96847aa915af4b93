//! The formats that can be written, and the names and extensions that select them.

use std::path::Path;
use std::str::FromStr;

use super::input::quoted;
use crate::{Error, Result};

/// How rows are written. It parses from `table`, `csv`, `jsonl` and `geojson`.
///
/// In each, a number is the shortest text that reads back as the same `f64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// Aligned columns for people to read, with control characters escaped.
    Table,
    /// CSV with a header. Lists and maps are written as JSON.
    Csv,
    /// One JSON object a line.
    JsonLines,
    /// A feature collection. Rows that are not points have no geometry.
    GeoJson,
}

impl Format {
    /// The format that a file's extension stands for, under any `.gz`. With none it is CSV.
    pub(super) fn of(path: &Path) -> Result<Self> {
        let plain =
            if is_gzip(path) { Path::new(path.file_stem().unwrap_or_default()) } else { path };
        match plain.extension().map(|end| end.to_string_lossy().to_lowercase()).as_deref() {
            None | Some("csv") => Ok(Self::Csv),
            Some("jsonl" | "ndjson") => Ok(Self::JsonLines),
            Some("geojson" | "json") => Ok(Self::GeoJson),
            Some(other) => {
                let reason = format_args!(
                    "{} names no format; use .csv, .jsonl or .geojson, or give --format",
                    quoted(other)
                );
                Err(Error::invalid("extension", reason))
            }
        }
    }
}

pub(super) fn is_gzip(path: &Path) -> bool {
    path.extension().is_some_and(|end| end.eq_ignore_ascii_case("gz"))
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "table" => Ok(Self::Table),
            "csv" => Ok(Self::Csv),
            "jsonl" => Ok(Self::JsonLines),
            "geojson" => Ok(Self::GeoJson),
            _ => Err(Error::invalid(
                "format",
                format_args!("{}; use table, csv, jsonl or geojson", quoted(name)),
            )),
        }
    }
}
