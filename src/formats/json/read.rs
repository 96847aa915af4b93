//! Reading JSON: a GeoJSON feature collection, an array, or one value after another. Each element
//! is a feature, a bare geometry, or a plain object whose members are its columns.

use serde_json::{Map, Value as Json};

use super::scanner::{JsonScanner, ScanStops};
use super::value_of;
use crate::error::{Error, Result};
use crate::formats::import::crs::CrsKind;
use crate::formats::import::stream::InputStream;
use crate::formats::import::typed::{RowSink, TypedReader, not_a_point};

const GEOMETRIES: [&str; 7] = [
    "Point",
    "MultiPoint",
    "LineString",
    "MultiLineString",
    "Polygon",
    "MultiPolygon",
    "GeometryCollection",
];

pub(crate) fn open<'a>(mut stream: InputStream<'a>) -> Result<Box<dyn TypedReader + 'a>> {
    let head = stream.head(1 << 16)?.trim_ascii_start();
    if head.is_empty() {
        return Err(Error::Malformed("the input is empty".into()));
    }
    let is_object = |line: &[u8]| serde_json::from_slice::<Map<_, _>>(line).is_ok();
    let lines = head[0] != b'[' && head.split(|&byte| byte == b'\n').take(2).any(is_object);
    Ok(Box::new(JsonReader {
        scanner: JsonScanner::new(stream),
        lines,
        array: None,
        system: CrsKind::Unknown,
    }))
}

struct JsonReader<'a> {
    scanner: JsonScanner<'a>,
    /// Whether each value has a line of its own.
    lines: bool,
    array: Option<OpenArray>,
    system: CrsKind,
}

/// The array whose elements are being read.
#[derive(Clone, Copy)]
struct OpenArray {
    in_collection: bool,
    begun: bool,
}

impl TypedReader for JsonReader<'_> {
    fn read(&mut self, sink: &mut RowSink) -> Result<bool> {
        if !self.next_element(sink)? {
            return Ok(false);
        }
        let text = &self.scanner.text;
        match serde_json::from_slice(text) {
            Ok(Json::Object(object)) => self.row(object, sink)?,
            Ok(Json::Null) => {}
            Ok(_) => {
                let found = crate::formats::import::input::quoted(text);
                sink.reject(Error::Malformed(format!("expected a JSON object, found {found}")));
            }
            Err(error) if error.is_eof() && !self.lines => return Err(cut_short()),
            Err(error) => sink.reject(invalid(&error)),
        }
        Ok(true)
    }
}

impl JsonReader<'_> {
    /// Leaves the text of the next element in the scanner, if there is one.
    fn next_element(&mut self, sink: &mut RowSink) -> Result<bool> {
        loop {
            let next = self.scanner.peek()?;
            sink.set_line(self.scanner.line);
            match (self.array, next) {
                (None, None) => return Ok(false),
                (Some(_), None) => return Err(cut_short()),
                (None, Some(b'[')) if !self.lines => self.enter(false),
                (None, Some(_)) => {
                    let stops = ScanStops { line: self.lines, features: true };
                    if !self.scanner.value(stops)? {
                        return Ok(true);
                    }
                    if !self.begin_collection(sink)? {
                        self.scanner.resume(ScanStops { features: false, ..stops })?;
                        return Ok(true);
                    }
                }
                (Some(array), Some(b']')) => {
                    self.scanner.stream.consume(1);
                    self.array = None;
                    if array.in_collection {
                        self.scanner.rest_of_object()?;
                        let rest = serde_json::from_slice(&self.scanner.text);
                        self.declare(&rest.map_err(|error| invalid(&error))?, sink);
                    }
                }
                (Some(array @ OpenArray { begun: true, .. }), Some(b',')) => {
                    self.scanner.stream.consume(1);
                    self.array = Some(OpenArray { begun: false, ..array });
                }
                (Some(OpenArray { begun: true, .. }), Some(_)) => {
                    return Err(Error::Malformed("invalid JSON: expected ',' or ']'".into()));
                }
                (Some(array), Some(_)) => {
                    self.array = Some(OpenArray { begun: true, ..array });
                    return self.scanner.value(ScanStops::default()).map(|_| true);
                }
            }
        }
    }

    fn enter(&mut self, in_collection: bool) {
        self.scanner.stream.consume(1);
        self.array = Some(OpenArray { in_collection, begun: false });
    }

    /// Enters the array `features`, unless it is just a property of a plain object.
    fn begin_collection(&mut self, sink: &mut RowSink) -> Result<bool> {
        let before = serde_json::from_slice::<Map<_, _>>(&[&self.scanner.text[..], b"0}"].concat());
        let Ok(before) = before else { return Ok(false) };
        let is_collection = match before.get("type") {
            Some(kind) => kind == "FeatureCollection",
            None => {
                let ahead = String::from_utf8_lossy(self.scanner.stream.head(1 << 12)?);
                let first = ahead[1..].trim_start().chars().next();
                let signs = [r#""Feature""#, r#""FeatureCollection""#, r#""geometry""#];
                matches!(first, Some('{' | ']')) && signs.iter().any(|sign| ahead.contains(sign))
            }
        };
        if is_collection {
            self.declare(&before, sink);
            self.enter(true);
        }
        Ok(is_collection)
    }

    /// Heeds the `crs` of GeoJSON before RFC 7946, and the `space` of our own planar exports.
    fn declare(&mut self, members: &Map<String, Json>, sink: &mut RowSink) {
        let crs = members.get("crs").map_or(&Json::Null, |crs| &crs["properties"]);
        if let Some(name) = crs["name"].as_str() {
            self.system = CrsKind::of_name(name);
        } else if let Some(code) = crs["code"].as_u64().and_then(|code| code.try_into().ok()) {
            self.system = CrsKind::of_epsg(code);
        } else if members.get("space").is_some_and(|space| space == "planar") {
            self.system = CrsKind::Planar;
        }
        sink.expect_geometry(self.system);
    }

    fn row(&mut self, mut object: Map<String, Json>, sink: &mut RowSink) -> Result<()> {
        let in_collection = self.array.is_some_and(|array| array.in_collection);
        let kind = object.get("type").and_then(Json::as_str).unwrap_or_default();
        if kind == "Topology" {
            return Err(Error::Malformed("this is TopoJSON; convert it to GeoJSON".into()));
        }
        let geometry = if kind == "Feature" || (in_collection && object.contains_key("geometry")) {
            self.declare(&object, sink);
            let geometry = object.swap_remove("geometry");
            let id = object.swap_remove("id");
            object = match object.swap_remove("properties") {
                Some(Json::Object(properties)) => properties,
                None | Some(Json::Null) => Map::new(),
                Some(other) => [("properties".to_owned(), other)].into_iter().collect(),
            };
            if let Some(id) = id.filter(|id| object.get("id") != Some(id)) {
                let name = if object.contains_key("id") { "feature_id" } else { "id" };
                object.entry(name).or_insert(id);
            }
            geometry
        } else if is_geometry(&object) {
            self.declare(&object, sink);
            Some(Json::Object(std::mem::take(&mut object)))
        } else if in_collection {
            sink.reject(Error::Malformed("expected a GeoJSON feature, with a geometry".into()));
            None
        } else {
            let member =
                object.iter().find(|(_, value)| value.as_object().is_some_and(is_geometry));
            member.map(|(name, _)| name.clone()).and_then(|name| object.shift_remove(&name))
        };
        if let Some(geometry) = geometry.filter(|geometry| !geometry.is_null()) {
            sink.expect_geometry(self.system);
            match coordinates(&geometry) {
                Ok(coordinates) => sink.set_geometry(&coordinates),
                Err(cause) => sink.reject(cause),
            }
        }
        for (name, value) in object {
            let column = sink.column(&name)?;
            sink.set(column, value_of(value));
        }
        Ok(())
    }
}

fn is_geometry(object: &Map<String, Json>) -> bool {
    object.get("type").and_then(Json::as_str).is_some_and(|kind| GEOMETRIES.contains(&kind))
        && ["coordinates", "geometries"]
            .iter()
            .any(|name| object.get(*name).is_some_and(Json::is_array))
}

fn coordinates(geometry: &Json) -> Result<Vec<f64>> {
    let list = geometry["coordinates"].as_array();
    let list = match (geometry["type"].as_str(), list.map(Vec::as_slice)) {
        (Some("Point"), _) | (Some("MultiPoint"), Some([])) => list,
        (Some("MultiPoint"), Some([only])) => only.as_array(),
        (Some(kind), _) => return Err(not_a_point(kind)),
        (None, _) if geometry["x"].is_number() => {
            return Err(Error::Malformed("this is Esri JSON; ask the server for f=geojson".into()));
        }
        (None, _) => None,
    };
    // Some writers give every point a third coordinate, and null where there is none.
    let list = list
        .map(|list| &list[..list.iter().rposition(|x| !x.is_null()).map_or(0, |last| last + 1)]);
    let number = |json: &Json| json.as_f64().or_else(|| json.as_str()?.trim().parse().ok());
    list.and_then(|list| list.iter().map(number).collect()).ok_or_else(|| {
        let found = crate::formats::import::input::quoted(geometry.to_string());
        Error::Malformed(format!(
            "expected a GeoJSON point with numbers as coordinates, found {found}"
        ))
    })
}

fn cut_short() -> Error {
    Error::Malformed("the JSON is not closed; is the file cut short?".into())
}

/// The parser sees one element at a time, so its lines count from there.
fn invalid(error: &serde_json::Error) -> Error {
    Error::Malformed(format!("invalid JSON: {error} of the value"))
}
