use quadrel::Space;
use quadrel::limits::DIMENSIONS;

use crate::arguments::Target;
use crate::failure::Outcome;
use crate::session::Session;

/// Make an empty collection, and the database if it is missing
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("space").required(true))]
#[command(after_help = "Example:\n  quadrel create fleet.quadrel -c ships --geo")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// Positions are longitude and latitude
    #[arg(long, group = "space")]
    geo: bool,
    /// Positions are planar, with 2 to 8 coordinates
    #[arg(long, group = "space", value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u8).range(2..=DIMENSIONS as i64))]
    dimensions: Option<u8>,
}

pub fn run(Arguments { target, dimensions, .. }: Arguments, session: &Session) -> Outcome {
    let space = dimensions.map_or(Space::Geographic, |n| Space::Planar(n.into()));
    session
        .create(&target.db, |tx| Ok(tx.create_collection(&target.collection, space).map(drop)?))
}
