//! How coordinates are written: decimal marks, degrees with minutes and seconds, and WKT points.

use std::cell::Cell;

use crate::columns::Value;
use crate::error::{Error, Note, Result, Setting};
use crate::formats::import::input::quoted;
use crate::formats::import::source::Field;
use crate::formats::import::typed::not_a_point;

/// How the numbers of a file are written.
///
/// `1,234` and `1.234` each read two ways, and the decimal mark of the sample decides. That guess
/// stays under watch: a file that has such a number, and also one with the other mark, is refused.
#[derive(Default)]
pub struct NumberNotation {
    /// The decimal mark, if it is known.
    pub mark: Option<char>,
    /// Whether the user named it, so that the other one never marks decimals.
    given: bool,
    /// Whether no sampled number has shown its mark, so that even a point is only assumed.
    unproven: bool,
    /// Whether a number that reads two ways has been read by the guess.
    relied_on: Cell<bool>,
    /// Whether a number has had the other decimal mark.
    contradicted: Cell<bool>,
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
    pub fn given(mark: char) -> Self {
        Self { mark: Some(mark), given: true, ..Self::default() }
    }

    /// Finds the decimal mark from numbers that can be read only one way.
    pub fn detect<'a>(fields: impl Iterator<Item = Field<'a>>, semicolons: bool) -> Self {
        let mut points = false;
        let mut commas = false;
        let mut any_comma = false;
        for digits in fields.filter_map(|field| Digits::of(&field.text().ok()?)) {
            let point = digits.value('.').is_some();
            let comma = digits.value(',').is_some();
            points |= point && !comma;
            commas |= comma && !point;
            any_comma |= digits.text.contains(',');
        }
        let mark = match (points, commas) {
            (true, false) => Some('.'),
            (false, true) => Some(','),
            (false, false) if semicolons && any_comma => Some(','),
            _ => None,
        };
        Self { mark, unproven: !points && !commas, ..Self::default() }
    }

    /// Says so, if points were taken for decimal marks where commas are the custom.
    pub fn note(&self, semicolons: bool) -> Option<Note> {
        let text = "in numbers such as 1.234 the point is read as the decimal mark";
        (semicolons && self.mark.is_none() && self.relied_on.get()).then(|| {
            Note::new(text)
                .suggest("; if it separates thousands, give {}", [Setting::DecimalMark(',')])
        })
    }

    /// A finite number, or `None` for an empty field. Degrees have no thousands, and may have
    /// minutes and seconds; `degrees` is their axis.
    #[inline]
    pub fn number(&self, field: Field, degrees: Option<usize>) -> Result<Option<f64>> {
        let number = match field {
            Field::Text([.., b'.', _, _, _])
                if self.unproven && degrees.is_none() && !self.relied_on.get() =>
            {
                None
            }
            Field::Float32(number) => Some(number.into()),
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

    /// Takes in what a number reads as with a decimal point and with a decimal comma. Returns whether
    /// the guess still stands.
    fn bears_out(&self, readings: (Option<f64>, Option<f64>)) -> bool {
        match (readings, self.mark) {
            ((Some(point), Some(comma)), _) if point != comma => self.relied_on.set(true),
            ((Some(_), None), Some(',')) | ((None, Some(_)), Some('.') | None) => {
                self.contradicted.set(true)
            }
            _ => return true,
        }
        !(self.relied_on.get() && self.contradicted.get())
    }

    fn unusual(&self, field: Field, degrees: Option<usize>) -> Result<f64> {
        let text = field.text()?;
        let readings = Digits::of(&text).map(|digits| (digits.value('.'), digits.value(',')));
        let readings = readings.unwrap_or_default();
        let marks = || [',', '.'].map(Setting::DecimalMark);
        if degrees.is_none() && !self.given && !self.bears_out(readings) {
            let why = format!(
                "the numbers up to {} have both decimal marks, and some read two ways",
                quoted(&*text)
            );
            return Err(Error::Malformed(why).suggest("; settle it with {} or {}", marks()));
        }
        let number = match (readings, self.mark) {
            ((point, _), Some('.')) if self.given => point,
            ((_, comma), _) if self.given => comma,
            ((Some(a), Some(b)), _) if degrees.is_some() => {
                Some(if a.abs() < b.abs() { a } else { b })
            }
            ((Some(_), Some(comma)), Some(',')) => Some(comma),
            ((Some(_), Some(_)), None) if text.contains(',') => {
                return Err(field
                    .expected("a number that reads one way only")
                    .suggest("; settle the comma with {} or {}", marks()));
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
        text = rest;
        next = unit + 1;
        fraction = number.contains(['.', ',']);
        if text.is_empty() {
            return evident.then_some(parts);
        }
    }
}

/// Two numbers in one field, as written: `55.95, -3.19`, or in brackets that may follow an address.
pub fn number_pair(text: &str) -> Option<[f64; 2]> {
    let text = text.trim();
    let bracketed = text.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '[']));
    let inner = bracketed.map_or(text, |(_, inner)| inner).trim();
    let (first, second) = inner.split_once([',', ';']).or(inner.split_once(' '))?;
    // Without brackets, `12,5` is one number.
    let is_evident = bracketed.is_some() || (first.contains('.') && second.contains('.'));
    let number = |text: &str| {
        let number = fast_float2::parse(text.trim().trim_end_matches('°')).ok();
        number.filter(|number: &f64| is_evident && number.is_finite())
    };
    Some([number(first)?, number(second)?])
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
