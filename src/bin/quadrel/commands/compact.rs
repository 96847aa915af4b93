use std::path::PathBuf;

use crate::failure::Outcome;
use crate::session::Session;

/// Pack the data and give free space back to the file system
///
/// Meanwhile it needs disk space for a copy of the data. It is refused while another process is
/// reading the database.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel compact fleet.quadrel")]
pub struct Arguments {
    /// The database file
    db: PathBuf,
}

pub fn run(Arguments { db }: Arguments, session: &Session) -> Outcome {
    // Beside a snapshot, even the checkpoint of closing the file would make it grow.
    session.open_read_only(&db)?.wait_for_other_snapshots()?;
    let mut database = session.open(&db)?;
    let before = db.metadata()?.len();
    database.compact()?;
    database.close()?;
    session.tell(format_args!("compacted from {before} to {} bytes", db.metadata()?.len()));
    Ok(())
}
