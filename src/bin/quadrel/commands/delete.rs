use crate::arguments::Target;
use crate::failure::{Outcome, counted};
use crate::session::Session;

/// Delete points by id
///
/// An id that no point has is passed over.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel delete fleet.quadrel 7 8")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// The ids of the points
    #[arg(required = true, value_name = "ID")]
    ids: Vec<u64>,
}

pub fn run(Arguments { target, ids }: Arguments, session: &Session) -> Outcome {
    let deleted = session
        .change(&target, |points| ids.iter().map(|&id| Ok(u64::from(points.delete(id)?))).sum())?;
    session.tell(format_args!("deleted {}", counted(deleted, "point")));
    Ok(())
}
