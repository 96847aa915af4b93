//! Reading rows, with one page of each column in memory.

use std::collections::HashSet;
use std::fs::File;
use std::sync::Arc;

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::reader::{ReaderIter, TreeBuilder};
use parquet::record::{Field, Row};
use parquet::schema::types::{SchemaDescPtr, SchemaDescriptor, Type};

use super::layout::Layout;
use super::values::{has_interval, value_of};
use super::{FORMAT, sizes, translate, wkb};
use crate::error::{Error, Result};
use crate::formats::import::binary::{damaged, guarded};
use crate::formats::import::sheet::{Reader, Sheet, not_a_point};
use crate::formats::vertex::Vertex;
use crate::limits::DIMENSIONS;

pub(in crate::formats) fn open(file: File, sheet: &mut Sheet) -> Result<Box<dyn Reader>> {
    guarded(FORMAT, || Ok(Box::new(Rows::open(file, sheet)?) as _))
}

enum Role {
    Geometry,
    Axis(usize),
    Column(usize),
}

struct Rows {
    file: File,
    decoder: SerializedFileReader<File>,
    /// The columns that are read, and what each is for.
    schema: SchemaDescPtr,
    roles: Vec<Role>,
    /// How many of the roles are axes.
    axes: usize,
    next_group: usize,
    group: Option<ReaderIter>,
    measures: Option<usize>,
}

impl Rows {
    fn open(file: File, sheet: &mut Sheet) -> Result<Self> {
        sizes::check_footer(&file)?;
        let decoder = SerializedFileReader::new(file.try_clone()?).map_err(translate)?;
        let (groups, about) = (decoder.metadata().row_groups(), decoder.metadata().file_metadata());
        let rows = groups
            .iter()
            .try_fold(0_u64, |sum, group| sum.checked_add(group.num_rows().try_into().ok()?));
        let rows = rows.filter(|&rows| Ok(rows) == about.num_rows().try_into());
        sheet.expect_rows(rows.ok_or_else(|| damaged(FORMAT, "its counts of rows disagree"))?);

        let (columns, covering) = match Layout::of(about)? {
            Some(layout) => {
                sheet.expect_geometry(layout.system);
                (layout.columns, layout.covering)
            }
            None => (Vec::new(), None),
        };
        let (mut fields, mut roles, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
        for field in about.schema().get_fields() {
            let name = field.name();
            // The decoder finds columns by name, and would read one of the two twice.
            if !seen.insert(name) {
                return Err(Error::Malformed(format!("two columns are named '{name}'")));
            }
            roles.push(match columns.iter().position(|column| column == name) {
                Some(_) if columns.len() == 1 => Role::Geometry,
                Some(axis) => Role::Axis(axis),
                None if covering.as_deref() == Some(name) && field.is_group() => continue,
                None if has_interval(field) => {
                    sheet.note(format!("column '{name}' was left out: intervals are not read"));
                    continue;
                }
                None => Role::Column(sheet.add_column(name)?),
            });
            fields.push(field.clone());
        }
        if fields.is_empty() {
            return Err(Error::Malformed("the Parquet file has no columns".to_owned()));
        }
        let root = Type::group_type_builder(about.schema().name()).with_fields(fields).build();
        let schema = Arc::new(SchemaDescriptor::new(Arc::new(root.map_err(translate)?)));
        let axes = roles.iter().filter(|role| matches!(role, Role::Axis(_))).count();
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
                sizes::check_pages(&self.file, about)?;
                let group = self.decoder.get_row_group(self.next_group).map_err(translate)?;
                let rows = TreeBuilder::new().as_iter(self.schema.clone(), &*group);
                self.group = Some(rows.map_err(translate)?);
            }
            self.next_group += 1;
        }
    }
}

impl Reader for Rows {
    fn read(&mut self, sheet: &mut Sheet) -> Result<bool> {
        let Some(row) = guarded(FORMAT, || self.next_row())? else {
            return Ok(false);
        };
        let mut position = [f64::NAN; DIMENSIONS];
        let columns = self.roles.iter().zip(self.schema.root_schema().get_fields());
        for ((_, field), (role, declared)) in row.get_column_iter().zip(columns) {
            match *role {
                _ if matches!(field, Field::Null) => {}
                Role::Geometry => match vertex_of(field) {
                    Ok(vertex) => vertex.place(sheet, &mut self.measures)?,
                    Err(cause) => sheet.spoil(cause),
                },
                Role::Axis(axis) => {
                    position[axis] = value_of(field, declared).as_f64().unwrap_or(f64::NAN);
                }
                Role::Column(column) => sheet.set(column, value_of(field, declared)),
            }
        }
        if self.axes > 0 && !position[..self.axes].iter().any(|coordinate| coordinate.is_nan()) {
            sheet.set_geometry(&position[..self.axes]);
        }
        Ok(true)
    }
}

fn vertex_of(field: &Field) -> Result<Vertex> {
    let unknown = || Error::Malformed("the geometry is neither WKB nor a native point".to_owned());
    match field {
        Field::Null => Ok(Vertex::EMPTY),
        Field::Bytes(bytes) => wkb::parse(bytes.data()),
        Field::Group(members) => {
            let mut vertex = Vertex::EMPTY;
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
            [] => Ok(Vertex::EMPTY),
            [ref only @ Field::Group(_)] => vertex_of(only),
            [Field::Group(_), ..] => Err(not_a_point("MultiPoint")),
            _ => Err(unknown()),
        },
        _ => Err(unknown()),
    }
}
