use std::path::PathBuf;

use quadrel::formats::RowWriter;
use quadrel::{Position, Value};

use crate::arguments::Printing;
use crate::failure::Outcome;
use crate::session::Session;

/// Print each collection's space, size, bounds, columns and views, and the size of the file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel info airports.quadrel --format jsonl")]
pub struct Arguments {
    /// The database file
    db: PathBuf,
    /// Only this collection
    #[arg(short, long, value_name = "NAME")]
    collection: Option<String>,
    #[command(flatten)]
    printing: Printing,
}

pub fn run(Arguments { db, collection, printing }: Arguments, session: &Session) -> Outcome {
    let snapshot = session.open_read_only(&db)?.begin_read()?;
    let names = collection.map_or_else(|| snapshot.collection_names(), |name| Ok(vec![name]))?;
    let file_bytes = db.metadata()?.len();
    let columns = [
        "collection",
        "space",
        "points",
        "axes",
        "min",
        "max",
        "file_bytes",
        "properties",
        "views",
    ];
    let mut rows = RowWriter::new(session.output(), printing.format(), columns)?;
    let texts = |names: &[String]| Value::List(names.iter().cloned().map(Value::Text).collect());
    let numbers = |corner: Position| Value::List(corner.iter().map(|&x| x.into()).collect());
    for name in names {
        let points = snapshot.collection(&name)?;
        let (min, max) = points.bounds()?.unzip();
        let mut views = Vec::new();
        for view in points.views()? {
            views.push(Value::Map(
                super::view::COLUMNS
                    .into_iter()
                    .zip(super::view::describe(&points, view)?)
                    .collect(),
            ));
        }
        rows.write([
            name.into(),
            points.space().to_string().into(),
            points.len().into(),
            texts(points.axis_names()),
            min.map(numbers).into(),
            max.map(numbers).into(),
            file_bytes.into(),
            texts(points.property_names()),
            views.into(),
        ])?;
    }
    rows.finish()?;
    Ok(())
}
