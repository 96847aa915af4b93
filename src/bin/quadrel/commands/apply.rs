use std::io::{Write, stdout};
use std::path::PathBuf;

use quadrel::formats::apply;

use crate::arguments::Target;
use crate::failure::{Failure, Outcome, is_closed_pipe};
use crate::session::Session;

/// Carry out a stream of changes, given as JSON Lines
///
/// A line is a put, a delete or a commit. A put may have a "weight", a "key", and "properties",
/// which replace all that the point had. After each durable commit, `committed N` is printed. The
/// end of input commits what is pending, and a bad line rolls back to the last commit.
///
/// A put or a delete with a "key" and no "id" is for the point that has that key.
#[derive(clap::Args)]
#[command(after_help = r#"Example:
  quadrel apply fleet.quadrel <<END
  {"op":"put","id":7,"at":[-74.02,40.69],"properties":{"name":"Alice"}}
  {"op":"delete","id":8}
  {"op":"put","key":"ever-given","at":[32.58,30.02]}
  {"op":"commit"}
  END"#)]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// The changes; - is standard input
    #[arg(default_value = "-")]
    file: PathBuf,
}

pub fn run(Arguments { target, file }: Arguments, session: &Session) -> Outcome {
    let db = session.open(&target.db)?;
    // Not the session's output: a commit is acknowledged even if Ctrl-C came during it.
    let acknowledge = |number| {
        writeln!(stdout(), "committed {number}")?;
        Ok(stdout().flush()?)
    };
    match apply(&db, &target.collection, session.input(&file)?, acknowledge) {
        Ok(_) => Ok(()),
        // Changes may be left, so this is no success as it is for a query.
        Err(error) if is_closed_pipe(&error) => Err(Failure::Abandoned),
        Err(error) => Err(error.into()),
    }
}
