//! The sets of columns whose names could be those of coordinates.
//!
//! A name is an axis's word and a remainder: `pickup_lat` is a latitude with the remainder
//! `pickup`. Columns with equal remainders belong together.

const LONGITUDE: &[&str] = &[
    "longitude",
    "longitudine",
    "longitud",
    "längengrad",
    "laengengrad",
    "lengtegraad",
    "long",
    "lon",
    "lng",
    "долгота",
    "经度",
    "経度",
    "경도",
];
const LATITUDE: &[&str] = &[
    "latitude",
    "lattitude",
    "latitudine",
    "latitud",
    "breitengrad",
    "breedtegraad",
    "lat",
    "широта",
    "纬度",
    "緯度",
    "위도",
];

/// The words of each axis. A third axis is taken if it is there.
const FAMILIES: [[&[&str]; 3]; 3] = [
    [LONGITUDE, LATITUDE, &[]],
    [&["x"], &["y"], &["z"]],
    [
        &["easting", "eastings", "east", "rechtswert"],
        &["northing", "northings", "north", "hochwert"],
        &[],
    ],
];

/// More candidates than this for one axis are not told apart.
const RIVALS: usize = 16;

pub struct CoordinateColumns {
    /// In the order of the axes.
    pub columns: Vec<usize>,
    pub geographic: bool,
    pub fit: NameFit,
}

/// How surely names mean coordinates, the surest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum NameFit {
    /// `lon` and `lat`.
    Exact,
    /// `lon_dd` and `lat_dd`, or `LONGEOPOINT` and `LATGEOPOINT`: the rest only names a notation.
    Notated,
    /// `stop_lon` and `stop_lat`.
    Alike,
    /// `Longitude (E)` and `Latitude (N)`.
    Loose,
}

/// One way to read a name as an axis.
struct AxisMatch {
    column: usize,
    remainder: String,
    /// Whether the axis's word stands on its own.
    whole: bool,
}

/// The words of a name in lower case. A word ends at punctuation, a digit or a new capital.
pub fn words(name: &str) -> Vec<String> {
    let mut words = Vec::<String>::new();
    let mut last = ' ';
    for c in name.chars().take(100) {
        let continues = last.is_alphanumeric()
            && last.is_numeric() == c.is_numeric()
            && !(last.is_lowercase() && c.is_uppercase());
        match words.last_mut() {
            _ if !c.is_alphanumeric() => {}
            Some(word) if continues => word.extend(c.to_lowercase()),
            _ => words.push(c.to_lowercase().collect()),
        }
        last = c;
    }
    words
}

fn axis_matches(names: &[Vec<String>], axis: &[&str]) -> Vec<AxisMatch> {
    let mut found = Vec::new();
    for (column, words) in names.iter().enumerate() {
        for (at, word) in words.iter().enumerate() {
            for rest in axis.iter().filter_map(|key| within(word, key)) {
                let remainder = [&words[..at].concat(), rest, &words[at + 1..].concat()].concat();
                found.push(AxisMatch { column, remainder, whole: rest.is_empty() });
            }
        }
    }
    found.sort_by_key(|reading| reading.remainder.len());
    found.truncate(RIVALS);
    found
}

/// What is left of a word that begins or ends with `key`. Too many words begin or end with `x`, so
/// a key of one letter counts only beside a few usual words.
fn within<'w>(word: &'w str, key: &str) -> Option<&'w str> {
    let rest = word.strip_prefix(key).or(word.strip_suffix(key))?;
    let usual = ["", "coord", "coordinate", "pos", "point", "utm"];
    (key.len() > 1 || usual.contains(&rest)).then_some(rest)
}

/// What is left of a word that begins or ends with a word for longitude, or with 1 for latitude.
pub fn axis_word(word: &str, axis: usize) -> Option<&str> {
    [LONGITUDE, LATITUDE][axis].iter().find_map(|key| within(word, key))
}

fn is_notation(remainder: &str) -> bool {
    const WORDS: [&str; 16] = [
        "decimal",
        "degrees",
        "degree",
        "coordinate",
        "coord",
        "point",
        "geo",
        "gps",
        "wgs",
        "84",
        "dec",
        "deg",
        "dms",
        "dd",
        "pos",
        "utm",
    ];
    WORDS.iter().fold(remainder.to_owned(), |rest, word| rest.replace(word, "")).is_empty()
}

pub fn candidates(names: &[String]) -> Vec<CoordinateColumns> {
    let names: Vec<_> = names.iter().map(|name| words(name)).collect();
    let mut found = Vec::new();
    for (family, axes) in FAMILIES.iter().enumerate() {
        let [firsts, seconds, thirds] = axes.map(|axis| axis_matches(&names, axis));
        for (a, b) in firsts.iter().flat_map(|a| seconds.iter().map(move |b| (a, b))) {
            let fit = match a.remainder == b.remainder {
                _ if a.column == b.column => continue,
                true if a.remainder.is_empty() => NameFit::Exact,
                true if is_notation(&a.remainder) => NameFit::Notated,
                true => NameFit::Alike,
                false if a.whole && b.whole && family == 0 => NameFit::Loose,
                false => continue,
            };
            let third = thirds.iter().find(|c| c.remainder == a.remainder);
            let columns = [a, b].into_iter().chain(third).map(|reading| reading.column).collect();
            found.push(CoordinateColumns { columns, geographic: family == 0, fit });
        }
    }
    // These are the names of a collection's axes beyond three dimensions.
    let numbered =
        (1..).map_while(|n| names.iter().position(|name| *name == ["x", &n.to_string()]));
    let columns: Vec<_> = numbered.take(crate::limits::DIMENSIONS + 1).collect();
    if columns.len() > 1 && found.is_empty() {
        found.push(CoordinateColumns { columns, geographic: false, fit: NameFit::Exact });
    }
    found.sort_by(|a, b| (a.fit, &a.columns).cmp(&(b.fit, &b.columns)));
    found.dedup_by(|a, b| a.columns == b.columns);
    found
}

/// How well some of the names mean coordinates, if any do.
pub fn best_fit(names: &[String]) -> Option<NameFit> {
    candidates(names).first().map(|best| best.fit)
}

/// The columns whose names most surely mean coordinates, if any do.
pub fn best_columns(names: &[String]) -> Option<Vec<usize>> {
    candidates(names).into_iter().next().map(|best| best.columns)
}

/// Whether a column has the name of a longitude or a latitude, beside one for the other.
pub fn names_degrees(names: &[String], column: usize) -> bool {
    candidates(names).iter().any(|found| found.geographic && found.columns.contains(&column))
}

/// Whether names differ only in case or padding.
pub fn same_name(a: &str, b: &str) -> bool {
    a.trim().to_lowercase() == b.trim().to_lowercase()
}
