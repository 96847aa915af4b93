//! How coordinates are written: decimal marks, degrees with minutes and seconds, and WKT points.

use crate::columns::Value;
use crate::error::{Error, Result, Setting};
use crate::formats::import::source::Field;
use crate::formats::import::typed::not_a_point;

/// How the numbers of a file are written.
#[derive(Clone, Copy, Default)]
pub struct NumberNotation {
    /// The decimal mark, if it is known.
    pub mark: Option<char>,
    /// Whether the user named it, so that the other one never marks decimals.
    pub given: bool,
}

/// A number without its sign and its blanks between thousands.
struct Digits {
    negative: bool,
    text: String,
}

impl Digits {
    fn of(text: &str) -> Option<Self> {
        let text = text.trim();
        let unsigned = text.strip_prefix(['-', '−', '–']);
        let rest = unsigned.or(text.strip_prefix('+')).unwrap_or(text);
        let blank = rest.chars().find(|c| matches!(c, ' ' | '\u{a0}' | '\u{202f}' | '\'' | '’'));
        let text = blank.map_or(Some(rest.to_owned()), |blank| ungrouped(rest, blank))?;
        let plain = text.starts_with(|c: char| c.is_ascii_digit() || c == '.' || c == ',');
        plain.then_some(Self { negative: unsigned.is_some(), text })
    }

    /// The value if `mark` marks decimals, and the other mark thousands.
    fn value(&self, mark: char) -> Option<f64> {
        let other = if mark == '.' { ',' } else { '.' };
        let text =
            if self.text.contains(other) { &ungrouped(&self.text, other)? } else { &self.text };
        let value: f64 = fast_float2::parse(text.replace(mark, ".")).ok()?;
        Some(if self.negative { -value } else { value })
    }
}

/// Removes `separator`, if it stands between thousands.
fn ungrouped(text: &str, separator: char) -> Option<String> {
    let whole = text.split(|c: char| !c.is_ascii_digit() && c != separator).next()?;
    let mut groups = whole.split(separator);
    let first = groups.next()?;
    let sound = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups.all(|group| group.len() == 3)
        && !text[whole.len()..].contains(separator);
    sound.then(|| text.replace(separator, ""))
}

impl NumberNotation {
    /// Finds the decimal mark from numbers that can be read only one way.
    pub fn detect<'a>(fields: impl Iterator<Item = Field<'a>>, semicolons: bool) -> Self {
        let mut points = false;
        let mut commas = false;
        let mut any_comma = false;
        for digits in fields.filter_map(|field| Digits::of(&field.text().ok()?)) {
            let point = digits.value('.').is_some();
            let comma = digits.value(',').is_some();
            (points, commas) = (points || point && !comma, commas || comma && !point);
            any_comma |= digits.text.contains(',');
        }
        let mark = match (points, commas) {
            (true, false) => Some('.'),
            (false, true) => Some(','),
            (false, false) if semicolons && any_comma => Some(','),
            _ => None,
        };
        Self { mark, given: false }
    }

    /// A finite number, or `None` for an empty field. Degrees have no thousands, and may have
    /// minutes and seconds; `degrees` is their axis.
    #[inline]
    pub fn number(self, field: Field, degrees: Option<usize>) -> Result<Option<f64>> {
        let number = match field {
            Field::Text(text) if self.mark != Some(',') => fast_float2::parse(text).ok(),
            Field::Value(Value::Float(number)) => Some(*number),
            Field::Value(Value::Integer(number)) => Some(*number as f64),
            _ => None,
        };
        match number {
            Some(number) if f64::is_finite(number) => Ok(Some(number)),
            _ if field.is_empty() => Ok(None),
            _ => self.unusual(field, degrees).map(Some),
        }
    }

    fn unusual(self, field: Field, degrees: Option<usize>) -> Result<f64> {
        let text = field.text()?;
        let axis_matches = Digits::of(&text).map(|digits| (digits.value('.'), digits.value(',')));
        let number = match (axis_matches.unwrap_or_default(), self.mark) {
            ((point, _), Some('.')) if self.given => point,
            ((_, comma), _) if self.given => comma,
            ((Some(a), Some(b)), _) if degrees.is_some() => {
                Some(if a.abs() < b.abs() { a } else { b })
            }
            ((Some(_), Some(comma)), Some(',')) => Some(comma),
            ((Some(_), Some(_)), None) if text.contains(',') => {
                let marks = [',', '.'].map(Setting::DecimalMark);
                return Err(field
                    .expected("a number that reads one way only")
                    .suggest("; settle the comma with {} or {}", marks));
            }
            ((point, comma), _) => point.or(comma),
        };
        match (number, degrees.zip(angle(&text))) {
            (Some(number), _) if number.is_finite() => Ok(number),
            (Some(_), _) => Err(field.expected("a finite number")),
            (None, Some((axis, (_, Some(found))))) if axis != found => {
                let name = ["a longitude", "a latitude"][axis];
                Err(field.expected(&format!("{name} (are longitude and latitude swapped?)")))
            }
            (None, Some((_, (number, _)))) => Ok(number),
            (None, None) if degrees.is_some() => Err(field.expected("a number or an angle")),
            (None, None) => Err(field.expected("a number")),
        }
    }
}

/// Whether text is how R, NumPy, a database or a spreadsheet writes that there is no value.
pub fn is_missing(text: &str) -> bool {
    ["NA", "NaN", "NULL", "\\N", "#N/A"].iter().any(|mark| mark.eq_ignore_ascii_case(text.trim()))
}

/// Whether text reads as a number or an angle in any notation.
pub fn is_coordinate(text: &str) -> bool {
    let number = |digits: Digits| digits.value('.').or(digits.value(',')).is_some();
    Digits::of(text).is_some_and(number) || angle(text).is_some()
}

/// Reads degrees such as `48°51'12.5"N`, `W 2 21.5` or `485112N`, with the axis that the letter of
/// the hemisphere implies.
pub fn angle(text: &str) -> Option<(f64, Option<usize>)> {
    let text = text.trim();
    let hemisphere = |c: char| "EWNS".find(c.to_ascii_uppercase());
    // In `48d51m12s` the last letter is a unit.
    let seconds = text.ends_with('s') && text.contains('m') && text.matches('s').count() == 1;
    let (letter, rest) = match (text.chars().next()?, text.chars().next_back()?) {
        (first, _) if hemisphere(first).is_some() => (hemisphere(first), &text[1..]),
        (_, last) if hemisphere(last).is_some() && !seconds => {
            (hemisphere(last), &text[..text.len() - 1])
        }
        _ => (None, text),
    };
    let axis = letter.map(|letter| letter / 2);
    let rest = rest.trim();
    let unsigned = rest.strip_prefix(['-', '−', '–']);
    let rest = unsigned.or(rest.strip_prefix('+')).unwrap_or(rest);
    let parts = match axis {
        Some(axis) if rest.bytes().take_while(u8::is_ascii_digit).count() > 3 => {
            packed(rest, axis)?
        }
        _ => sexagesimal(rest, axis.is_some())?,
    };
    let [degrees, minutes, seconds] = parts;
    if minutes >= 60.0 || seconds > 60.0 {
        return None;
    }
    let size = match minutes * 60.0 + seconds {
        0.0 => degrees,
        rest => (degrees * 3600.0 + rest) / 3600.0,
    };
    let negative = unsigned.is_some() || letter.is_some_and(|letter| letter % 2 == 1);
    size.is_finite().then_some((if negative { -size } else { size }, axis))
}

fn decimal(text: &str) -> Option<f64> {
    let plain = text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b','));
    plain.then(|| text.replace(',', ".").parse().ok())?
}

/// `DDMM` or `DDMMSS`, with a third `D` for a longitude.
fn packed(text: &str, axis: usize) -> Option<[f64; 3]> {
    let (degrees, rest) = text.split_at(3 - axis);
    let (minutes, seconds) = match rest.bytes().take_while(u8::is_ascii_digit).count() {
        2 => (rest, "0"),
        4 => rest.split_at(2),
        _ => return None,
    };
    Some([decimal(degrees)?, decimal(minutes)?, decimal(seconds)?])
}

/// Up to three numbers, of which only the last may have a fraction. Dashes and blanks could as
/// well make a date or a list, so they count only with a hemisphere or a degree sign.
fn sexagesimal(mut text: &str, mut evident: bool) -> Option<[f64; 3]> {
    let mut parts = [0.0; 3];
    let mut next = 0;
    let mut fraction = false;
    let in_number = |c: char| c.is_ascii_digit() || c == '.' || c == ',';
    loop {
        let (number, rest) = text.split_at(text.find(|c| !in_number(c)).unwrap_or(text.len()));
        let (mark, rest) = rest.split_at(rest.find(in_number).unwrap_or(rest.len()));
        let unit = match mark.trim() {
            "°" | "º" | "˚" | "d" | "deg" => 0,
            "'" | "′" | "’" | "‘" | "´" | "`" | "m" => 1,
            "\"" | "″" | "”" | "“" | "''" | "’’" | "′′" | "´´" | "s" => 2,
            "" => next,
            ":" | "-" if !rest.is_empty() => next,
            _ => return None,
        };
        if unit < next || (next == 0 && unit > 0) || fraction {
            return None;
        }
        *parts.get_mut(unit)? = decimal(number)?;
        evident |= unit == 0 && !matches!(mark.trim(), "" | "-");
        (text, next, fraction) = (rest, unit + 1, number.contains(['.', ',']));
        if text.is_empty() {
            return evident.then_some(parts);
        }
    }
}

/// Splits off the prefix of extended WKT, as in `SRID=4326;POINT(1 2)`.
pub fn srid(text: &str) -> (Option<u32>, &str) {
    let text = text.trim();
    let parts = text.strip_prefix("SRID=").and_then(|rest| rest.split_once(';'));
    parts.map_or((None, text), |(code, rest)| (code.parse().ok(), rest.trim_start()))
}

/// The kind of geometry, if the text begins as WKT does.
fn wkt_kind(text: &str) -> Option<&'static str> {
    const KINDS: [&str; 7] = [
        "Point",
        "MultiPoint",
        "LineString",
        "MultiLineString",
        "Polygon",
        "MultiPolygon",
        "GeometryCollection",
    ];
    let text = srid(text).1;
    let follows = |kind: &&str| {
        let (name, rest) = text.split_at_checked(kind.len())?;
        let rest = rest.trim_start_matches([' ', 'Z', 'M', 'z', 'm']);
        let body = rest.strip_prefix('(').map(|inner| inner.trim_start_matches([' ', '(']));
        let numeric =
            body.is_some_and(|body| !body.starts_with(char::is_alphabetic) || kind.len() > 15);
        Some(name.eq_ignore_ascii_case(kind) && (numeric || rest.eq_ignore_ascii_case("empty")))
    };
    KINDS.into_iter().find(|kind| follows(kind) == Some(true))
}

/// Other geometries count too, so that they get their own message.
pub fn is_wkt_point(text: &str) -> bool {
    wkt_kind(text).is_some()
}

/// Replaces `coordinates` with those of a WKT point, which are none if it is empty.
pub fn wkt_point(field: Field, coordinates: &mut Vec<f64>) -> Result<()> {
    coordinates.clear();
    if field.is_empty() {
        return Ok(());
    }
    let text = field.text()?;
    let malformed = || field.expected("a WKT point such as POINT (2.35 48.86)");
    let kind = wkt_kind(&text).ok_or_else(malformed)?;
    if !kind.ends_with("Point") || (kind == "MultiPoint" && text.contains(',')) {
        return Err(not_a_point(kind));
    }
    // The `wkt` crate refuses the untagged third coordinate that PostGIS writes.
    let text = srid(&text).1;
    let Some((tag, body)) = text[kind.len()..].split_once('(') else { return Ok(()) };
    let body = body.strip_suffix(')').ok_or_else(malformed)?.trim();
    let body = body.strip_prefix('(').and_then(|body| body.strip_suffix(')')).unwrap_or(body);
    for number in body.split_ascii_whitespace().take(5) {
        coordinates.push(fast_float2::parse(number).map_err(|_| malformed())?);
    }
    match coordinates.len() {
        3 if tag.trim().eq_ignore_ascii_case("m") => Err(measured()),
        4 => Err(measured()),
        2 | 3 => Ok(()),
        _ => Err(malformed()),
    }
}

fn measured() -> Error {
    Error::Malformed("the point has a measure (M); put it in a column of its own".into())
}
