use std::io::Write;
use std::path::PathBuf;

use crate::failure::Outcome;
use crate::session::Session;

/// Verify every checksum and invariant; exit with status 1 on damage
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel check airports.quadrel")]
pub struct Arguments {
    /// The database file
    db: PathBuf,
}

pub fn run(Arguments { db }: Arguments, session: &Session) -> Outcome {
    session.open_read_only(&db)?.check()?;
    Ok(writeln!(session.output(), "ok")?)
}
