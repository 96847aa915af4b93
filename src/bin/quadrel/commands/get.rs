use quadrel::formats::PointWriter;

use crate::arguments::{Printing, Target};
use crate::failure::Outcome;
use crate::naming::{Naming, absent};
use crate::session::Session;

/// Print points by id or key
///
/// An id or a key that no point has is noted on standard error.
#[derive(clap::Args)]
#[command(after_help = "Example:
  quadrel get fleet.quadrel 7 8 --format jsonl
  quadrel get airports.quadrel LFPG
  quadrel get zipcodes.quadrel --key 10001")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// The ids or keys of the points
    #[arg(required = true, value_name = "ID|KEY")]
    names: Vec<String>,
    #[command(flatten)]
    naming: Naming,
    #[command(flatten)]
    printing: Printing,
}

pub fn run(Arguments { target, names, naming, printing }: Arguments, session: &Session) -> Outcome {
    let points = session.read(&target)?;
    let mut rows = PointWriter::new(session.output(), printing.format(), &points)?;
    for word in &names {
        let id = naming.find(&points, word)?;
        match id.map(|id| points.get(id)).transpose()?.flatten() {
            Some(point) => rows.write(&point)?,
            None => session.tell(absent(&points, word, id)),
        }
    }
    rows.finish()?;
    Ok(())
}
