//! The columns that a point has in every output.

use std::ops::Range;

use crate::collection::Collection;
use crate::columns::Value;
use crate::columns::names::distinct;
use crate::error::{Error, Result};
use crate::geometry::Point;

/// `query` if asked for, `id`, the coordinates, `distance` if asked for, the key and the weight if
/// the collection has any, and the properties.
#[derive(Debug)]
pub(crate) struct PointFields<'a> {
    pub collection: &'a Collection,
    /// They are distinct.
    pub names: Vec<String>,
    pub position: Range<usize>,
    /// What the column `query` holds, if there is one.
    pub query: Option<u64>,
    distances: bool,
}

impl<'a> PointFields<'a> {
    pub fn new(collection: &'a Collection, queries: bool, distances: bool) -> Self {
        let mut names: Vec<&str> = queries.then_some("query").into_iter().chain(["id"]).collect();
        let first = names.len();
        // Scripts rely on `distance`, so it claims its name before the axes do.
        names.extend(distances.then_some("distance"));
        names.extend(collection.axis_names().iter().map(String::as_str));
        let before_extras = names.len();
        names.extend(collection.key_name().into_iter().chain(collection.weight_name()));
        names.extend(collection.property_names().iter().map(String::as_str));
        let mut names = distinct(names.into_iter().map(str::to_owned).collect());
        names[first..before_extras].rotate_left(usize::from(distances));
        let position = first..first + collection.space().dimensions();
        Self { collection, names, position, query: queries.then_some(1), distances }
    }

    /// Replaces `fields` with one for each name.
    pub fn fill(
        &self,
        point: &Point,
        distance: Option<f64>,
        fields: &mut Vec<Option<Value>>,
    ) -> Result<()> {
        let collection = self.collection;
        if point.position.len() != self.position.len() {
            let expected = self.position.len();
            let found = point.position.len();
            return Err(Error::Dimensions { expected, found });
        }
        fields.clear();
        fields.extend(self.query.into_iter().chain([point.id]).map(|number| Some(number.into())));
        fields.extend(point.position.iter().map(|&coordinate| Some(coordinate.into())));
        if self.distances {
            fields.push(distance.map(Value::Float));
        }
        if collection.key_name().is_some() {
            fields.push(collection.key(point.id)?.map(Value::Text));
        }
        if collection.weight_name().is_some() {
            fields.push(Some(point.weight.into()));
        }
        let first = fields.len();
        fields.resize(self.names.len(), None);
        if first == fields.len() {
            return Ok(());
        }
        let Collection { state, pager, .. } = collection;
        let encoded = state.read_extras(pager, point.id, |extras| {
            Ok(extras.properties.unwrap_or_default().to_vec())
        })?;
        state.schema.visit(&encoded, |place, value| fields[first + place] = Some(value))
    }
}
