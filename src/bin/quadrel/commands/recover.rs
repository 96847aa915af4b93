use std::path::PathBuf;

use quadrel::formats::RowWriter;
use quadrel::{Error, Value};

use crate::arguments::Printing;
use crate::failure::{Failure, Outcome};
use crate::session::Session;

/// Copy every readable point of a damaged database to a new file, and rebuild the views
///
/// The original is not changed. A loss that cannot be counted is left empty.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel recover damaged.quadrel saved.quadrel")]
pub struct Arguments {
    /// The damaged file
    db: PathBuf,
    /// The new file, which must not exist yet
    to: PathBuf,
    #[command(flatten)]
    printing: Printing,
}

pub fn run(Arguments { db, to, printing }: Arguments, session: &Session) -> Outcome {
    let recovery = session.watch.unhurried(|| session.options.recover(&db, &to)).map_err(
        |error| match error {
            // The usual advice on damage is to run this command.
            Error::Damaged(_) => Failure::Refused(error.to_string()),
            other => other.into(),
        },
    )?;
    if !recovery.all_collections {
        session.tell(
            "the list of collections is damaged: whole collections, and views, may be missing",
        );
    }
    let reports = recovery.collections;
    for doubtful in reports.iter().filter(|report| !report.current) {
        session.tell(format_args!(
            "'{}' may hold outdated or deleted points: the way to its latest state is lost",
            doubtful.collection
        ));
    }
    let columns = [
        "collection",
        "points",
        "points_lost",
        "properties_lost",
        "current",
        "views",
        "views_lost",
    ];
    // The new file exists, so Ctrl-C must no longer make the command fail.
    session.watch.hide_progress();
    let mut rows = RowWriter::new(std::io::stdout(), printing.format(), columns)?;
    for report in reports {
        let list = |names: Vec<String>| Value::List(names.into_iter().map(Value::Text).collect());
        rows.write([
            report.collection.into(),
            report.points.into(),
            report.points_lost.into(),
            report.properties_lost.into(),
            report.current.into(),
            list(report.views),
            list(report.views_lost),
        ])?;
    }
    rows.finish()?;
    Ok(())
}
