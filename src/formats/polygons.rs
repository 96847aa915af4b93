//! Regions from polygons in WKT or GeoJSON.

use std::fmt;
use std::rc::Rc;

use serde::Deserialize;
use serde::de::{self, Deserializer, SeqAccess, Visitor};
use wkt::Wkt;
use wkt::types::Polygon;

use crate::error::{Error, Result};
use crate::formats::Input;
use crate::formats::import::input::quoted;
use crate::geometry::Polygons;
use crate::limits::{NESTING, POLYGON_BYTES};
use crate::query::Region;

/// Reads the union of all the polygons in WKT or GeoJSON text, as a [`Region::multi_polygon`].
///
/// The text has polygons, multipolygons, features, or collections of these, one after another.
/// Any other geometry is refused. [`POLYGON_BYTES`] and [`NESTING`] bound it.
///
/// ```
/// # use quadrel::formats::{Input, read_polygons};
/// let text = "POLYGON ((0 0, 4 0, 0 3, 0 0))";
/// let triangle = read_polygons(Input::reader("a string", text.as_bytes()))?;
/// # Ok::<(), quadrel::Error>(())
/// ```
pub fn read_polygons(input: Input<'_>) -> Result<Region> {
    let mut stream = input.open(&Rc::default())?;
    let mut bytes = Vec::new();
    while bytes.len() <= POLYGON_BYTES {
        let more = stream.fill()?;
        let len @ 1.. = more.len() else { break };
        // GeoJSON sequences put a record separator ahead of each feature.
        bytes.extend(more.iter().map(|&byte| if byte == 0x1e { b' ' } else { byte }));
        stream.consume(len);
    }
    let mut polygons = Polygons::default();
    let outcome = match bytes.trim_ascii_start().first() {
        _ if bytes.len() > POLYGON_BYTES => {
            let why = format!("polygons may take up to the limit of {POLYGON_BYTES} bytes");
            Err((POLYGON_BYTES, Error::Malformed(why)))
        }
        None => Err((0, Error::Malformed("expected a polygon, but found nothing".into()))),
        Some(b'{') => read_geojson(&bytes, &mut polygons),
        Some(_) => read_wkt(&bytes, &mut polygons),
    };
    outcome.map(|()| Region::of_polygons(polygons)).map_err(|(at, cause)| {
        let line = 1 + bytes.iter().take(at).filter(|&&byte| byte == b'\n').count();
        stream.fault(line as u64, None, cause)
    })
}

/// An error comes with its offset in the text.
type PolygonOutcome = Result<(), (usize, Error)>;

/// Where the first byte from `at` on that is no space lies, if there is one.
fn next_start(text: &[u8], at: usize) -> Option<usize> {
    Some(text.len() - text[at..].trim_ascii_start().len()).filter(|&start| start < text.len())
}

fn read_wkt(text: &[u8], polygons: &mut Polygons) -> PolygonOutcome {
    let mut end = 0;
    while let Some(start) = next_start(text, end) {
        let mut read = || {
            let geometry = first_geometry(&text[start..])?;
            end = start + geometry.len();
            let geometry = String::from_utf8_lossy(geometry);
            let parsed = without_srid(&geometry).parse().map_err(|why: &str| {
                let found = quoted(&*geometry);
                Error::Malformed(format!(
                    "{found} is neither WKT nor GeoJSON: {why}; WKT reads \
                     POLYGON ((0 0, 4 0, 0 3, 0 0)), or POLYGON Z with three coordinates"
                ))
            })?;
            add_wkt(&parsed, polygons)
        };
        read().map_err(|cause| (start, cause))?;
    }
    Ok(())
}

/// The parser ignores whatever follows a geometry, and recurses without limit, so it is given one
/// geometry at a time, of bounded depth.
fn first_geometry(text: &[u8]) -> Result<&[u8]> {
    let mut depth = 0;
    for (at, byte) in text.iter().enumerate() {
        let so_far = &text[..=at];
        let is_empty =
            || so_far.last_chunk::<5>().is_some_and(|w| w.eq_ignore_ascii_case(b"empty"));
        match byte {
            b'(' if depth == NESTING => {
                let why = format!("the WKT is nested deeper than the limit of {NESTING}");
                return Err(Error::Malformed(why));
            }
            b'(' => depth += 1,
            b')' if depth <= 1 => return Ok(so_far),
            b')' => depth -= 1,
            _ if depth == 0 && is_empty() => return Ok(so_far),
            _ => {}
        }
    }
    Ok(text)
}

/// PostGIS writes `SRID=4326;` ahead of a geometry.
fn without_srid(geometry: &str) -> &str {
    let is_srid = |head: &str| {
        let parts = head.split_once('=');
        parts.is_some_and(|(a, b)| a.eq_ignore_ascii_case("srid") && b.parse::<i32>().is_ok())
    };
    geometry.split_once(';').filter(|(head, _)| is_srid(head)).map_or(geometry, |(_, rest)| rest)
}

fn add_wkt(geometry: &Wkt, polygons: &mut Polygons) -> Result<()> {
    let mut add = |polygon: &Polygon| {
        polygons.add(polygon.rings().iter().map(|ring| ring.coords().iter().map(|c| [c.x, c.y])))
    };
    match geometry {
        Wkt::Polygon(polygon) => add(polygon),
        Wkt::MultiPolygon(members) => members.polygons().iter().try_for_each(add),
        Wkt::GeometryCollection(members) => {
            members.geometries().iter().try_for_each(|member| add_wkt(member, polygons))
        }
        Wkt::Point(_) | Wkt::MultiPoint(_) => Err(no_polygon("a point")),
        Wkt::LineString(_) | Wkt::MultiLineString(_) => Err(no_polygon("a line")),
    }
}

fn no_polygon(found: &str) -> Error {
    Error::Malformed(format!("expected a polygon or a multipolygon, but found {found}"))
}

fn read_geojson(text: &[u8], polygons: &mut Polygons) -> PolygonOutcome {
    let mut objects = serde_json::Deserializer::from_slice(text).into_iter::<GeoJsonObject>();
    while let Some((start, object)) = next_start(text, objects.byte_offset()).zip(objects.next()) {
        let object = object.map_err(|error| Error::Malformed(format!("invalid GeoJSON: {error}")));
        object.and_then(|object| object.add_to(polygons)).map_err(|cause| (start, cause))?;
    }
    Ok(())
}

/// Any GeoJSON object. The parser refuses nesting past 128 levels, which bounds the recursion.
#[derive(Deserialize)]
#[serde(expecting = "a GeoJSON object")]
struct GeoJsonObject {
    r#type: String,
    coordinates: Option<NestedCoordinates>,
    geometry: Option<Box<GeoJsonObject>>,
    #[serde(alias = "geometries")]
    features: Option<Vec<GeoJsonObject>>,
}

impl GeoJsonObject {
    fn add_to(self, polygons: &mut Polygons) -> Result<()> {
        let kind = self.r#type.as_str();
        let lacks = |what| Error::Malformed(format!("a {kind} has no {what}"));
        let members = match kind {
            "Polygon" => vec![self.coordinates.ok_or_else(|| lacks("coordinates"))?],
            "MultiPolygon" => self.coordinates.ok_or_else(|| lacks("coordinates"))?.list()?,
            "Feature" => return self.geometry.map_or(Ok(()), |shape| shape.add_to(polygons)),
            "FeatureCollection" | "GeometryCollection" => {
                let members = self.features.ok_or_else(|| lacks("list of members"))?;
                return (1..).zip(members).try_for_each(|(number, member): (u64, _)| {
                    let named = |cause| Error::Malformed(format!("member {number}: {cause}"));
                    member.add_to(polygons).map_err(named)
                });
            }
            _ => return Err(no_polygon(&quoted(kind))),
        };
        members.into_iter().try_for_each(|member| polygons.add(member.rings()?))
    }
}

/// Arrays of any depth, since the type that gives the depth may come after them.
enum NestedCoordinates {
    Number(f64),
    Position([f64; 2]),
    List(Vec<NestedCoordinates>),
}

impl NestedCoordinates {
    fn rings(self) -> Result<Vec<Vec<[f64; 2]>>> {
        let ring = |ring: Self| ring.list()?.into_iter().map(Self::position).collect();
        self.list()?.into_iter().map(ring).collect()
    }

    fn list(self) -> Result<Vec<Self>> {
        if let Self::List(items) = self { Ok(items) } else { Err(misshapen()) }
    }

    fn position(self) -> Result<[f64; 2]> {
        if let Self::Position(position) = self { Ok(position) } else { Err(misshapen()) }
    }
}

fn misshapen() -> Error {
    Error::Malformed("a polygon's coordinates must be a list of rings: [[[x, y], ...], ...]".into())
}

impl<'de> Deserialize<'de> for NestedCoordinates {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(CoordinatesVisitor)
    }
}

struct CoordinatesVisitor;

impl<'de> Visitor<'de> for CoordinatesVisitor {
    type Value = NestedCoordinates;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number or an array")
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<NestedCoordinates, E> {
        Ok(NestedCoordinates::Number(number))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<NestedCoordinates, E> {
        self.visit_f64(number as f64)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<NestedCoordinates, E> {
        self.visit_f64(number as f64)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<NestedCoordinates, A::Error> {
        use NestedCoordinates::{List, Number, Position};
        let mut items = Vec::new();
        while let Some(item) = array.next_element()? {
            items.push(item);
        }
        let flat = items.iter().all(|item| matches!(item, Number(_)));
        Ok(match items[..] {
            [Number(x), Number(y), ..] if flat => Position([x, y]),
            _ => List(items),
        })
    }
}
