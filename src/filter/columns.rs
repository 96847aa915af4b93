//! What a filter's names mean in one collection, and reading those columns of a point.

use super::number::Number;
use super::scalar::Scalar;
use super::{Filter, Name, fault};
use crate::columns::names::distinct;
use crate::columns::{Extras, Schema, Value};
use crate::error::{Result, choices};
use crate::geometry::Point;
use crate::store::codec::ByteReader;

#[derive(Clone, Copy)]
enum Column {
    Id,
    Axis(usize),
    Key,
    Weight,
    Property(u64),
}

/// A filter whose names have been looked up in the schema of one collection.
pub(crate) struct BoundFilter {
    filter: Filter,
    /// The column that each of the filter's names stands for.
    columns: Vec<Column>,
}

impl BoundFilter {
    /// Whether it reads a key or a property. If not, [`passes`](Self::passes) may be given empty
    /// extras, which saves a look-up for each point.
    pub fn reads_extras(&self) -> bool {
        self.columns.iter().any(|column| matches!(column, Column::Key | Column::Property(_)))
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

    fn resolve(&self, name: &Name, schema: &Schema) -> Result<Column> {
        // The first column of a name keeps it, so most queries need not work out the suffixes.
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
            let (unknown, known) = (&name.text, choices(&headers));
            let why = format_args!("there is no property named '{unknown:.80}' ({known}){hint}");
            fault(&self.0.text, name.at, why)
        })
    }
}

/// In the order in which they claim their names in an export.
fn columns(schema: &Schema) -> impl Iterator<Item = (Column, &str)> {
    let axes = (0..).map(Column::Axis).zip(&schema.axes);
    let key = schema.key.iter().map(|name| (Column::Key, name));
    let weight = schema.weight.iter().map(|name| (Column::Weight, name));
    let properties = (0..).map(Column::Property).zip(&schema.properties);
    let named = axes.chain(key).chain(weight).chain(properties);
    [(Column::Id, "id")].into_iter().chain(named.map(|(column, name)| (column, name.as_str())))
}

impl Column {
    fn read<'a>(self, point: &Point, extras: Extras<'a>) -> Result<Scalar<'a>> {
        Ok(match self {
            Self::Id => Scalar::Number(Number::Integer(point.id.into())),
            Self::Axis(axis) => Scalar::Number(Number::Float(point.position[axis])),
            Self::Weight => Scalar::Number(Number::Float(point.weight)),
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

fn scalar(mut value: ByteReader<'_>) -> Result<Scalar<'_>> {
    Ok(match Value::take_text_tag(&mut value) {
        true => Scalar::Text(value.text()?),
        false => Scalar::of(&Value::decode(&mut value, 0)?),
    })
}
