use crate::analysis::Analysis;
use crate::failure::Outcome;
use crate::session::Session;

/// Print the two points that are farthest apart
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel diameter airports.quadrel")]
pub struct Arguments {
    #[command(flatten)]
    analysis: Analysis,
    /// Accept a distance that is short by a factor of at most 1+E
    #[arg(long, value_name = "E", default_value_t = 0.0, allow_hyphen_values = true)]
    eps: f64,
}

pub fn run(arguments: Arguments, session: &Session) -> Outcome {
    let printing = &arguments.analysis.printing;
    arguments.analysis.run(session, None, |subject| {
        session.print_edges(
            printing,
            subject.ends,
            subject.proximity.diameter_approximate(arguments.eps)?.map(Ok),
        )
    })
}
