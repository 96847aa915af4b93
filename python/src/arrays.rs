//! Flat NumPy arrays, and the results that are made of them.

use std::convert::Infallible;

use numpy::{Element, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use quadrel::{Collection, Edge, Monitor, Neighbor, Point};

use crate::failure::Outcome;
use crate::work::proceed;

/// An argument is copied, since another thread may write to it once the GIL is released. A result
/// is handed over. Growth fails with `MemoryError`, where a `Vec` would abort.
#[derive(Default)]
pub struct Array<T>(pub Vec<T>);

impl<T: Clone> Array<T> {
    pub fn filled(len: usize, value: T) -> Outcome<Self> {
        let mut array = Self(Vec::new());
        array.reserve(len)?;
        array.0.resize(len, value);
        Ok(array)
    }

    pub fn reserve(&mut self, more: usize) -> PyResult<()> {
        let refuse = |_| PyMemoryError::new_err("the result is too large for the memory");
        self.0.try_reserve(more).map_err(refuse)
    }

    pub fn extend(&mut self, values: &[T]) -> PyResult<()> {
        self.reserve(values.len()).map(|()| self.0.extend_from_slice(values))
    }
}

impl<'py, T: Element + Clone> FromPyObject<'_, 'py> for Array<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let mut array = Self(Vec::new());
        array.extend(object.extract::<PyReadonlyArray1<T>>()?.as_slice()?)?;
        Ok(array)
    }
}

impl<'py, T: Element> IntoPyObject<'py> for Array<T> {
    type Target = PyArray1<T>;
    type Output = Bound<'py, PyArray1<T>>;
    type Error = Infallible;

    fn into_pyobject(self, py: Python<'py>) -> Result<Self::Output, Infallible> {
        Ok(PyArray1::from_vec(py, self.0))
    }
}

/// Ids, coordinates, a weight or a distance for each, and the number of dimensions.
#[derive(Default, IntoPyObject)]
pub struct Rows(Array<u64>, Array<f64>, Array<f64>, usize);

impl Rows {
    pub fn of_points(
        collection: &Collection,
        monitor: &Monitor,
        points: impl IntoIterator<Item = quadrel::Result<Point>>,
    ) -> Outcome<Self> {
        let mut rows = Self::new(collection);
        for point in points {
            let point = point?;
            proceed(monitor)?;
            rows.push(point.id, &point.position, point.weight)?;
        }
        Ok(rows)
    }

    pub fn of_neighbors(collection: &Collection, neighbors: &[Neighbor]) -> Outcome<Self> {
        let mut rows = Self::new(collection);
        neighbors.iter().try_for_each(|hit| rows.push(hit.id, &hit.position, hit.distance))?;
        Ok(rows)
    }

    fn new(collection: &Collection) -> Self {
        Self { 3: collection.space().dimensions(), ..Self::default() }
    }

    fn push(&mut self, id: u64, position: &[f64], number: f64) -> PyResult<()> {
        self.0.extend(&[id])?;
        self.1.extend(position)?;
        self.2.extend(&[number])
    }
}

/// The ids of the two ends, and the distances.
#[derive(Default, IntoPyObject)]
pub struct Edges(Array<u64>, Array<u64>, Array<f64>);

impl Edges {
    pub fn of(
        monitor: &Monitor,
        edges: impl IntoIterator<Item = quadrel::Result<Edge>>,
    ) -> Outcome<Self> {
        let mut all = Self::default();
        for edge in edges {
            let edge = edge?;
            proceed(monitor)?;
            all.0.extend(&[edge.a])?;
            all.1.extend(&[edge.b])?;
            all.2.extend(&[edge.distance])?;
        }
        Ok(all)
    }
}
