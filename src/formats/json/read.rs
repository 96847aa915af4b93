//! Reading JSON: a GeoJSON feature collection, an array, or one value after another. Each element
//! is a feature, a bare geometry, or a plain object whose members are its columns.

use serde_json::{Map, Value as Json};

use super::bounded::{JsonObject, invalid};
use super::nested;
use super::scanner::{JsonScanner, ScanStops};
use crate::columns::names::unused;
use crate::error::{Error, Note, Result, Setting};
use crate::formats::Format;
use crate::formats::import::crs::CrsKind;
use crate::formats::import::input::quoted;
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

/// The members of features and geometries that are read, or that only repeat what is.
const GEOJSON_MEMBERS: [&str; 6] = ["type", "coordinates", "geometries", "bbox", "crs", "space"];

/// How many rows are searched for rows inside them.
const SEARCHED_ROWS: u64 = 100;

/// `given` is the format, if the caller has named it.
pub(crate) fn open<'a>(
    mut stream: InputStream<'a>,
    given: Option<Format>,
) -> Result<Box<dyn TypedReader + 'a>> {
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
        objects_are_rows: given == Some(Format::JsonLines),
        rows_read: 0,
        geometry_member: None,
    }))
}

struct JsonReader<'a> {
    scanner: JsonScanner<'a>,
    /// Whether each value has a line of its own.
    lines: bool,
    array: Option<OpenArray>,
    system: CrsKind,
    /// Whether the caller has said so, which rules out that an object only wraps the rows.
    objects_are_rows: bool,
    rows_read: u64,
    /// The member in which plain objects have their geometry, once one has had it.
    geometry_member: Option<String>,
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
        self.rows_read += 1;
        // The object borrows the text, while reading it needs the scanner.
        let text = std::mem::take(&mut self.scanner.text);
        match JsonObject::parse(&text) {
            Ok(Some(object)) => self.row(object, &text, sink)?,
            Ok(None) if text.trim_ascii() == b"null" => {}
            Ok(None) => {
                let found = quoted(&text);
                sink.reject(Error::Malformed(format!("expected a JSON object, found {found}")));
            }
            Err(error) if error.is_eof() && !self.lines => return Err(cut_short()),
            Err(error) => sink.reject(invalid(&error)),
        }
        self.scanner.text = text;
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
                        let text = std::mem::take(&mut self.scanner.text);
                        let rest = JsonObject::parse(&text).map_err(|error| invalid(&error))?;
                        self.declare(&rest.unwrap_or_default().members, sink);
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
        let text = [&self.scanner.text[..], b"0}"].concat();
        let Ok(Some(JsonObject { members: before, .. })) = JsonObject::parse(&text) else {
            return Ok(false);
        };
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

    fn row(&mut self, mut object: JsonObject, text: &[u8], sink: &mut RowSink) -> Result<()> {
        let in_collection = self.array.is_some_and(|array| array.in_collection);
        let members = &mut object.members;
        let kind = members.get("type").and_then(Json::as_str).unwrap_or_default();
        if kind == "Topology" {
            return Err(Error::Malformed("this is TopoJSON; convert it to GeoJSON".into()));
        }
        let geometry = if kind == "Feature" || (in_collection && members.contains_key("geometry")) {
            self.declare(members, sink);
            let geometry = members.swap_remove("geometry");
            object = properties_of(object, sink);
            geometry
        } else if is_geometry(members) {
            self.declare(members, sink);
            Some(Json::Object(std::mem::take(members)))
        } else if in_collection {
            sink.reject(Error::Malformed("expected a GeoJSON feature, with a geometry".into()));
            None
        } else {
            if self.rows_read <= SEARCHED_ROWS {
                self.check_for_wrapper(text, sink)?;
            }
            self.take_geometry(members, sink)
        };
        if let Some(geometry) = geometry.filter(|geometry| !geometry.is_null()) {
            sink.expect_geometry(self.system);
            match coordinates(&geometry) {
                Ok(coordinates) => sink.set_geometry(&coordinates),
                Err(cause) => sink.reject(cause),
            }
            geometry.as_object().into_iter().for_each(|members| note_left_out(members, sink));
        }
        for (name, field) in object.into_fields() {
            let column = sink.column(&name)?;
            match field {
                Ok(field) => sink.set_field(column, field),
                Err(cause) => sink.reject(cause),
            }
        }
        Ok(())
    }

    /// Refuses a lone object that has rows inside it, and notes any other that may have.
    fn check_for_wrapper(&mut self, text: &[u8], sink: &mut RowSink) -> Result<()> {
        let is_alone =
            self.rows_read == 1 && self.array.is_none() && self.scanner.peek()?.is_none();
        match nested::find_rows(text) {
            _ if self.objects_are_rows => {}
            Some(path) if is_alone => {
                let is_plain = |name: &String| name.bytes().all(|byte| byte.is_ascii_alphabetic());
                let step =
                    |name| if is_plain(name) { format!(".{name}") } else { format!(".{name:?}") };
                let path: String = path.iter().map(step).collect();
                let why = format!(
                    "the rows seem to be in {path}, inside one object; take them out, as with \
                     `jq '{path}[]' FILE`"
                );
                let setting = Setting::Format(Some("jsonl".into()));
                return Err(Error::Malformed(why)
                    .suggest(", or give {} to read the object as one row", [setting]));
            }
            Some(path) => sink.note(Note::new(format!(
                "the positions inside {} are kept as a property, and make no points",
                quoted(&path[0])
            ))),
            None if is_alone => {
                if let Some(name) = nested::find_table(text) {
                    let name = quoted(name);
                    sink.note(Note::new(format!(
                        "the one object is one row, and its list {name} a property"
                    )));
                }
            }
            None => {}
        }
        Ok(())
    }

    /// Removes the geometry from a plain object. Of several, every row gives the same member, even
    /// where that is null.
    fn take_geometry(
        &mut self,
        members: &mut Map<String, Json>,
        sink: &mut RowSink,
    ) -> Option<Json> {
        let is_shape = |value: &Json| value.as_object().is_some_and(is_geometry);
        let mut shapes = members.iter().filter(|(_, value)| is_shape(value)).map(|member| member.0);
        let first = shapes.clone().next()?;
        if !self.geometry_member.as_ref().is_some_and(|name| members.contains_key(name)) {
            self.geometry_member = Some(first.clone());
        }
        let chosen = self.geometry_member.as_ref()?;
        if let Some(other) = shapes.find(|name| *name != chosen) {
            sink.note(Note::new(format!(
                "the positions are those in {}, and the geometries in {} are kept as a property",
                quoted(chosen),
                quoted(other)
            )));
        }
        is_shape(&members[chosen]).then(|| members.shift_remove(chosen))?
    }
}

/// The columns of a feature: its properties, and its id.
fn properties_of<'t>(mut feature: JsonObject<'t>, sink: &mut RowSink) -> JsonObject<'t> {
    if feature.is_unparsed("id") {
        sink.reject(Error::Malformed("the feature's id is neither text nor a number".into()));
    }
    let mut properties = feature.take_object("properties").unwrap_or_else(|error| {
        sink.reject(invalid(&error));
        JsonObject::default()
    });
    let columns = &mut properties.members;
    if let Some(id) = feature.members.swap_remove("id").filter(|id| columns.get("id") != Some(id)) {
        let name = match columns.contains_key("id") {
            true => unused("feature_id", |name| columns.contains_key(name)),
            false => "id".to_owned(),
        };
        columns.insert(name, id);
    }
    note_left_out(&feature.members, sink);
    properties
}

/// Reports the foreign members of a feature or a geometry.
fn note_left_out(members: &Map<String, Json>, sink: &mut RowSink) {
    for name in members.keys().filter(|name| !GEOJSON_MEMBERS.contains(&name.as_str())) {
        let name = quoted(name);
        sink.note(Note::new(format!(
            "the member {name} is left out, since it is not in 'properties'"
        )));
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
        let found = quoted(geometry.to_string());
        Error::Malformed(format!(
            "expected a GeoJSON point with numbers as coordinates, found {found}"
        ))
    })
}

fn cut_short() -> Error {
    Error::Malformed("the JSON is not closed; is the file cut short?".into())
}
