//! GPX 1.0 and 1.1: waypoints, and the points of routes and tracks, in the order of the file.
//!
//! Each element with text inside a point becomes a property, those of extensions too. Entities
//! that a document type defines are never expanded.

use std::collections::HashMap;
use std::io::{self, BufRead, Read};

use quick_xml::XmlVersion;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesStart, Event};

use crate::columns::Value;
use crate::error::{Error, Result};
use crate::formats::import::crs::CrsKind;
use crate::formats::import::stream::InputStream;
use crate::formats::import::typed::{RowSink, TypedReader};
use crate::limits::{self, NESTING, RECORD_BYTES};

/// The elements that the standard defines as numbers. Any other stays text, as typed.
const DECIMALS: [&str; 9] =
    ["ele", "magvar", "geoidheight", "hdop", "vdop", "pdop", "ageofdgpsdata", "course", "speed"];
const INTEGERS: [&str; 2] = ["sat", "dgpsid"];

pub(crate) fn open<'a>(
    stream: InputStream<'a>,
    sink: &mut RowSink,
) -> Result<Box<dyn TypedReader + 'a>> {
    sink.expect_geometry(CrsKind::Geographic);
    let mut xml = quick_xml::Reader::from_reader(LimitedStream { stream, line: 1, taken: 0 });
    xml.config_mut().expand_empty_elements = true;
    // Receivers write names such as "B&B" as they are.
    xml.config_mut().allow_dangling_amp = true;
    Ok(Box::new(GpxReader { xml, buffer: Vec::new(), document: GpxState::default() }))
}

struct GpxReader<'a> {
    xml: quick_xml::Reader<LimitedStream<'a>>,
    buffer: Vec<u8>,
    document: GpxState,
}

impl TypedReader for GpxReader<'_> {
    fn read(&mut self, sink: &mut RowSink) -> Result<bool> {
        let outcome = self.next(sink);
        if outcome.is_err() {
            sink.set_line(self.xml.get_ref().line);
        }
        outcome
    }
}

impl GpxReader<'_> {
    fn next(&mut self, sink: &mut RowSink) -> Result<bool> {
        let document = &mut self.document;
        loop {
            if document.point.is_none() {
                sink.set_line(self.xml.get_ref().line);
                if document.text.len() > RECORD_BYTES {
                    return Err(too_long());
                }
                self.xml.get_mut().taken = 0;
            }
            self.buffer.clear();
            match self.xml.read_event_into(&mut self.buffer) {
                Err(_) if self.xml.get_ref().taken > RECORD_BYTES => return Err(too_long()),
                Err(quick_xml::Error::Io(cause)) => {
                    return Err(io::Error::new(cause.kind(), cause).into());
                }
                Err(cause) => return Err(invalid(cause)),
                Ok(Event::Start(tag)) => document.start(&tag, sink)?,
                Ok(Event::End(_)) if document.end(sink)? => return Ok(true),
                Ok(Event::Text(text)) => document.text += &text.xml10_content(),
                Ok(Event::CData(text)) => document.text += &text.xml10_content(),
                Ok(Event::GeneralRef(name)) => {
                    match (name.resolve_char_ref(), resolve_xml_entity(&name)) {
                        (Ok(Some(letter)), _) => document.text.push(letter),
                        (_, Some(text)) => document.text += text,
                        _ => document.text.extend(["&", &name, ";"]),
                    }
                }
                Ok(Event::Eof) if document.begun && document.open.is_empty() => return Ok(false),
                Ok(Event::Eof) => return Err(Error::Malformed("the GPX file is cut short".into())),
                Ok(_) => {}
            }
        }
    }
}

/// What is known at a place in the document.
#[derive(Default)]
struct GpxState {
    begun: bool,
    /// The names of the open elements, without their prefixes.
    open: Vec<String>,
    /// The text since the last tag.
    text: String,
    /// How many elements are open around the current point.
    point: Option<usize>,
    /// The depth of a description that has tags inside, whose text runs on through them.
    depth_of_markup: Option<usize>,
    /// How often the current point has had each name.
    repeats: HashMap<String, usize>,
    /// The numbers of the latest route and track, and of the segment in that track, from 1.
    route: u64,
    track: u64,
    segment: u64,
    /// The name of the current route or track.
    title: Option<String>,
    /// The columns by name, and by whether they are ours or are named by the file.
    columns: [HashMap<String, usize>; 2],
}

impl GpxState {
    fn start(&mut self, tag: &BytesStart, sink: &mut RowSink) -> Result<()> {
        let name = tag.local_name().into_inner();
        let in_text = self.point.is_some()
            && self.open.last().is_some_and(|parent| parent == "desc" || parent == "cmt");
        limits::enforce("the nesting of an XML element", self.open.len() + 1, NESTING)?;
        limits::check_name(name)?;
        match (self.open.last().map(String::as_str), name) {
            (None, "gpx") => self.begun = true,
            (None, _) => return Err(not_gpx(name)),
            (_, "link") if self.point.is_some() => {
                if let Ok(Some(address)) = attribute(tag, "href") {
                    self.set(sink, false, "link", address.into())?;
                }
            }
            _ if self.point.is_some() => {}
            (Some("gpx"), "rte") => (self.route, self.title) = (self.route + 1, None),
            (Some("gpx"), "trk") => {
                (self.track, self.segment, self.title) = (self.track + 1, 0, None)
            }
            (Some("trk"), "trkseg") => self.segment += 1,
            (_, "wpt" | "rtept" | "trkpt") => {
                self.point = Some(self.open.len());
                self.repeats.clear();
                match position(tag) {
                    Ok(Some(position)) => sink.set_geometry(&position),
                    Ok(None) => {}
                    Err(cause) => sink.reject(cause),
                }
            }
            _ => {}
        }
        self.open.push(name.to_owned());
        self.depth_of_markup = self.depth_of_markup.or(in_text.then_some(self.open.len() - 1));
        if self.depth_of_markup.is_none() {
            self.text.clear();
        }
        Ok(())
    }

    /// Closes an element, and says whether it was a point.
    fn end(&mut self, sink: &mut RowSink) -> Result<bool> {
        if self.depth_of_markup.is_some_and(|depth| self.open.len() > depth) {
            self.open.pop();
            return Ok(false);
        }
        self.depth_of_markup = None;
        let name = self.open.pop().unwrap_or_default();
        let text = std::mem::take(&mut self.text);
        let parent = self.open.last().map_or("", String::as_str);
        let text = text.trim_ascii();
        match self.point {
            Some(depth) if depth == self.open.len() => {
                self.point = None;
                return self.locate(&name, sink).map(|()| true);
            }
            _ if text.is_empty() => {}
            Some(_) if parent == "link" => {
                self.set(sink, false, &format!("link_{name}"), text.into())?;
            }
            Some(_) => self.set(sink, false, &name, value_of(&name, text))?,
            None if name == "name" && matches!(parent, "rte" | "trk") => {
                self.title = Some(text.to_owned());
            }
            None => {}
        }
        Ok(false)
    }

    /// Says what a point is part of.
    fn locate(&mut self, element: &str, sink: &mut RowSink) -> Result<()> {
        let (kind, number, title) = match element {
            "rtept" => ("route", self.route, "route_name"),
            "trkpt" => ("track", self.track, "track_name"),
            _ => return self.set(sink, true, "kind", "waypoint".into()),
        };
        self.set(sink, true, "kind", kind.into())?;
        self.set(sink, true, kind, number.into())?;
        if element == "trkpt" {
            self.set(sink, true, "segment", self.segment.into())?;
        }
        self.title.clone().map_or(Ok(()), |text| self.set(sink, true, title, text.into()))
    }

    fn set(&mut self, sink: &mut RowSink, ours: bool, name: &str, value: Value) -> Result<()> {
        let mut name = name.to_owned();
        if !ours {
            let times =
                *self.repeats.entry(name.clone()).and_modify(|times| *times += 1).or_insert(1);
            name.extend((times > 1).then(|| format!("_{times}")));
        }
        let columns = &mut self.columns[usize::from(ours)];
        let column = match columns.get(&name) {
            Some(&column) => column,
            None => *columns.entry(name.clone()).or_insert(sink.add_column(&name)?),
        };
        sink.set(column, value);
        Ok(())
    }
}

fn position(tag: &BytesStart) -> Result<Option<[f64; 2]>> {
    let degrees = |name| match attribute(tag, name)?.as_deref().map(str::trim) {
        None => Err(Error::Malformed(format!("the point has no '{name}'"))),
        Some("") => Ok(None),
        Some(text) => text.parse().map(Some).map_err(|_| {
            Error::Malformed(format!("'{name}' is '{text:.40}', which is not a number"))
        }),
    };
    Ok(degrees("lon")?.zip(degrees("lat")?).map(Into::into))
}

fn attribute(tag: &BytesStart, name: &str) -> Result<Option<String>> {
    let found = tag.try_get_attribute(name).map_err(invalid)?;
    Ok(found.map(|found| match found.normalized_value(XmlVersion::Explicit1_0) {
        Ok(text) => text.into_owned(),
        // An address often has a bare ampersand.
        Err(_) => found.value.to_string(),
    }))
}

fn value_of(name: &str, text: &str) -> Value {
    let number = if DECIMALS.contains(&name) {
        text.parse().ok().filter(|number: &f64| number.is_finite()).map(Value::Float)
    } else if INTEGERS.contains(&name) {
        text.parse::<i64>().ok().map(Value::from)
    } else {
        None
    };
    number.unwrap_or_else(|| text.into())
}

fn not_gpx(root: &str) -> Error {
    let what = match root {
        "kml" => "KML".to_owned(),
        _ => format!("XML that begins with <{root:.40}>"),
    };
    Error::Malformed(format!(
        "the file is {what}, and the only XML that is read is GPX; \
         convert it, as with `ogr2ogr points.geojson FILE`"
    ))
}

fn invalid(cause: impl std::fmt::Display) -> Error {
    Error::Malformed(format!("invalid XML: {:.200}", cause.to_string()))
}

fn too_long() -> Error {
    Error::Malformed(format!("an XML element is longer than the limit of {RECORD_BYTES} bytes"))
}

/// Counts lines, and stops the parser from gathering an element without end.
struct LimitedStream<'a> {
    stream: InputStream<'a>,
    line: u64,
    /// The bytes of the current point, or outside one of the current tag or text.
    taken: usize,
}

impl BufRead for LimitedStream<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.taken > RECORD_BYTES {
            return Err(io::ErrorKind::InvalidData.into());
        }
        self.stream.fill_buf()
    }

    fn consume(&mut self, bytes: usize) {
        // These bytes are buffered already, so asking again reads nothing.
        if bytes > 0
            && let Ok(buffered) = self.stream.fill_buf()
        {
            self.line += buffered[..bytes].iter().filter(|&&byte| byte == b'\n').count() as u64;
        }
        self.taken += bytes;
        self.stream.consume(bytes);
    }
}

impl Read for LimitedStream<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let bytes = self.fill_buf()?.read(out)?;
        self.consume(bytes);
        Ok(bytes)
    }
}
