use crate::arguments::Target;
use crate::failure::{Outcome, counted};
use crate::naming::{Naming, absent};
use crate::session::Session;

/// Delete points by id or key
///
/// An id or a key that no point has is passed over.
#[derive(clap::Args)]
#[command(after_help = "Example:
  quadrel delete fleet.quadrel 7 8
  quadrel delete airports.quadrel LFPG
  quadrel delete zipcodes.quadrel --key 10001")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// The ids or keys of the points
    #[arg(required = true, value_name = "ID|KEY")]
    names: Vec<String>,
    #[command(flatten)]
    naming: Naming,
}

pub fn run(Arguments { target, names, naming }: Arguments, session: &Session) -> Outcome {
    let deleted = session.change(&target, |points| {
        // Every word is read first, since a deletion can change what a later one means.
        let mut ids = Vec::new();
        for word in &names {
            match naming.find(points, word)? {
                Some(id) if points.get(id)?.is_some() => {
                    naming.confirm(points, word, id)?;
                    ids.push(id);
                }
                Some(_) => {}
                None => session.tell(absent(points, word, None)),
            }
        }
        ids.into_iter().map(|id| Ok(u64::from(points.delete(id)?))).sum()
    })?;
    session.tell(format_args!("deleted {}", counted(deleted, "point")));
    Ok(())
}
