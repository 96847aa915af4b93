//! Reading rows, with one page of each column in memory.

use std::collections::HashSet;
use std::fs::File;
use std::sync::Arc;

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::reader::{ReaderIter, TreeBuilder};
use parquet::record::{Field, Row};
use parquet::schema::types::{SchemaDescPtr, SchemaDescriptor, Type};

use super::metadata::GeometryColumns;
use super::values::{field_of, has_interval, value_of};
use super::{FORMAT, lists, sizes, translate, wkb};
use crate::error::{Error, Result};
use crate::formats::import::binary::{damaged, guarded};
use crate::formats::import::typed::{RowSink, TypedReader, not_a_point};
use crate::formats::vertex::FeaturePoint;
use crate::limits::DIMENSIONS;

pub(in crate::formats) fn open(file: File, sink: &mut RowSink) -> Result<Box<dyn TypedReader>> {
    guarded(FORMAT, || Ok(Box::new(ParquetReader::open(file, sink)?) as _))
}

enum ParquetRole {
    Geometry,
    Axis(usize),
    Column(usize),
}

struct ParquetReader {
    file: File,
    decoder: SerializedFileReader<File>,
    /// The columns that are read, and what each is for.
    schema: SchemaDescPtr,
    roles: Vec<ParquetRole>,
    /// How many of the roles are axes.
    axes: usize,
    next_group: usize,
    group: Option<ReaderIter>,
    measures: Option<usize>,
}

impl ParquetReader {
    fn open(file: File, sink: &mut RowSink) -> Result<Self> {
        sizes::check_footer(&file)?;
        let decoder = SerializedFileReader::new(file.try_clone()?).map_err(translate)?;
        let groups = decoder.metadata().row_groups();
        let about = decoder.metadata().file_metadata();
        let rows = groups
            .iter()
            .try_fold(0_u64, |sum, group| sum.checked_add(group.num_rows().try_into().ok()?));
        let rows = rows.filter(|&rows| Ok(rows) == about.num_rows().try_into());
        sink.expect_rows(rows.ok_or_else(|| damaged(FORMAT, "its counts of rows disagree"))?);

        let (columns, covering) = match GeometryColumns::of(about)? {
            Some(geometry) => {
                sink.expect_geometry(geometry.system);
                (geometry.columns, geometry.covering)
            }
            None => (Vec::new(), None),
        };
        let mut fields = Vec::new();
        let mut roles = Vec::new();
        let mut seen = HashSet::new();
        for field in about.schema().get_fields() {
            let name = field.name();
            // The decoder finds columns by name, and would read one of the two twice.
            if !seen.insert(name) {
                return Err(Error::Malformed(format!("two columns are named '{name}'")));
            }
            roles.push(match columns.iter().position(|column| column == name) {
                Some(_) if columns.len() == 1 => ParquetRole::Geometry,
                Some(axis) => ParquetRole::Axis(axis),
                None if covering.as_deref() == Some(name) && field.is_group() => continue,
                None if has_interval(field) => {
                    sink.describe(format!("column '{name}' was left out: intervals are not read"));
                    continue;
                }
                None => ParquetRole::Column(sink.add_column(name)?),
            });
            fields.push(field.clone());
        }
        if fields.is_empty() {
            return Err(Error::Malformed("the Parquet file has no columns".to_owned()));
        }
        let root = Type::group_type_builder(about.schema().name()).with_fields(fields).build();
        let schema = Arc::new(SchemaDescriptor::new(Arc::new(root.map_err(translate)?)));
        let axes = roles.iter().filter(|role| matches!(role, ParquetRole::Axis(_))).count();
        Ok(Self { file, decoder, schema, roles, axes, next_group: 0, group: None, measures: None })
    }

    fn next_row(&mut self) -> Result<Option<Row>> {
        loop {
            if let Some(row) = self.group.as_mut().and_then(Iterator::next) {
                return row.map(Some).map_err(translate);
            }
            self.group = None;
            let Some(about) = self.decoder.metadata().row_groups().get(self.next_group) else {
                return Ok(None);
            };
            if about.num_rows() > 0 {
                let values = sizes::check_pages(&self.file, about)?;
                let group = self.decoder.get_row_group(self.next_group).map_err(translate)?;
                let batch = lists::batch_rows(&*group, &values)?;
                let rows =
                    TreeBuilder::new().with_batch_size(batch).as_iter(self.schema.clone(), &*group);
                self.group = Some(rows.map_err(translate)?);
            }
            self.next_group += 1;
        }
    }
}

impl TypedReader for ParquetReader {
    fn read(&mut self, sink: &mut RowSink) -> Result<bool> {
        let Some(row) = guarded(FORMAT, || self.next_row())? else {
            return Ok(false);
        };
        let mut position = [f64::NAN; DIMENSIONS];
        let columns = self.roles.iter().zip(self.schema.root_schema().get_fields());
        for ((_, field), (role, declared)) in row.get_column_iter().zip(columns) {
            match *role {
                _ if matches!(field, Field::Null) => {}
                ParquetRole::Geometry => match vertex_of(field) {
                    Ok(vertex) => vertex.place(sink, &mut self.measures)?,
                    Err(cause) => sink.reject(cause),
                },
                ParquetRole::Axis(axis) => {
                    position[axis] = match *field {
                        Field::Float(number) => number.into(),
                        _ => value_of(field, declared).as_f64().unwrap_or(f64::NAN),
                    };
                }
                ParquetRole::Column(column) => sink.set_field(column, field_of(field, declared)),
            }
        }
        if self.axes > 0 && !position[..self.axes].iter().any(|coordinate| coordinate.is_nan()) {
            sink.set_geometry(&position[..self.axes]);
        }
        Ok(true)
    }
}

fn vertex_of(field: &Field) -> Result<FeaturePoint> {
    let unknown = || Error::Malformed("the geometry is neither WKB nor a native point".to_owned());
    match field {
        Field::Null => Ok(FeaturePoint::EMPTY),
        Field::Bytes(bytes) => wkb::parse(bytes.data()),
        Field::Group(members) => {
            let mut vertex = FeaturePoint::EMPTY;
            for (name, member) in members.get_column_iter() {
                let coordinate = match name.as_str() {
                    "x" => &mut vertex.x,
                    "y" => &mut vertex.y,
                    "z" => &mut vertex.z,
                    "m" => &mut vertex.m,
                    _ => return Err(unknown()),
                };
                match *member {
                    Field::Double(number) => *coordinate = number,
                    Field::Float(number) => *coordinate = number.into(),
                    Field::Null => {}
                    _ => return Err(unknown()),
                }
            }
            Ok(vertex)
        }
        Field::ListInternal(list) => match *list.elements() {
            [] => Ok(FeaturePoint::EMPTY),
            [ref only @ Field::Group(_)] => vertex_of(only),
            [Field::Group(_), ..] => Err(not_a_point("MultiPoint")),
            _ => Err(unknown()),
        },
        _ => Err(unknown()),
    }
}
