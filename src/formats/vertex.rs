//! The point of a simple-features geometry, as GeoParquet and FlatGeobuf hold it.

use crate::error::Result;
use crate::formats::import::typed::RowSink;

/// NaN stands for a coordinate that is absent.
#[derive(Clone, Copy)]
pub(crate) struct FeaturePoint {
    pub x: f64,
    pub y: f64,
    pub z: f64,
    pub m: f64,
}

impl FeaturePoint {
    pub const EMPTY: Self = Self { x: f64::NAN, y: f64::NAN, z: f64::NAN, m: f64::NAN };

    /// Makes this the geometry of the row. A measure is no position, so it goes to a column of its
    /// own, which `measures` remembers.
    pub fn place(self, sink: &mut RowSink, measures: &mut Option<usize>) -> Result<()> {
        if self.x.is_nan() && self.y.is_nan() {
            return Ok(());
        }
        sink.set_geometry(&[self.x, self.y, self.z][..if self.z.is_nan() { 2 } else { 3 }]);
        if !self.m.is_nan() {
            let column = measures.map_or_else(|| sink.add_column("m"), Ok)?;
            sink.set(*measures.insert(column), self.m.into());
        }
        Ok(())
    }
}

/// The name of a type of geometry. WKB and FlatGeobuf number them alike.
pub(crate) fn type_name(code: u32) -> &'static str {
    const NAMES: [&str; 18] = [
        "Geometry",
        "Point",
        "LineString",
        "Polygon",
        "MultiPoint",
        "MultiLineString",
        "MultiPolygon",
        "GeometryCollection",
        "CircularString",
        "CompoundCurve",
        "CurvePolygon",
        "MultiCurve",
        "MultiSurface",
        "Curve",
        "Surface",
        "PolyhedralSurface",
        "TIN",
        "Triangle",
    ];
    NAMES.get(code as usize).unwrap_or(&"shape of no known type")
}
