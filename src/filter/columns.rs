//! What a filter's names mean in one collection, and reading those columns of a point.

use super::number::Number;
use super::scalar::Scalar;
use super::{Filter, Name, fault};
use crate::collection::{Extras, Schema};
use crate::error::choices;
use crate::names::distinct;
use crate::store::codec::Input;
use crate::{Collection, Point, Result, Value};

#[derive(Clone, Copy)]
enum Column {
    Id,
    Axis(usize),
    Key,
    Weight,
    Property(u64),
}

impl Filter {
    /// The test of a point of `collection`.
    pub(crate) fn bind<'a>(
        &self,
        collection: &'a Collection,
    ) -> Result<impl Fn(&Point) -> Result<bool> + Send + Sync + use<'a>> {
        let (parsed, state) = (self.0.clone(), &collection.state);
        let columns = parsed.names.iter().map(|name| self.resolve(name, &state.schema));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        let needs_extras = columns.iter().any(|c| matches!(c, Column::Key | Column::Property(_)));
        Ok(move |point: &Point| {
            let test = |extras: Extras| {
                let truth = parsed.condition.evaluate(&|name| columns[name].read(point, extras))?;
                Ok(truth == Some(true))
            };
            if needs_extras {
                state.read_extras(&collection.pager, point.id, test)
            } else {
                test(Extras::default())
            }
        })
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

fn scalar(mut value: Input<'_>) -> Result<Scalar<'_>> {
    Ok(match Value::take_text_tag(&mut value) {
        true => Scalar::Text(value.text()?),
        false => Scalar::of(&Value::decode(&mut value, 0)?),
    })
}
