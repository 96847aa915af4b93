//! A first pass over a collection, for the formats that declare their columns' types up front.

use super::encoder::put_plain;
use super::fields::PointFields;
use crate::collection::Collection;
use crate::columns::Value;
use crate::error::Result;

/// The narrowest type that holds every value of a column.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ExportType {
    Bool,
    Signed,
    Unsigned,
    Float,
    /// Lists and maps.
    Json,
    /// Text, a mixture, or no values at all.
    Text,
}

impl ExportType {
    const BY_PREFERENCE: [Self; 5] =
        [Self::Bool, Self::Signed, Self::Unsigned, Self::Float, Self::Json];

    fn holds(self, value: &Value) -> bool {
        match (self, value) {
            (Self::Signed, Value::Integer(number)) => i64::try_from(*number).is_ok(),
            (Self::Unsigned, Value::Integer(number)) => u64::try_from(*number).is_ok(),
            (Self::Float, Value::Integer(number)) => *number as f64 as i128 == *number,
            (Self::Bool, Value::Bool(_))
            | (Self::Float, Value::Float(_))
            | (Self::Json, Value::List(_) | Value::Map(_)) => true,
            _ => false,
        }
    }

    /// Appends a value that this kind holds: a byte, a little-endian word, or UTF-8.
    pub fn put(self, out: &mut Vec<u8>, value: &Value) {
        match (self, value) {
            (Self::Bool, Value::Bool(truth)) => out.push(u8::from(*truth)),
            (Self::Signed | Self::Unsigned, Value::Integer(number)) => {
                out.extend((*number as u64).to_le_bytes());
            }
            (Self::Float, _) => out.extend(value.as_f64().unwrap_or(f64::NAN).to_le_bytes()),
            _ => put_plain(out, value),
        }
    }
}

pub(crate) struct ColumnTypes {
    /// The type of each of the fields.
    pub kinds: Vec<ExportType>,
    /// The least x and y, and then the greatest, unless there are no points.
    pub extent: Option<[f64; 4]>,
}

impl ColumnTypes {
    pub fn of(collection: &Collection, fields: &PointFields) -> Result<Self> {
        // For each column that has had a value, which kinds have held them all.
        let mut fitting = vec![None; fields.names.len()];
        let mut row = Vec::new();
        let mut extent = None;
        let mut ticker = collection.monitor.ticker("finding types", collection.len());
        // Properties are stored by id, so this order reads each page once.
        for point in collection.points_by_id()? {
            let point = point?;
            fields.fill(&point, None, &mut row)?;
            for (fits, value) in fitting.iter_mut().zip(&row) {
                if let Some(value) = present(value) {
                    let fits = fits.get_or_insert([true; ExportType::BY_PREFERENCE.len()]);
                    for (fit, kind) in fits.iter_mut().zip(ExportType::BY_PREFERENCE) {
                        *fit &= kind.holds(value);
                    }
                }
            }
            let x = point.position[0];
            let y = point.position[1];
            let [west, south, east, north] = extent.unwrap_or([x, y, x, y]);
            extent = Some([west.min(x), south.min(y), east.max(x), north.max(y)]);
            ticker.tick()?;
        }
        let best = |fits: Option<[bool; 5]>| fits?.iter().position(|&fit| fit);
        let kind = |fits| best(fits).map_or(ExportType::Text, |at| ExportType::BY_PREFERENCE[at]);
        let mut kinds: Vec<_> = fitting.into_iter().map(kind).collect();
        if collection.is_empty() {
            kinds[0] = ExportType::Signed;
            kinds[fields.position.clone()].fill(ExportType::Float);
        }
        Ok(Self { kinds, extent })
    }
}

/// These formats have one way to say both absent and null.
pub(crate) fn present(field: &Option<Value>) -> Option<&Value> {
    field.as_ref().filter(|value| !matches!(value, Value::Null))
}
