//! Where a file keeps its positions, and in which system, by its metadata and its schema.

use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::file::metadata::FileMetaData;
use parquet::schema::types::Type;
use serde_json::Value as Json;

use super::{FORMAT, MARKER};
use crate::error::{Error, Result};
use crate::formats::import::binary::damaged;
use crate::formats::import::crs::CrsKind;
use crate::formats::import::typed::not_a_point;
use crate::formats::vertex::type_name;
use crate::limits::DIMENSIONS;

/// The names under which tools that know nothing of GeoParquet keep WKB.
const USUAL_NAMES: [&str; 4] = ["geometry", "geom", "wkb_geometry", "wkb"];

pub(super) struct GeometryColumns {
    /// One column of geometries, or one column an axis.
    pub columns: Vec<String>,
    /// The column of bounding boxes, which only repeats the geometry.
    pub covering: Option<String>,
    pub system: CrsKind,
}

impl GeometryColumns {
    /// `None` if the file does not say, and so may have columns of coordinates.
    pub fn of(file: &FileMetaData) -> Result<Option<Self>> {
        let fields = file.schema().get_fields();
        let exists = |name: &str| fields.iter().any(|field| field.name() == name);
        let marker = entry(file, MARKER).and_then(|text| serde_json::from_str(text).ok());
        let marker: Json = marker.unwrap_or_default();
        let geo = entry(file, "geo").map(serde_json::from_str::<Json>).transpose();
        let geo = geo.map_err(|cause| damaged(FORMAT, format_args!("its 'geo' entry: {cause}")))?;
        let geo = geo.unwrap_or_default();

        // Metadata outlives the columns that a later tool has dropped.
        if let Some(name) = geo["primary_column"].as_str().filter(|name| exists(name)) {
            let column = &geo["columns"][name];
            check_encoding(column["encoding"].as_str().unwrap_or("WKB"))?;
            let system = match column.get("crs") {
                None => CrsKind::Geographic,
                Some(Json::Null) if marker["space"] == "planar" => CrsKind::Planar,
                Some(Json::Null) => CrsKind::Unknown,
                Some(Json::String(text)) => system_of(file, text),
                Some(projjson) => CrsKind::of_projjson(projjson),
            };
            let covering = column["covering"]["bbox"]["xmin"][0].as_str();
            // A covering may also point into a column of native points.
            let covering = covering.filter(|covering| *covering != name).map(str::to_owned);
            return Ok(Some(Self { columns: vec![name.to_owned()], covering, system }));
        }

        let axes = marker["coordinates"].as_array().into_iter().flatten();
        let columns: Vec<_> = axes.filter_map(Json::as_str).map(str::to_owned).collect();
        if (2..=DIMENSIONS).contains(&columns.len()) && columns.iter().all(|name| exists(name)) {
            return Ok(Some(Self { columns, covering: None, system: CrsKind::Planar }));
        }

        let declared = fields.iter().find_map(|field| {
            let crs = match field.get_basic_info().logical_type_ref()? {
                LogicalType::Geometry(geometry) => geometry.crs.as_deref(),
                LogicalType::Geography(_) => None,
                _ => return None,
            };
            Some((field, crs.map_or(CrsKind::Geographic, |crs| system_of(file, crs))))
        });
        let named = || Some((fields.iter().find(|field| looks_like_wkb(field))?, CrsKind::Unknown));
        Ok(declared.or_else(named).map(|(field, system)| Self {
            columns: vec![field.name().to_owned()],
            covering: None,
            system,
        }))
    }
}

fn entry<'a>(file: &'a FileMetaData, key: &str) -> Option<&'a str> {
    file.key_value_metadata()?.iter().find(|entry| entry.key == key)?.value.as_deref()
}

fn check_encoding(encoding: &str) -> Result<()> {
    if ["WKB", "point", "multipoint"].iter().any(|known| known.eq_ignore_ascii_case(encoding)) {
        return Ok(());
    }
    Err(match (2..=6).map(type_name).find(|name| name.eq_ignore_ascii_case(encoding)) {
        Some(name) => not_a_point(name),
        None => Error::Malformed(format!(
            "the geometries are encoded as '{encoding}'; WKB and native points are read"
        )),
    })
}

/// A system may be given by name, by number, as WKT, or as PROJJSON in place or in another entry.
fn system_of(file: &FileMetaData, crs: &str) -> CrsKind {
    let crs = crs.strip_prefix("projjson:").and_then(|key| entry(file, key)).unwrap_or(crs);
    match (crs.strip_prefix("srid:").map(str::parse), serde_json::from_str(crs)) {
        _ if crs.is_empty() => CrsKind::Geographic,
        (Some(Ok(0) | Err(_)), _) => CrsKind::Unknown,
        (Some(Ok(code)), _) => CrsKind::of_epsg(code),
        (_, Ok(projjson @ Json::Object(_))) => CrsKind::of_projjson(&projjson),
        _ if crs.contains('[') => CrsKind::of_wkt(crs),
        _ => CrsKind::of_name(crs.trim_matches('"')),
    }
}

fn looks_like_wkb(field: &Type) -> bool {
    field.is_primitive()
        && field.get_physical_type() == Physical::BYTE_ARRAY
        && field.get_basic_info().converted_type() == ConvertedType::NONE
        && USUAL_NAMES.iter().any(|name| name.eq_ignore_ascii_case(field.name()))
}
