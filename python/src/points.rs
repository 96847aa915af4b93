//! Storing, deleting and looking up points.

use std::collections::HashMap;

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use quadrel::{Collection, Error, Monitor, Record, Space, Value};

use crate::arrays::{Array, Rows};
use crate::failure::{Failure, Outcome};
use crate::queries::Region;
use crate::session::Handle;
use crate::values::{column, object};
use crate::work::{Effort, proceed};

#[derive(IntoPyObject)]
pub struct Description {
    dimensions: usize,
    geo: bool,
    len: u64,
    highest_id: Option<u64>,
    bounds: Option<(Vec<f64>, Vec<f64>)>,
    axes: Vec<String>,
    properties: Vec<String>,
    key: Option<String>,
    weight: Option<String>,
}

#[pyfunction]
pub fn describe(py: Python<'_>, handle: &Handle) -> Outcome<Description> {
    handle.read(py, Effort::Brief, |points, _| {
        Ok(Description {
            dimensions: points.space().dimensions(),
            geo: points.space() == Space::Geographic,
            len: points.len(),
            highest_id: points.highest_id()?,
            bounds: points.bounds()?.map(|(min, max)| (min.to_vec(), max.to_vec())),
            axes: points.axis_names().to_vec(),
            properties: points.property_names().to_vec(),
            key: points.key_name().map(str::to_owned),
            weight: points.weight_name().map(str::to_owned),
        })
    })
}

/// The points with these ids, or all of them by id.
#[pyfunction]
pub fn points(py: Python<'_>, handle: &Handle, ids: Option<Array<u64>>) -> Outcome<Rows> {
    let effort = Effort::of(ids.as_ref().map_or(usize::MAX, |ids| ids.0.len()));
    handle.read(py, effort, |points, monitor| {
        let get = |&id: &u64| points.get(id)?.ok_or(Error::NoSuchPoint(id));
        match ids {
            Some(ids) => Rows::of_points(points, monitor, ids.0.iter().map(get)),
            None => Rows::of_points(points, monitor, points.points_by_id()?),
        }
    })
}

#[pyfunction]
pub fn ids_of(py: Python<'_>, handle: &Handle, keys: Vec<String>) -> Outcome<Vec<Option<u64>>> {
    handle.read(py, Effort::of(keys.len()), |points, monitor| {
        keys.iter().map(|key| Ok(proceed(monitor).and_then(|()| points.id_of(key))?)).collect()
    })
}

/// The key and the properties of each point.
#[pyfunction]
pub fn extras<'py>(
    py: Python<'py>,
    handle: &Handle,
    ids: Array<u64>,
) -> Outcome<(Vec<Option<String>>, Bound<'py, PyList>)> {
    let (mut keys, rows) = (Vec::new(), PyList::empty(py));
    for ids in ids.0.chunks(4096) {
        let read = |points: &Collection, _: &Monitor| {
            let both = |&id: &u64| Ok((points.key(id)?, points.properties(id)?));
            ids.iter().map(both).collect::<Outcome<Vec<_>>>()
        };
        for (key, properties) in handle.read(py, Effort::Brief, read)? {
            let row = PyDict::new(py);
            properties
                .iter()
                .try_for_each(|(name, value)| row.set_item(name, object(py, value)?))?;
            keys.push(key);
            rows.append(row)?;
        }
        py.check_signals()?;
    }
    Ok((keys, rows))
}

/// Columns that the caller has made equally long.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Columns<'py> {
    positions: Array<f64>,
    ids: Option<Array<u64>>,
    weights: Option<Array<f64>>,
    keys: Option<Vec<Option<String>>>,
    properties: Option<Vec<(String, Bound<'py, PyList>)>>,
}

/// Returns the ids, and how many of them are new.
#[pyfunction]
pub fn insert(
    handle: &Handle,
    columns: Columns<'_>,
    plain: &Bound<'_, PyAny>,
) -> Outcome<(Array<u64>, u64)> {
    let Columns { positions, ids, weights, keys, properties } = columns;
    let convert = |(name, items)| Ok((name, column(&items, plain)?));
    let mut properties: Option<Vec<(String, Vec<Value>)>> =
        properties.map(|all| all.into_iter().map(convert).collect::<Outcome<_>>()).transpose()?;
    // With views, a change can take a thousand times as long as a query.
    handle.change(plain.py(), Effort::of(256 * positions.0.len()), |points, monitor| {
        let (before, positions) = (points.len(), positions.0.chunks(points.space().dimensions()));
        let ids =
            ids.map_or_else(|| number(points, monitor, positions.len(), keys.as_deref()), Ok)?;
        let bare = weights.is_none() && keys.is_none() && properties.is_none();
        let mut record = |row: usize, id, position: &[f64]| {
            let mut record = Record::new(id, position)?;
            record = weights.iter().map(|all| all.0[row]).fold(record, Record::weight);
            record = keys.iter().flat_map(|all| &all[row]).fold(record, Record::key);
            if let Some(columns) = &mut properties {
                let fields =
                    columns.iter_mut().map(|(name, all)| (&**name, std::mem::take(&mut all[row])));
                record = record.properties(fields.collect());
            }
            Ok::<_, Error>(record)
        };
        let mut rows = ids.0.iter().copied().zip(positions).enumerate();
        if ids.0.len() == 1 {
            rows.try_for_each(|(row, (id, at))| points.put(&record(row, id, at)?).map(drop))?;
        } else {
            let mut loader = points.loader()?;
            for (row, (id, at)) in rows {
                proceed(monitor)?;
                let staged = match bare {
                    true => loader.insert(id, at),
                    false => record(row, id, at).and_then(|record| loader.put(&record)),
                };
                staged.map_err(|error| Failure::in_row(row, error))?;
            }
            loader.finish()?;
        }
        Ok((ids, points.len() - before))
    })
}

/// An id for each row: that of its key if it has a known one, and otherwise the next.
fn number(
    points: &Collection,
    monitor: &Monitor,
    rows: usize,
    keys: Option<&[Option<String>]>,
) -> Outcome<Array<u64>> {
    let (mut highest, mut seen) = (points.highest_id()?, HashMap::new());
    let mut ids = Array::filled(rows, 0)?;
    for (row, id) in ids.0.iter_mut().enumerate() {
        proceed(monitor)?;
        let key = keys.and_then(|keys| keys[row].as_deref()).filter(|key| !key.is_empty());
        let stored = key.map(|key| points.id_of(key)).transpose()?.flatten();
        *id = match stored.or_else(|| seen.get(key?).copied()) {
            Some(known) => known,
            None => {
                let next = highest.map_or(Some(0), |highest| highest.checked_add(1));
                *highest.insert(next.ok_or_else(|| Failure::invalid("no id follows the highest"))?)
            }
        };
        seen.extend(key.map(|key| (key, *id)));
    }
    Ok(ids)
}

#[pyfunction]
pub fn delete(py: Python<'_>, handle: &Handle, ids: Array<u64>) -> Outcome<u64> {
    handle.change(py, Effort::of(512 * ids.0.len()), |points, monitor| {
        if let [id] = ids.0[..] {
            return Ok(points.delete(id)?.into());
        }
        let mut loader = points.loader()?;
        ids.0.iter().try_for_each(|&id| proceed(monitor).and_then(|()| loader.delete(id)))?;
        Ok(loader.finish()?.deleted)
    })
}

#[pyfunction]
pub fn delete_within(py: Python<'_>, handle: &Handle, region: &Region) -> Outcome<u64> {
    handle.change(py, Effort::Long, |points, _| Ok(points.delete_within(&region.region)?))
}

#[pyfunction]
pub fn name_columns(
    py: Python<'_>,
    handle: &Handle,
    axes: Option<Vec<String>>,
    key: Option<&str>,
    weight: Option<&str>,
) -> Outcome {
    handle.change(py, Effort::Brief, |points, _| {
        axes.iter().try_for_each(|axes| points.set_axis_names(axes))?;
        key.iter().try_for_each(|key| points.set_key_name(key))?;
        Ok(weight.iter().try_for_each(|weight| points.set_weight_name(weight))?)
    })
}
