//! `quadrel._native`: the library's calls, on flat arrays and without the GIL.
//!
//! The Python package beside it checks and shapes arguments and results, and is the public
//! interface. `quadrel/_native.pyi` has the signatures.

mod arrays;
mod database;
mod failure;
mod files;
mod points;
mod proximity;
mod queries;
mod session;
mod values;
mod views;
mod work;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        database::{Database, recover},
        files::{export, import_files, plot},
        points::{delete, delete_within, describe, extras, ids_of, insert, name_columns, points},
        proximity::Proximity,
        queries::{Region, balls, count, nearest, within},
        session::{Handle, Session},
        views::{
            closest_pair, create_closest_pair, create_spanner, create_wspd, drop_view,
            rebuild_view, route, spanner_edges, spanner_neighbors, views, wspd_members, wspd_pairs,
        },
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::work::is_forked();
        module.add("VERSION", env!("CARGO_PKG_VERSION"))
    }
}
