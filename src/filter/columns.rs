//! What a filter's names mean in one collection, and reading those columns of a point.

use super::number::ExactNumber;
use super::scalar::Scalar;
use super::{ColumnName, Filter, error_at};
use crate::columns::names::distinct;
use crate::columns::{Extras, Schema, Value};
use crate::error::{Result, choices};
use crate::geometry::Point;
use crate::store::codec::ByteReader;

/// What a name stands for.
#[derive(Clone, Copy)]
enum BoundColumn {
    Id,
    Axis(usize),
    Key,
    Weight,
    /// The property with this place in the schema.
    Property(u64),
}

/// A filter whose names have been looked up in the schema of one collection.
pub(crate) struct BoundFilter {
    filter: Filter,
    /// The column that each of the filter's names stands for.
    columns: Vec<BoundColumn>,
}

impl BoundFilter {
    /// Whether it reads a key or a property. If not, [`passes`](Self::passes) may be given empty
    /// extras, which saves a look-up for each point.
    pub fn reads_extras(&self) -> bool {
        self.columns
            .iter()
            .any(|column| matches!(column, BoundColumn::Key | BoundColumn::Property(_)))
    }

    /// Whether the condition is true of a point, rather than false or unknown.
    pub fn passes(&self, point: &Point, extras: Extras) -> Result<bool> {
        let read_column = |name: usize| self.columns[name].read(point, extras);
        Ok(self.filter.0.condition.evaluate(&read_column)? == Some(true))
    }
}

impl Filter {
    /// Looks the filter's names up in a collection's schema.
    pub(crate) fn bind(&self, schema: &Schema) -> Result<BoundFilter> {
        let columns = self.0.names.iter().map(|name| self.resolve(name, schema));
        Ok(BoundFilter { filter: self.clone(), columns: columns.collect::<Result<_>>()? })
    }

    /// The column that has this name in the header of an export, where repeated names get suffixes.
    /// Failing that, an unquoted name finds the only column that differs from it just in case.
    fn resolve(&self, name: &ColumnName, schema: &Schema) -> Result<BoundColumn> {
        // The first column with a name gets no suffix, so most queries need not work those out.
        if let Some((column, _)) = columns(schema).find(|(_, known)| *known == name.text) {
            return Ok(column);
        }
        let headers = distinct(columns(schema).map(|(_, known)| known.to_owned()).collect());
        let only = |fits: &dyn Fn(&str) -> bool| {
            let mut found = columns(schema).zip(&headers).filter(|(_, header)| fits(header));
            found.next().filter(|_| found.next().is_none()).map(|((column, _), _)| column)
        };
        let lower = name.text.to_lowercase();
        let column = only(&|header| header == name.text)
            .or_else(|| only(&|header| !name.quoted && header.to_lowercase() == lower));
        column.ok_or_else(|| {
            let hint = if name.follows_operator { "; text goes in 'single quotes'" } else { "" };
            let unknown = &name.text;
            let known = choices(&headers);
            let why = format_args!("there is no property named '{unknown:.80}' ({known}){hint}");
            error_at(&self.0.text, name.at, why)
        })
    }
}

/// All the columns with their names, in the order in which an export settles repeated names.
fn columns(schema: &Schema) -> impl Iterator<Item = (BoundColumn, &str)> {
    let axes = (0..).map(BoundColumn::Axis).zip(&schema.axes);
    let key = schema.key.iter().map(|name| (BoundColumn::Key, name));
    let weight = schema.weight.iter().map(|name| (BoundColumn::Weight, name));
    let properties = (0..).map(BoundColumn::Property).zip(&schema.properties);
    let named = axes.chain(key).chain(weight).chain(properties);
    [(BoundColumn::Id, "id")].into_iter().chain(named.map(|(column, name)| (column, name.as_str())))
}

impl BoundColumn {
    fn read<'a>(self, point: &Point, extras: Extras<'a>) -> Result<Scalar<'a>> {
        Ok(match self {
            Self::Id => Scalar::Number(ExactNumber::Integer(point.id.into())),
            Self::Axis(axis) => Scalar::Number(ExactNumber::Float(point.position[axis])),
            Self::Weight => Scalar::Number(ExactNumber::Float(point.weight)),
            Self::Key => extras.key.map_or(Scalar::Null, Scalar::Text),
            Self::Property(place) => {
                match Schema::find(extras.properties.unwrap_or_default(), place)? {
                    Some(value) => scalar(value)?,
                    None => Scalar::Null,
                }
            }
        })
    }
}

/// Reads an encoded value, and borrows it if it is text.
fn scalar(mut value: ByteReader<'_>) -> Result<Scalar<'_>> {
    Ok(match Value::take_text_tag(&mut value) {
        true => Scalar::Text(value.text()?),
        false => Scalar::of(&Value::decode(&mut value, 0)?),
    })
}
