use crate::analysis::Analysis;
use crate::failure::Outcome;
use crate::session::Session;

/// Print the distance of a given rank or quantile among all pairs of points
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("task").required(true))]
#[command(after_help = "Example:\n  quadrel distances airports.quadrel --quantile 0.5")]
pub struct Arguments {
    #[command(flatten)]
    analysis: Analysis,
    /// The rank; 1 is the closest pair
    #[arg(long, value_name = "K", group = "task")]
    rank: Option<u64>,
    /// The share of the pairs, from 0 to 1
    #[arg(long, value_name = "Q", group = "task", allow_hyphen_values = true)]
    quantile: Option<f64>,
    /// Accept a distance that is long by a factor of at most 1+E
    #[arg(long, value_name = "E", default_value_t = 0.05, allow_hyphen_values = true)]
    eps: f64,
}

pub fn run(arguments: Arguments, session: &Session) -> Outcome {
    let printing = &arguments.analysis.printing;
    arguments.analysis.run(session, None, |subject| {
        let distance = match arguments.quantile {
            Some(quantile) => subject.proximity.distance_by_quantile(quantile, arguments.eps)?,
            None => {
                subject.proximity.distance_by_rank(arguments.rank.unwrap_or(1), arguments.eps)?
            }
        };
        session.print_row(printing, [("distance", distance.into())])
    })
}
