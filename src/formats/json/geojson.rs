//! Writing GeoJSON: one feature a line, in a collection or in a sequence.

use std::ops::Range;

use super::{put_array, put_json, put_object};
use crate::columns::Value;
use crate::formats::Format;
use crate::formats::export::encoder::Encoder;

/// Which fields of a row make its geometry. The others are the feature's properties.
#[derive(Clone, Default)]
pub(crate) enum Geometry {
    #[default]
    None,
    Point(Range<usize>),
    /// A field after the last column is the geometry, as GeoJSON has it.
    Appended,
}

pub(crate) struct GeoJsonEncoder {
    format: Format,
    columns: Vec<String>,
    geometry: Geometry,
    /// GeoJSON is taken to be geographic, so planar data says that it is not.
    planar: bool,
    first: bool,
}

impl GeoJsonEncoder {
    pub fn begin(
        out: &mut Vec<u8>,
        format: Format,
        columns: Vec<String>,
        geometry: Geometry,
        planar: bool,
    ) -> Self {
        if format == Format::GeoJson {
            out.extend_from_slice(br#"{"type":"FeatureCollection","#);
            out.extend_from_slice(if planar { PLANAR } else { b"" });
            out.extend_from_slice(br#""features":["#);
        }
        Self { format, columns, geometry, planar, first: true }
    }
}

const PLANAR: &[u8] = br#""space":"planar","#;

impl Encoder for GeoJsonEncoder {
    fn row(&mut self, out: &mut Vec<u8>, fields: &[Option<Value>]) {
        let first = std::mem::take(&mut self.first);
        let alone = self.format != Format::GeoJson;
        out.extend_from_slice(match self.format {
            Format::GeoJson if first => b"\n",
            Format::GeoJson => b",\n",
            Format::GeoJsonSequence => b"\x1e",
            _ => b"",
        });
        out.extend_from_slice(br#"{"type":"Feature","#);
        out.extend_from_slice(if alone && self.planar { PLANAR } else { b"" });
        out.extend_from_slice(br#""geometry":"#);
        let mut position = 0..0;
        match (&self.geometry, fields.get(self.columns.len())) {
            (Geometry::Point(columns), _) => {
                position = columns.clone();
                out.extend_from_slice(br#"{"type":"Point","coordinates":"#);
                put_array(out, fields[columns.clone()].iter().flatten());
                out.push(b'}');
            }
            (Geometry::Appended, Some(Some(geometry))) => put_json(out, geometry),
            _ => out.extend_from_slice(b"null"),
        }
        out.extend_from_slice(br#","properties":"#);
        let others = (0..self.columns.len()).filter(|column| !position.contains(column));
        put_object(out, others.filter_map(|c| Some((&*self.columns[c], fields[c].as_ref()?))));
        out.extend_from_slice(if alone { b"}\n" } else { b"}" });
    }

    fn finish(&mut self, out: &mut Vec<u8>) {
        if self.format == Format::GeoJson {
            out.extend_from_slice(b"\n]}\n");
        }
    }
}
