//! Properties to and from Python's objects.

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};
use quadrel::limits::NESTING;
use quadrel::{Properties, Value};

use crate::failure::{Failure, Outcome};

/// The values of a column. `plain` turns an object of another type into one of Python's own.
pub fn column(items: &Bound<'_, PyList>, plain: &Bound<'_, PyAny>) -> Outcome<Vec<Value>> {
    let convert = |(row, item): (usize, Bound<'_, PyAny>)| {
        if row % 4096 == 0 {
            items.py().check_signals()?;
        }
        value(&item, plain, 0)
    };
    items.iter().enumerate().map(convert).collect()
}

fn value(item: &Bound<'_, PyAny>, plain: &Bound<'_, PyAny>, depth: usize) -> Outcome<Value> {
    if depth > NESTING {
        return Err(Failure::invalid(format!("a property is nested more than {NESTING} deep")));
    }
    let inner = |item: Bound<'_, PyAny>| value(&item, plain, depth + 1);
    Ok(if item.is_none() {
        Value::Null
    } else if item.is_instance_of::<PyString>() {
        Value::Text(item.extract()?)
    } else if item.is_instance_of::<PyFloat>() {
        Value::Float(item.extract()?)
    } else if item.is_instance_of::<PyBool>() {
        Value::Bool(item.extract()?)
    } else if item.is_instance_of::<PyInt>() {
        let refuse = |_| Failure::invalid("a whole number in a property needs over 64 bits");
        Value::Integer(item.extract().map_err(refuse)?)
    } else if item.is_instance_of::<PyList>() || item.is_instance_of::<PyTuple>() {
        Value::List(item.try_iter()?.map(|item| inner(item?)).collect::<Outcome<_>>()?)
    } else if let Ok(map) = item.cast::<PyDict>() {
        let entry = |(name, item): (Bound<'_, PyAny>, _)| {
            let refuse = |_| PyTypeError::new_err("the keys of a dict in a property must be text");
            Ok((name.extract::<String>().map_err(refuse)?, inner(item)?))
        };
        Value::Map(map.copy()?.iter().map(entry).collect::<Outcome<Properties>>()?)
    } else {
        inner(plain.call1((item,))?)?
    })
}

pub fn object<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Bool(truth) => truth.into_bound_py_any(py),
        Value::Integer(number) => match i64::try_from(*number) {
            Ok(small) => small.into_bound_py_any(py),
            Err(_) => number.into_bound_py_any(py),
        },
        Value::Float(number) => number.into_bound_py_any(py),
        Value::Text(text) => text.into_bound_py_any(py),
        Value::List(items) => {
            let items = items.iter().map(|item| object(py, item));
            items.collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
        }
        Value::Map(entries) => {
            let map = PyDict::new(py);
            entries.iter().try_for_each(|(name, item)| map.set_item(name, object(py, item)?))?;
            Ok(map.into_any())
        }
        _ => Ok(py.None().into_bound(py)),
    }
}
