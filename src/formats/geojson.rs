//! GeoJSON: a feature collection with one feature a line.

use std::ops::Range;

use super::encoder::Encoder;
use super::json::{put_array, put_object};
use crate::Value;

pub(super) struct GeoJsonEncoder {
    columns: Vec<String>,
    /// The columns that make the geometry, if any. The others are the feature's properties.
    position: Range<usize>,
    first: bool,
}

impl GeoJsonEncoder {
    pub fn begin(out: &mut Vec<u8>, columns: Vec<String>, position: Range<usize>) -> Self {
        out.extend_from_slice(br#"{"type":"FeatureCollection","features":["#);
        Self { columns, position, first: true }
    }
}

impl Encoder for GeoJsonEncoder {
    fn row(&mut self, out: &mut Vec<u8>, fields: &[Option<Value>]) {
        out.extend_from_slice(if std::mem::take(&mut self.first) { b"\n" } else { b",\n" });
        out.extend_from_slice(br#"{"type":"Feature","geometry":"#);
        if self.position.is_empty() {
            out.extend_from_slice(b"null");
        } else {
            out.extend_from_slice(br#"{"type":"Point","coordinates":"#);
            put_array(out, fields[self.position.clone()].iter().flatten());
            out.push(b'}');
        }
        out.extend_from_slice(br#","properties":"#);
        let others = (0..fields.len()).filter(|column| !self.position.contains(column));
        put_object(out, others.filter_map(|c| Some((&*self.columns[c], fields[c].as_ref()?))));
        out.push(b'}');
    }

    fn finish(&mut self, out: &mut Vec<u8>) {
        out.extend_from_slice(b"\n]}\n");
    }
}
