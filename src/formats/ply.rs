//! The vertices of a PLY file, in text or in binary of either byte order.
//!
//! The header lists *elements*, such as `vertex` and `face`, each with a count and the properties
//! of its records. The records follow in that order, with nothing between the elements, so only the
//! counts tell a face from a vertex. Every element is therefore read to its end, and the file must
//! end with the last. The properties of the vertices become columns.

use crate::columns::Value;
use crate::error::{Error, Note, Result};
use crate::formats::import::binary::{NumberType, cut_short, damaged};
use crate::formats::import::input::quoted;
use crate::formats::import::source::{COLUMNS, OwnedField};
use crate::formats::import::stream::InputStream;
use crate::formats::import::typed::{RowSink, TypedReader};
use crate::limits::{self, RECORD_BYTES};

const FORMAT: &str = "PLY";

/// The most items in the lists of one vertex.
const LIST_ITEMS: usize = 1 << 16;

/// Whether a file begins as PLY does.
pub(crate) fn begins(head: &[u8]) -> bool {
    let Some(rest) = head.strip_prefix(b"ply") else { return false };
    let mut after_blanks = rest.iter().skip_while(|byte| matches!(byte, b' ' | b'\t'));
    matches!(after_blanks.next(), Some(b'\n' | b'\r'))
}

#[derive(Clone, Copy, PartialEq)]
enum PlyEncoding {
    Ascii,
    LittleEndian,
    BigEndian,
}

#[derive(Clone, Copy)]
struct PlyType {
    number: NumberType,
    bytes: usize,
}

struct PlyProperty {
    name: String,
    item: PlyType,
    /// The type of the length that comes first, if the property is a list.
    length: Option<PlyType>,
}

struct PlyElement {
    name: String,
    count: u64,
    properties: Vec<PlyProperty>,
}

/// The bytes of the file, as lines or as numbers.
struct PlyInput<'a> {
    stream: InputStream<'a>,
    encoding: PlyEncoding,
    line: Vec<u8>,
    line_number: u64,
}

struct PlyReader<'a> {
    input: PlyInput<'a>,
    vertices: PlyElement,
    vertices_read: u64,
    /// The elements after the vertices.
    later: Vec<PlyElement>,
}

pub(crate) fn open<'a>(
    stream: InputStream<'a>,
    sink: &mut RowSink,
) -> Result<Box<dyn TypedReader + 'a>> {
    let mut input =
        PlyInput { stream, encoding: PlyEncoding::Ascii, line: Vec::new(), line_number: 0 };
    let mut elements = input.header()?;
    let Some(at) = elements.iter().position(|element| element.name == "vertex") else {
        return Err(Error::Malformed(
            "the PLY file has no element 'vertex', and so no points".into(),
        ));
    };
    let later = elements.split_off(at + 1);
    let vertices = elements.remove(at);
    if vertices.properties.is_empty() {
        return Err(damaged(FORMAT, "its vertices have no properties"));
    }
    for property in &vertices.properties {
        sink.add_column(&property.name)?;
    }
    for element in elements.iter().chain(&later).filter(|element| element.count > 0) {
        let name = quoted(&element.name);
        sink.note(Note::new(format!("records of the element {name} left out: {}", element.count)));
    }
    elements.iter().try_for_each(|element| input.pass_over(element))?;
    Ok(Box::new(PlyReader { input, vertices, vertices_read: 0, later }))
}

impl TypedReader for PlyReader<'_> {
    fn read(&mut self, sink: &mut RowSink) -> Result<bool> {
        let input = &mut self.input;
        if self.vertices_read == self.vertices.count {
            self.later.iter().try_for_each(|element| input.pass_over(element))?;
            return match input.next_line()? {
                true => Err(damaged(FORMAT, "it has more records than its header counts")),
                false => Ok(false),
            };
        }
        self.vertices_read += 1;
        if input.encoding != PlyEncoding::Ascii {
            return read_vertex(&self.vertices, sink, |kind| input.number(kind)).map(|()| true);
        }
        if !input.next_line()? {
            return Err(cut_short(FORMAT));
        }
        sink.set_line(input.line_number);
        let mut words = input.line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        let wrong_width =
            |than| Error::Malformed(format!("the vertex has {than} values than the header lists"));
        let outcome = read_vertex(&self.vertices, sink, |kind| {
            kind.parse(words.next().ok_or_else(|| wrong_width("fewer"))?)
        });
        match outcome {
            Err(cause) => sink.reject(cause),
            Ok(()) if words.next().is_some() => sink.reject(wrong_width("more")),
            Ok(()) => {}
        }
        Ok(true)
    }
}

/// Fills a row from the numbers that `next` gives.
fn read_vertex(
    vertices: &PlyElement,
    sink: &mut RowSink,
    mut next: impl FnMut(PlyType) -> Result<OwnedField>,
) -> Result<()> {
    let mut items = 0_usize;
    for (column, property) in vertices.properties.iter().enumerate() {
        let Some(length) = property.length else {
            sink.set_field(column, next(property.item)?);
            continue;
        };
        let length = list_length(next(length)?)?;
        items = items.saturating_add(length);
        limits::enforce("the number of list items of a vertex", items, LIST_ITEMS)?;
        let list = (0..length).map(|_| next(property.item).map(OwnedField::into_value));
        sink.set(column, Value::List(list.collect::<Result<_>>()?));
    }
    Ok(())
}

fn list_length(field: OwnedField) -> Result<usize> {
    let length = match field {
        OwnedField::Value(Value::Integer(length)) => usize::try_from(length).ok(),
        _ => None,
    };
    length.ok_or_else(|| damaged(FORMAT, "a list has an impossible length"))
}

impl PlyType {
    fn named(name: &str) -> Option<Self> {
        let (number, bytes) = match name {
            "char" | "int8" => (NumberType::Signed, 1),
            "uchar" | "uint8" => (NumberType::Unsigned, 1),
            "short" | "int16" => (NumberType::Signed, 2),
            "ushort" | "uint16" => (NumberType::Unsigned, 2),
            "int" | "int32" => (NumberType::Signed, 4),
            "uint" | "uint32" => (NumberType::Unsigned, 4),
            "int64" => (NumberType::Signed, 8),
            "uint64" => (NumberType::Unsigned, 8),
            "float" | "float32" => (NumberType::Float, 4),
            "double" | "float64" => (NumberType::Float, 8),
            _ => return None,
        };
        Some(Self { number, bytes })
    }

    /// Text keeps all its digits, even where the header declares a narrower type.
    fn parse(self, word: &[u8]) -> Result<OwnedField> {
        let integer = || {
            let text = str::from_utf8(word).ok()?;
            text.parse::<i64>().map(Value::from).or(text.parse::<u64>().map(Value::from)).ok()
        };
        let float = || fast_float2::parse(word).ok().map(Value::Float);
        let value =
            if self.number == NumberType::Float { float() } else { integer().or_else(float) };
        value
            .map(OwnedField::Value)
            .ok_or_else(|| Error::Malformed(format!("expected a number, found {}", quoted(word))))
    }
}

impl PlyInput<'_> {
    fn header(&mut self) -> Result<Vec<PlyElement>> {
        if !self.next_line()? || self.line.trim_ascii() != b"ply" {
            return Err(Error::Malformed("this does not begin with the line 'ply'".into()));
        }
        let mut encoding = None;
        let mut elements = Vec::<PlyElement>::new();
        for declarations in 1.. {
            limits::enforce("the number of lines in a PLY header", declarations, 4 * COLUMNS)?;
            if !self.next_line()? {
                return Err(cut_short(FORMAT));
            }
            let line = String::from_utf8_lossy(&self.line);
            let unknown = || {
                let why = format!("{} makes no sense in a PLY header", quoted(line.trim()));
                self.stream.fault(self.line_number, None, Error::Malformed(why))
            };
            let kind = |name| PlyType::named(name).ok_or_else(unknown);
            let words: Vec<_> = line.split_ascii_whitespace().take(6).collect();
            let (name, item, length) = match words[..] {
                ["property", "list", length, item, name] => {
                    (name, kind(item)?, Some(kind(length)?))
                }
                ["property", item, name] => (name, kind(item)?, None),
                ["element", name, count] => {
                    limits::check_name(name)?;
                    let count = count.parse().map_err(|_| unknown())?;
                    elements.push(PlyElement { name: name.into(), count, properties: Vec::new() });
                    continue;
                }
                ["format", name, _version] => {
                    encoding = Some(match name {
                        "ascii" => PlyEncoding::Ascii,
                        "binary_little_endian" => PlyEncoding::LittleEndian,
                        "binary_big_endian" => PlyEncoding::BigEndian,
                        _ => return Err(unknown()),
                    });
                    continue;
                }
                ["end_header"] => break,
                ["property" | "element" | "format", ..] => return Err(unknown()),
                // Some programs write a comment without the word `comment`.
                _ => continue,
            };
            limits::check_name(name)?;
            let property = PlyProperty { name: name.into(), item, length };
            elements.last_mut().ok_or_else(unknown)?.properties.push(property);
        }
        self.encoding = encoding.ok_or_else(|| damaged(FORMAT, "its header names no format"))?;
        Ok(elements)
    }

    /// Reads the next line that has text, if there is one.
    fn next_line(&mut self) -> Result<bool> {
        loop {
            self.stream.read_line(&mut self.line, RECORD_BYTES + 1)?;
            self.line_number += 1;
            limits::enforce("the length of a line", self.line.len(), RECORD_BYTES)?;
            if self.line.is_empty() || !self.line.trim_ascii().is_empty() {
                return Ok(!self.line.is_empty());
            }
        }
    }

    /// The next number of a binary file.
    fn number(&mut self, kind: PlyType) -> Result<OwnedField> {
        let stored = self.stream.head(kind.bytes)?;
        if stored.len() < kind.bytes {
            return Err(cut_short(FORMAT));
        }
        let bytes = &mut [0; 8][..kind.bytes];
        bytes.copy_from_slice(stored);
        self.stream.consume(kind.bytes);
        if self.encoding == PlyEncoding::BigEndian {
            bytes.reverse();
        }
        Ok(kind.number.field(bytes))
    }

    /// Every record that is read takes at least a byte, so a false count cannot make this spin.
    fn pass_over(&mut self, element: &PlyElement) -> Result<()> {
        if element.properties.is_empty() {
            return Ok(());
        }
        for _ in 0..element.count {
            if self.encoding == PlyEncoding::Ascii {
                if !self.next_line()? {
                    return Err(cut_short(FORMAT));
                }
                continue;
            }
            for property in &element.properties {
                let items =
                    property.length.map_or(Ok(1), |kind| list_length(self.number(kind)?))?;
                (0..items).try_for_each(|_| self.number(property.item).map(drop))?;
            }
        }
        Ok(())
    }
}
