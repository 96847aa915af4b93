//! Writing GeoParquet 1.1, with one row group in memory.
//!
//! The rows are in Q-order, so a row group covers a small part of space, and the statistics of its
//! bounding boxes let a reader pass it over.

use std::io::Write;
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical, ZstdLevel};
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::errors::Result as Encoded;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::{ColumnPath, Type, TypePtr};
use serde_json::json;

use super::sink::Sink;
use super::{MARKER, translate, wkb};
use crate::collection::Collection;
use crate::columns::names::distinct;
use crate::error::Result;
use crate::formats::export::fields::PointFields;
use crate::formats::export::types::{ColumnTypes, ExportType, present};
use crate::geometry::Space;

const GEOMETRY: &str = "geometry";
const COVERING: &str = "bbox";

/// A row group ends early at this size, which bounds the memory that wide rows take.
const GROUP_BYTES: usize = 32 << 20;

pub(in crate::formats) fn write(
    collection: &Collection,
    out: &mut (dyn Write + Send),
) -> Result<()> {
    let fields = PointFields::new(collection, false, false);
    let plan =
        ParquetSchema::new(collection.space(), &fields, ColumnTypes::of(collection, &fields)?);
    let schema = plan.schema().map_err(translate)?;
    let file = SerializedFileWriter::new(Sink::new(out), schema, Arc::new(plan.settings()));
    let mut file = file.map_err(translate)?;

    let leaves = file.schema_descr().num_columns();
    let mut chunks: Vec<_> = std::iter::repeat_with(ColumnBuffer::default).take(leaves).collect();
    let most = group_rows(collection.len());
    let mut row = Vec::new();
    let mut ticker = collection.monitor.ticker("writing", collection.len());
    for point in collection.points()? {
        let point = point?;
        fields.fill(&point, None, &mut row)?;
        for (chunk, column) in chunks.iter_mut().zip(&plan.columns) {
            match present(&row[column.field]) {
                Some(value) => chunk.push(|out| column.kind.put(out, value)),
                None => chunk.levels.push(0),
            }
        }
        if let [geometry, sides @ ..] = &mut chunks[plan.columns.len()..] {
            geometry.push(|out| wkb::put(out, &point.position));
            for (side, coordinate) in sides.iter_mut().zip(point.position.iter().cycle()) {
                side.push(|out| out.extend(coordinate.to_le_bytes()));
            }
        }
        if chunks[0].levels.len() == most
            || chunks.iter().map(ColumnBuffer::size).sum::<usize>() >= GROUP_BYTES
        {
            write_group(&mut file, &mut chunks).map_err(translate)?;
        }
        ticker.tick()?;
    }
    collection.monitor.proceed()?;
    if !chunks[0].levels.is_empty() {
        write_group(&mut file, &mut chunks).map_err(translate)?;
    }
    file.inner_mut().begin_footer();
    Ok(file.into_inner().map_err(translate)?.finish(leaves)?)
}

/// About 64 groups, so that a small file can be pruned too, of a size that is worth a request and
/// at most DuckDB's own.
fn group_rows(points: u64) -> usize {
    (points / 64).clamp(8192, 122_880).next_multiple_of(2048) as usize
}

struct ParquetColumn {
    name: String,
    kind: ExportType,
    /// Its place among the fields of a point.
    field: usize,
}

/// What the file will hold: `columns`, and then the geometry and its box, if it has them.
struct ParquetSchema {
    space: Space,
    columns: Vec<ParquetColumn>,
    /// The members of the box. There are none, and no geometry, past three dimensions.
    sides: &'static [&'static str],
    extent: Option<[f64; 4]>,
}

impl ParquetSchema {
    fn new(space: Space, fields: &PointFields, types: ColumnTypes) -> Self {
        let sides: &[_] = match space.dimensions() {
            2 => &["xmin", "ymin", "xmax", "ymax"],
            3 => &["xmin", "ymin", "zmin", "xmax", "ymax", "zmax"],
            _ => &[],
        };
        let kept = |field: &usize| sides.is_empty() || !fields.position.contains(field);
        let kept: Vec<_> = (0..fields.names.len()).filter(kept).collect();
        // SQL engines ignore case, so names that differ only in that get a suffix too.
        let reserved = if sides.is_empty() { &[][..] } else { &[GEOMETRY, COVERING] };
        let names = reserved.iter().copied().chain(kept.iter().map(|&at| &*fields.names[at]));
        let folded = distinct(names.map(str::to_lowercase).collect());
        let columns = kept.iter().zip(&folded[reserved.len()..]).map(|(&field, folded)| {
            let name = &fields.names[field];
            let suffix = &folded[name.to_lowercase().len()..];
            ParquetColumn { name: format!("{name}{suffix}"), kind: types.kinds[field], field }
        });
        Self { space, columns: columns.collect(), sides, extent: types.extent }
    }

    fn schema(&self) -> Encoded<TypePtr> {
        let leaf = |name, physical, logical, repetition| {
            let leaf = Type::primitive_type_builder(name, physical).with_logical_type(logical);
            leaf.with_repetition(repetition).build().map(Arc::new)
        };
        let mut fields = Vec::new();
        for column in &self.columns {
            let (physical, logical) = match column.kind {
                ExportType::Bool => (Physical::BOOLEAN, None),
                ExportType::Signed => (Physical::INT64, None),
                ExportType::Unsigned => (Physical::INT64, Some(LogicalType::integer(64, false))),
                ExportType::Float => (Physical::DOUBLE, None),
                ExportType::Json => (Physical::BYTE_ARRAY, Some(LogicalType::Json)),
                ExportType::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
            };
            fields.push(leaf(&*column.name, physical, logical, Repetition::OPTIONAL)?);
        }
        if !self.sides.is_empty() {
            fields.push(leaf(GEOMETRY, Physical::BYTE_ARRAY, None, Repetition::REQUIRED)?);
            let side =
                |name: &&'static str| leaf(name, Physical::DOUBLE, None, Repetition::REQUIRED);
            let sides = self.sides.iter().map(side).collect::<Encoded<_>>()?;
            let covering = Type::group_type_builder(COVERING).with_fields(sides);
            fields.push(Arc::new(covering.with_repetition(Repetition::REQUIRED).build()?));
        }
        Type::group_type_builder("schema").with_fields(fields).build().map(Arc::new)
    }

    fn settings(&self) -> WriterProperties {
        // An index of the pages would be held in memory until the end of the file.
        let settings = WriterProperties::builder()
            .set_compression(Compression::ZSTD(ZstdLevel::default()))
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_offset_index_disabled(true)
            .set_column_statistics_enabled(GEOMETRY.into(), EnabledStatistics::None)
            .set_key_value_metadata(Some(self.metadata()));
        // Ids and positions seldom repeat, so a dictionary only adds to them.
        let sides = self.sides.iter().map(|&side| vec![COVERING.to_owned(), side.to_owned()]);
        let unique = sides.map(ColumnPath::new).chain(["id".into(), GEOMETRY.into()]);
        unique.fold(settings, |all, path| all.set_column_dictionary_enabled(path, false)).build()
    }

    fn metadata(&self) -> Vec<KeyValue> {
        let entry =
            |key: &str, json: serde_json::Value| KeyValue::new(key.into(), json.to_string());
        let dimensions = self.space.dimensions();
        if self.sides.is_empty() {
            let axes: Vec<_> = self.columns[1..=dimensions].iter().map(|axis| &axis.name).collect();
            return vec![entry(MARKER, json!({"space": "planar", "coordinates": axes}))];
        }
        let sides = self.sides.iter().map(|&side| (side.to_owned(), json!([COVERING, side])));
        let mut column = json!({
            "encoding": "WKB",
            "geometry_types": [if dimensions == 3 { "Point Z" } else { "Point" }],
            "covering": {"bbox": sides.collect::<serde_json::Map<_, _>>()},
        });
        if let (Some(extent), 2) = (self.extent, dimensions) {
            column["bbox"] = json!(extent);
        }
        let mut entries = Vec::new();
        // No `crs` at all means longitude and latitude.
        if self.space != Space::Geographic {
            column["crs"] = json!(null);
            entries.push(entry(MARKER, json!({"space": "planar"})));
        }
        let geo =
            json!({"version": "1.1.0", "primary_column": GEOMETRY, "columns": {GEOMETRY: column}});
        entries.push(entry("geo", geo));
        entries
    }
}

/// One column of the row group that is being gathered.
#[derive(Default)]
struct ColumnBuffer {
    /// For each row, 1 if it has a value.
    levels: Vec<i16>,
    /// The values, and where each ends.
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl ColumnBuffer {
    fn push(&mut self, put: impl FnOnce(&mut Vec<u8>)) {
        put(&mut self.bytes);
        self.ends.push(self.bytes.len());
        self.levels.push(1);
    }

    fn size(&self) -> usize {
        size_of_val(&self.levels[..]) + self.bytes.len() + size_of_val(&self.ends[..])
    }

    fn write(self, column: &mut ColumnWriter) -> Encoded<usize> {
        let levels = Some(&self.levels[..]);
        let words = self.bytes.as_chunks().0.iter().copied();
        match column {
            ColumnWriter::BoolColumnWriter(column) => {
                let values: Vec<_> = self.bytes.iter().map(|&byte| byte != 0).collect();
                column.write_batch(&values, levels, None)
            }
            ColumnWriter::Int64ColumnWriter(column) => {
                column.write_batch(&words.map(i64::from_le_bytes).collect::<Vec<_>>(), levels, None)
            }
            ColumnWriter::DoubleColumnWriter(column) => {
                column.write_batch(&words.map(f64::from_le_bytes).collect::<Vec<_>>(), levels, None)
            }
            ColumnWriter::ByteArrayColumnWriter(column) => {
                // Copies, since the statistics would keep the whole buffer alive through a slice.
                let starts = std::iter::once(&0).chain(&self.ends);
                let values = starts.zip(&self.ends).map(|(&start, &end)| &self.bytes[start..end]);
                column.write_batch(&values.map(ByteArray::from).collect::<Vec<_>>(), levels, None)
            }
            _ => unreachable!("the schema has no other types"),
        }
    }
}

fn write_group(file: &mut SerializedFileWriter<Sink>, chunks: &mut [ColumnBuffer]) -> Encoded<()> {
    let mut group = file.next_row_group()?;
    for chunk in chunks {
        if let Some(mut column) = group.next_column()? {
            std::mem::take(chunk).write(column.untyped())?;
            column.close()?;
        }
    }
    group.close().map(drop)
}
