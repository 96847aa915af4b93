use std::path::PathBuf;

use quadrel::formats::{Format, Import, Imported};

use crate::arguments::Target;
use crate::failure::{Failure, Outcome, counted, flag};
use crate::reading::Reading;
use crate::session::Session;

/// Load files of points in one transaction
///
/// Reads CSV in any dialect, GeoJSON and its sequences, JSON Lines, GeoParquet and Parquet,
/// FlatGeobuf, LAS and LAZ, GPX, NumPy .npy, PLY, XYZ and TSPLIB, plain or gzip. The database and
/// the collection are made if they are missing. Coordinates are found by their usual names, and the
/// other columns become properties.
#[derive(clap::Args)]
#[command(after_help = "Example:
  quadrel import airports.quadrel airports.csv --key icao
  quadrel import wells.quadrel wells.csv.gz --coords east,north,depth --id well")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// The files; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The coordinates are longitude and latitude, whatever their names
    #[arg(long, conflicts_with = "planar")]
    geo: bool,
    /// The coordinates are planar, whatever their names
    #[arg(long)]
    planar: bool,
    /// The column of ids; the last row of an id wins [default: count on from the highest]
    #[arg(long, value_name = "COL")]
    id: Option<String>,
    /// The column of unique text keys; a row with a known key moves that point [default: the
    /// column named like the collection's key]
    #[arg(long, value_name = "COL")]
    key: Option<String>,
    /// The column of weights [default: the column named like the collection's weight]
    #[arg(long, value_name = "COL")]
    weight: Option<String>,
    /// Report malformed rows and go on without them
    #[arg(long)]
    skip_bad: bool,
    #[command(flatten)]
    reading: Reading,
    /// csv, xyz, geojson, jsonl, parquet, fgb, las, gpx, npy, ply or tsplib
    #[arg(long)]
    format: Option<Format>,
}

pub fn run(arguments: Arguments, session: &Session) -> Outcome {
    let Arguments { target, files, geo, planar, id, key, weight, skip_bad, reading, format } =
        arguments;
    if files.iter().filter(|file| file.as_os_str() == "-").count() > 1 {
        return Err(Failure::Usage("standard input (-) can be read only once".into()));
    }
    let mut import = reading.import().skip_bad(skip_bad);
    if geo || planar {
        import = import.geographic(geo);
    }
    import = id.iter().fold(import, Import::id);
    import = key.iter().fold(import, Import::key);
    import = weight.iter().fold(import, Import::weight);
    import = format.into_iter().fold(import, Import::format);
    let has_stream = files.iter().any(|file| file.as_os_str() == "-" || !file.is_file());
    let mut was_read = false;
    let (summary, total) = session.create(&target.db, |tx| {
        if std::mem::replace(&mut was_read, true) && has_stream {
            return Err(Failure::Refused(format!(
                "another process created {} first, and a pipe cannot be read twice; nothing was \
                 stored, so run the import again",
                target.db.display()
            )));
        }
        let inputs = files.iter().map(|file| session.input(file)).collect::<Outcome<Vec<_>>>()?;
        let summary = import.run(tx, &target.collection, inputs)?;
        Ok((summary, tx.collection(&target.collection)?.len()))
    })?;
    report(&summary, total, &target.collection, session);
    Ok(())
}

/// Tells what was imported into a collection that now has `total` points.
fn report(summary: &Imported, total: u64, collection: &str, session: &Session) {
    let roles = [("key", &summary.key), ("weight", &summary.weight)];
    let roles: String = roles
        .iter()
        .filter_map(|(role, column)| Some(format!("; {role} from {}", column.as_ref()?)))
        .collect();
    let mut line = format!(
        "imported {} into '{collection}' ({}, from {}{roles})",
        counted(summary.inserted + summary.replaced, "row"),
        summary.space,
        summary.coordinates.join(",")
    );
    if summary.replaced > 0 {
        line += &format!(": {} new, {} replaced", summary.inserted, summary.replaced);
    }
    if total > summary.inserted {
        line += &format!("; it now has {}", counted(total, "point"));
    }
    session.tell(line);
    summary.readings.iter().for_each(|reading| session.tell(format_args!("read {reading}")));
    summary.notes_with(flag).iter().for_each(|note| session.tell(format_args!("note: {note}")));
    if summary.empty > 0 {
        session
            .tell(format_args!("skipped {} with empty coordinates", counted(summary.empty, "row")));
    }
    if summary.bad > 0 {
        session.tell(format_args!("skipped {}:", counted(summary.bad, "bad row")));
        for fault in &summary.faults {
            session.tell(format_args!("  {}", fault.message_with(flag)));
        }
        let others = summary.bad - summary.faults.len() as u64;
        if others > 0 {
            session.tell(format_args!("  and {others} more"));
        }
    }
}
