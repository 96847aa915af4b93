use std::path::PathBuf;

use crate::failure::Outcome;
use crate::session::Session;

/// Copy the latest commit to a new file, while writers go on
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel backup fleet.quadrel monday.quadrel")]
pub struct Arguments {
    /// The database file
    db: PathBuf,
    /// The copy, which must not exist yet
    to: PathBuf,
}

pub fn run(Arguments { db, to }: Arguments, session: &Session) -> Outcome {
    let database = session.open_read_only(&db)?;
    session.watch.unhurried(|| database.backup(&to))?;
    session.tell(format_args!("copied to {}, {} bytes", to.display(), to.metadata()?.len()));
    Ok(())
}
