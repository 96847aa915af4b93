//! Files in and out, and pictures.

use std::cell::Cell;
use std::path::PathBuf;

use pyo3::prelude::*;
use quadrel::formats::{Export, Header, Import, Input};
use quadrel::{Error, Plot, Setting, Space};

use crate::arrays::Array;
use crate::failure::{Failure, Outcome, argument};
use crate::session::{Handle, Session};
use crate::work::Effort;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Reading {
    coords: Option<Vec<String>>,
    geo: Option<bool>,
    id: Option<String>,
    key: Option<String>,
    weight: Option<String>,
    skip_bad: bool,
    as_written: bool,
    format: Option<String>,
    encoding: Option<String>,
    delimiter: Option<char>,
    /// One character, or `none`.
    quote: Option<String>,
    decimal: Option<char>,
    /// 0 stands for none.
    header: Option<u64>,
}

#[derive(FromPyObject)]
pub enum Source {
    Path(PathBuf),
    /// A name, and rows of a frame as CSV.
    Frame(String, String),
}

/// The fields of the Python class `Imported`, and `composed`.
#[derive(IntoPyObject)]
pub struct Imported {
    inserted: u64,
    replaced: u64,
    empty: u64,
    bad: u64,
    geo: bool,
    coords: Vec<String>,
    readings: Vec<String>,
    notes: Vec<String>,
    faults: Vec<String>,
    /// Whether positions may have parts from outside their own columns.
    composed: bool,
}

#[pyfunction]
pub fn import_files(
    py: Python<'_>,
    session: &Session,
    collection: &str,
    sources: Vec<Source>,
    reading: Reading,
) -> Outcome<Imported> {
    let header = |line| if line == 0 { Header::Absent } else { Header::Line(line) };
    let format = reading.format.map(|name| name.parse()).transpose()?;
    let mut import = Import::new().skip_bad(reading.skip_bad).as_written(reading.as_written);
    import = reading.coords.into_iter().fold(import, Import::coordinates);
    import = reading.geo.into_iter().fold(import, Import::geographic);
    import = reading.id.into_iter().fold(import, Import::id);
    import = reading.key.into_iter().fold(import, Import::key);
    import = reading.weight.into_iter().fold(import, Import::weight);
    import = format.into_iter().fold(import, Import::format);
    import = reading.encoding.into_iter().fold(import, Import::encoding);
    import = reading.delimiter.into_iter().fold(import, Import::delimiter);
    import =
        reading.quote.as_deref().map(quote).transpose()?.into_iter().fold(import, Import::quote);
    import = reading.decimal.into_iter().fold(import, Import::decimal_mark);
    import = reading.header.into_iter().map(header).fold(import, Import::header);
    let summary = Effort::Long.run(py, &session.monitor, || {
        let inputs = sources.iter().map(|source| match source {
            Source::Path(path) => Input::path(path),
            Source::Frame(name, text) => Input::reader(name, text.as_bytes()),
        });
        session.writing(|transaction| {
            let mut outcome = import.run(transaction, collection, inputs);
            // The user has never seen the text of a frame, so its lines mean nothing to them.
            let errors = match &mut outcome {
                Ok(summary) => &mut summary.faults[..],
                Err(error) => std::slice::from_mut(error),
            };
            for error in errors {
                if let (Error::Input { place, .. }, [Source::Frame(..)]) = (error, &sources[..]) {
                    place.clear();
                }
            }
            Ok(outcome?)
        })
    })?;
    let composed = Cell::new(false);
    let notes = summary.notes_with(|setting| {
        composed.set(composed.get() || *setting == Setting::AsWritten);
        argument(setting)
    });
    Ok(Imported {
        notes,
        composed: composed.get(),
        inserted: summary.inserted,
        replaced: summary.replaced,
        empty: summary.empty,
        bad: summary.bad,
        geo: summary.space == Space::Geographic,
        coords: summary.coordinates,
        readings: summary.readings,
        faults: summary.faults.iter().map(|fault| fault.message_with(argument)).collect(),
    })
}

fn quote(text: &str) -> Outcome<Option<char>> {
    match text.parse() {
        _ if text == "none" => Ok(None),
        Ok(quote) => Ok(Some(quote)),
        Err(_) => {
            Err(Failure::invalid(format!("quote is {text:?}; give one character, or \"none\"")))
        }
    }
}

#[pyfunction]
pub fn export(
    py: Python<'_>,
    handle: &Handle,
    path: PathBuf,
    format: Option<&str>,
    escape_formulas: bool,
) -> Outcome<u64> {
    let format = format.map(str::parse).transpose()?;
    let export = format.into_iter().fold(Export::new(), Export::format);
    let export = export.escape_formulas(escape_formulas);
    handle.read(py, Effort::Long, |points, _| Ok(export.to_path(points, path)?))
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Drawing {
    views: Vec<String>,
    cells: bool,
    spanning_tree: bool,
    /// A spanner, and two ids.
    route: Option<(String, u64, u64)>,
    pairs_of: Option<u64>,
    window: Option<(Array<f64>, Array<f64>)>,
    axes: (usize, usize),
    size: u32,
    title: Option<String>,
}

#[pyfunction]
pub fn plot(py: Python<'_>, handle: &Handle, path: PathBuf, drawing: Drawing) -> Outcome {
    let mut plot = (Plot::new().size(drawing.size).axes(drawing.axes.0, drawing.axes.1))
        .cells(drawing.cells)
        .spanning_tree(drawing.spanning_tree);
    plot = drawing.views.into_iter().fold(plot, Plot::view);
    plot = drawing.pairs_of.into_iter().fold(plot, Plot::pairs_of);
    plot = drawing.title.into_iter().fold(plot, Plot::title);
    plot =
        drawing.window.into_iter().try_fold(plot, |plot, (min, max)| plot.window(min.0, max.0))?;
    handle.read(py, Effort::Long, |points, _| {
        if let Some((view, from, to)) = drawing.route {
            plot = plot.route(&points.spanner(&view)?.route(from, to)?);
        }
        Ok(plot.to_path(points, path)?)
    })
}
