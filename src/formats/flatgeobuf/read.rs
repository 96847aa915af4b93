//! Reading features in the order of the file, one at a time.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};

use flatgeobuf::{
    ColumnType, Feature, Geometry, GeometryType, Header, size_prefixed_root_as_feature,
    size_prefixed_root_as_header,
};

use super::{MAGIC, PLANAR};
use crate::columns::Value;
use crate::error::{Error, Result};
use crate::formats::import::binary::{NumberType, cut_short, damaged, guarded, hex};
use crate::formats::import::crs::CrsKind;
use crate::formats::import::source::OwnedField;
use crate::formats::import::typed::{RowSink, TypedReader, not_a_point};
use crate::formats::json::bounded::json_field;
use crate::formats::vertex::{FeaturePoint, type_name};
use crate::limits::{self, RECORD_BYTES};

const FORMAT: &str = "FlatGeobuf";

pub(in crate::formats) fn open(file: File, sink: &mut RowSink) -> Result<Box<dyn TypedReader>> {
    guarded(FORMAT, || Ok(Box::new(FlatGeobufReader::open(file, sink)?) as _))
}

struct FlatGeobufReader {
    input: BufReader<File>,
    buffer: Vec<u8>,
    /// The type of every geometry, unless each has its own.
    kind: GeometryType,
    columns: Vec<(usize, ColumnType)>,
    /// How many features are still to come, if the header says.
    left: Option<u64>,
    measures: Option<usize>,
}

impl FlatGeobufReader {
    fn open(file: File, sink: &mut RowSink) -> Result<Self> {
        let length = file.metadata()?.len();
        let mut input = BufReader::with_capacity(1 << 16, file);
        let mut magic = [0; 8];
        let mut buffer = Vec::new();
        input.read_exact(&mut magic)?;
        if magic[3] != MAGIC[3] {
            let found = magic[3];
            let known = MAGIC[3];
            let reason = format!("the file is FlatGeobuf version {found}; version {known} is read");
            return Err(Error::Malformed(reason));
        }
        read_table(&mut input, &mut buffer, "the header of a FlatGeobuf file")?;
        let header = size_prefixed_root_as_header(&buffer);
        let header = header.map_err(|_| damaged(FORMAT, "its header makes no sense"))?;
        let count = header.features_count();
        // A feature takes more than 8 bytes.
        if count > length / 8 {
            return Err(cut_short(FORMAT));
        }
        match header.index_node_size() {
            1 => return Err(damaged(FORMAT, "its index makes no sense")),
            size @ 2.. if count > 0 => {
                let index =
                    flatgeobuf::packed_r_tree::PackedRTree::index_size(count as usize, size);
                input.seek_relative(index as i64)?;
            }
            _ => {}
        }
        let left = (count > 0).then_some(count);
        if let Some(count) = left {
            sink.expect_rows(count);
        }
        sink.expect_geometry(system_of(&header));
        let columns = header.columns().into_iter().flatten();
        let columns = columns.map(|column| Ok((sink.add_column(column.name())?, column.type_())));
        let kind = header.geometry_type();
        let columns = columns.collect::<Result<_>>()?;
        Ok(Self { input, buffer, kind, columns, left, measures: None })
    }

    fn next(&mut self, sink: &mut RowSink) -> Result<bool> {
        match (self.input.fill_buf()?.is_empty(), self.left) {
            (true, None | Some(0)) => return Ok(false),
            (false, Some(0)) => {
                return Err(damaged(FORMAT, "it has more features than its header counts"));
            }
            _ => self.left = self.left.map(|left| left - 1),
        }
        read_table(&mut self.input, &mut self.buffer, "a feature")?;
        let feature = size_prefixed_root_as_feature(&self.buffer);
        let feature = feature.map_err(|_| damaged(FORMAT, "a feature makes no sense"))?;
        self.properties(&feature, sink)?;
        match feature
            .geometry()
            .map_or(Ok(FeaturePoint::EMPTY), |shape| vertex_of(&shape, self.kind))
        {
            Ok(vertex) => vertex.place(sink, &mut self.measures)?,
            Err(cause) => sink.reject(cause),
        }
        Ok(true)
    }

    fn properties(&self, feature: &Feature, sink: &mut RowSink) -> Result<()> {
        let mut own = Vec::new();
        for column in feature.columns().into_iter().flatten() {
            own.push((sink.column(column.name())?, column.type_()));
        }
        let columns = if own.is_empty() { &self.columns } else { &own };
        let mut bytes = feature.properties().map_or(&[][..], |bytes| bytes.bytes());
        // Some writers leave a byte of padding.
        while let Some((&index, rest)) = bytes.split_first_chunk() {
            bytes = rest;
            let field = columns.get(usize::from(u16::from_le_bytes(index)));
            match field.and_then(|&(column, kind)| Some((column, take_field(&mut bytes, kind)?))) {
                Some((column, field)) => sink.set_field(column, field),
                None => {
                    sink.reject(damaged(FORMAT, "the properties of a feature make no sense"));
                    break;
                }
            }
        }
        Ok(())
    }
}

impl TypedReader for FlatGeobufReader {
    fn read(&mut self, sink: &mut RowSink) -> Result<bool> {
        guarded(FORMAT, || self.next(sink))
    }
}

/// Reads a FlatBuffer together with its length, from which its alignment is counted.
fn read_table(input: &mut impl Read, buffer: &mut Vec<u8>, what: &str) -> Result<()> {
    let mut prefix = [0; 4];
    input.read_exact(&mut prefix)?;
    let length = u32::from_le_bytes(prefix) as usize;
    limits::enforce(what, length, RECORD_BYTES)?;
    buffer.resize(4 + length, 0);
    buffer[..4].copy_from_slice(&prefix);
    Ok(input.read_exact(&mut buffer[4..])?)
}

fn system_of(header: &Header) -> CrsKind {
    let Some(crs) = header.crs() else {
        return if header.metadata() == Some(PLANAR) { CrsKind::Planar } else { CrsKind::Unknown };
    };
    let authority = crs.org().unwrap_or("EPSG");
    match (crs.wkt().filter(|wkt| !wkt.is_empty()), crs.code_string(), crs.code()) {
        (Some(wkt), ..) => CrsKind::of_wkt(wkt),
        (_, _, code @ 1..) => CrsKind::of_name(&format!("{authority}:{code}")),
        (_, Some(code), _) => CrsKind::of_name(&format!("{authority}:{code}")),
        _ => CrsKind::Unknown,
    }
}

fn vertex_of(shape: &Geometry, declared: GeometryType) -> Result<FeaturePoint> {
    let kind = if declared == GeometryType::Unknown { shape.type_() } else { declared };
    let of_points = matches!(kind, GeometryType::Point | GeometryType::MultiPoint);
    match shape.xy().filter(|xy| !xy.is_empty()) {
        None if shape.parts().is_none_or(|parts| parts.is_empty()) => Ok(FeaturePoint::EMPTY),
        Some(xy) if of_points && xy.len() == 2 => {
            let [z, m] = [shape.z(), shape.m()]
                .map(|values| values.and_then(|values| values.iter().next()).unwrap_or(f64::NAN));
            Ok(FeaturePoint { x: xy.get(0), y: xy.get(1), z, m })
        }
        _ if kind == GeometryType::Point => Err(damaged(FORMAT, "a point makes no sense")),
        _ => Err(not_a_point(type_name(kind.0.into()))),
    }
}

fn take_field(bytes: &mut &[u8], kind: ColumnType) -> Option<OwnedField> {
    let (number, size) = match kind {
        ColumnType::Bool => {
            return Some(OwnedField::Value(Value::Bool(*bytes.split_off_first()? != 0)));
        }
        ColumnType::Byte => (NumberType::Signed, 1),
        ColumnType::UByte => (NumberType::Unsigned, 1),
        ColumnType::Short => (NumberType::Signed, 2),
        ColumnType::UShort => (NumberType::Unsigned, 2),
        ColumnType::Int => (NumberType::Signed, 4),
        ColumnType::UInt => (NumberType::Unsigned, 4),
        ColumnType::Long => (NumberType::Signed, 8),
        ColumnType::ULong => (NumberType::Unsigned, 8),
        ColumnType::Float => (NumberType::Float, 4),
        ColumnType::Double => (NumberType::Float, 8),
        _ => {
            let length = u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?);
            let content = bytes.split_off(..length as usize)?;
            let text = || std::str::from_utf8(content).ok();
            if kind == ColumnType::Json
                && let Some(field) = text().and_then(json_field)
            {
                return Some(field);
            }
            return Some(OwnedField::Value(match kind {
                ColumnType::String | ColumnType::DateTime | ColumnType::Json => text()?.into(),
                ColumnType::Binary => hex(content).into(),
                _ => return None,
            }));
        }
    };
    Some(number.field(bytes.split_off(..size)?))
}
