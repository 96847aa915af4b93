use std::path::PathBuf;

use crate::failure::Outcome;
use crate::session::Session;

/// Move the commits in the log to their place in the file
///
/// This happens by itself when the log is full, and when the last writer closes. Run it in a quiet
/// moment, so that programs which share the file need not wait for it later.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel checkpoint fleet.quadrel")]
pub struct Arguments {
    /// The database file
    db: PathBuf,
}

pub fn run(Arguments { db }: Arguments, session: &Session) -> Outcome {
    let database = session.open(&db)?;
    Ok(session.watch.unhurried(|| database.checkpoint().and_then(|()| database.close()))?)
}
