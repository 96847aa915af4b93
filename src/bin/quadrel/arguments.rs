//! The arguments that several commands share, and how their values are read.

use std::ffi::OsString;
use std::io::{IsTerminal, stdout};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use quadrel::formats::Format;
use quadrel::{Filter, Metric, Space};

use crate::failure::{Failure, Outcome};

/// A collection in a database.
#[derive(clap::Args)]
pub struct Target {
    /// The database file
    pub db: PathBuf,
    /// The collection
    #[arg(short, long, value_name = "NAME", default_value = "points")]
    pub collection: String,
}

impl Target {
    /// Refuses to write over the database.
    pub fn protect(&self, output: &Path) -> Outcome {
        if output.canonicalize().ok() == Some(self.db.canonicalize()?) {
            return Err(Failure::Usage(format!("{} is the database itself", output.display())));
        }
        Ok(())
    }
}

/// How results are printed.
#[derive(clap::Args)]
pub struct Printing {
    /// table, csv, jsonl, geojson, geojsonl or geojsons [default: table on a terminal, otherwise
    /// csv]
    #[arg(long, value_parser = row_format)]
    pub format: Option<Format>,
}

impl Printing {
    pub fn format(&self) -> Format {
        self.format.unwrap_or(if stdout().is_terminal() { Format::Table } else { Format::Csv })
    }
}

fn row_format(name: &str) -> Result<Format, &'static str> {
    let format = name.parse().ok().filter(|format: &Format| format.holds_rows());
    format.ok_or("expected table, csv, jsonl, geojson, geojsonl or geojsons")
}

/// Which points a query keeps.
#[derive(clap::Args)]
pub struct Filtering {
    /// Keep only the points that pass a condition as in SQL, with =, !=, <, <=, >, >=, in, is null,
    /// and, or, not and parentheses; text goes in 'single quotes'
    #[arg(long = "where", value_name = "EXPR", allow_hyphen_values = true)]
    conditions: Vec<String>,
}

impl Filtering {
    /// The filters are parsed here, since clap would repeat the whole text ahead of an error.
    pub fn filters(&self) -> Outcome<Vec<Filter>> {
        let filters = self.conditions.iter().map(|text| Filter::parse(text));
        filters.collect::<Result<_, _>>().map_err(|error| Failure::Usage(error.to_string()))
    }
}

/// Puts a space ahead of a list such as `-74,40.7`, which clap would take for flags. Letting
/// positions begin with a hyphen instead would make one of `-k5`.
pub fn shield_negative(argument: OsString) -> OsString {
    let first = argument.to_str().and_then(|text| text.split_once(',')).map(|(first, _)| first);
    if !first.is_some_and(|first| first.starts_with('-') && first.parse::<f64>().is_ok()) {
        return argument;
    }
    [" ".into(), argument].into_iter().collect()
}

/// Numbers with commas between them. The library checks how many, and their range.
#[derive(Clone)]
pub struct Coordinates(pub Vec<f64>);

impl FromStr for Coordinates {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.split(',').map(number).collect::<Result<_, _>>().map(Self)
    }
}

fn number(text: &str) -> Result<f64, String> {
    text.trim().parse().map_err(|_| format!("'{}' is not a number", text.trim()))
}

/// A number, perhaps with a unit of length.
#[derive(Clone, Copy)]
pub struct Distance {
    amount: f64,
    /// The name of the unit, and its length in metres.
    unit: Option<(&'static str, f64)>,
}

impl Distance {
    /// The distance as the library takes it in `space`.
    pub fn in_space(self, space: Space) -> Outcome<f64> {
        match self.unit {
            None => Ok(self.amount),
            Some((_, metres)) if space == Space::Geographic => Ok(self.amount * metres),
            Some((name, _)) => Err(Failure::Usage(format!(
                "the collection is {space} and has no unit of length; leave out '{name}'"
            ))),
        }
    }
}

impl FromStr for Distance {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // A unit comes ahead of any that its name ends in.
        const UNITS: [(&str, f64); 4] =
            [("km", 1000.0), ("nmi", 1852.0), ("mi", 1609.344), ("m", 1.0)];
        let unit = UNITS.into_iter().find(|(name, _)| text.ends_with(name));
        let amount = number(&text[..text.len() - unit.map_or(0, |(name, _)| name.len())]);
        let amount = amount.map_err(|_| "expected a number, perhaps with m, km, mi or nmi")?;
        Ok(Self { amount, unit })
    }
}

pub fn metric(name: &str) -> Result<Metric, &'static str> {
    match name {
        "l2" => Ok(Metric::L2),
        "l1" => Ok(Metric::L1),
        "linf" => Ok(Metric::LInfinity),
        _ => Err("expected l2, l1 or linf"),
    }
}

/// Reads a size such as `512M`, `2GiB` or `1048576`. Its units are powers of 1024.
pub fn bytes(text: &str) -> Result<usize, &'static str> {
    const EXPECTED: &str = "expected a size such as 512M or 2G";
    let digits = text.trim_end_matches(char::is_alphabetic);
    let power = match text[digits.len()..].to_uppercase().as_str() {
        "" | "B" => 0,
        "K" | "KB" | "KIB" => 1,
        "M" | "MB" | "MIB" => 2,
        "G" | "GB" | "GIB" => 3,
        "T" | "TB" | "TIB" => 4,
        _ => return Err(EXPECTED),
    };
    let size = number(digits).map_err(|_| EXPECTED)? * 1024_f64.powi(power);
    if size >= 0.0 { Ok(size as usize) } else { Err(EXPECTED) }
}

pub fn memory(text: &str) -> Result<usize, &'static str> {
    let size = bytes(text)?;
    if size >= quadrel::limits::LEAST_MEMORY { Ok(size) } else { Err("the least is 1M") }
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    Duration::try_from_secs_f64(number(text)?).map_err(|_| "expected 0 or more seconds".to_owned())
}
