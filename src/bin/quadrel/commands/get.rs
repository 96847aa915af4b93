use quadrel::Error;
use quadrel::formats::PointWriter;

use crate::arguments::{Printing, Target};
use crate::failure::Outcome;
use crate::session::Session;

/// Print points by id
///
/// An id that no point has is noted on standard error.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel get fleet.quadrel 7 8 --format jsonl")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// The ids of the points
    #[arg(required = true, value_name = "ID")]
    ids: Vec<u64>,
    #[command(flatten)]
    printing: Printing,
}

pub fn run(Arguments { target, ids, printing }: Arguments, session: &Session) -> Outcome {
    let points = session.read(&target)?;
    let mut rows = PointWriter::new(session.output(), printing.format(), &points)?;
    for id in ids {
        match points.get(id)? {
            Some(point) => rows.write(&point)?,
            None => session.tell(Error::NoSuchPoint(id)),
        }
    }
    rows.finish()?;
    Ok(())
}
