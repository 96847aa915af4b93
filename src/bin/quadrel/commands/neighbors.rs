use crate::analysis::Analysis;
use crate::failure::Outcome;
use crate::session::Session;

/// Print each point's nearest neighbours, as edges from the point
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel neighbors airports.quadrel -k 3")]
pub struct Arguments {
    #[command(flatten)]
    analysis: Analysis,
    /// How many neighbours
    #[arg(short, value_name = "N", default_value_t = 1)]
    k: usize,
    /// Take the neighbours from this collection
    #[arg(long, value_name = "COLLECTION")]
    other: Option<String>,
    /// Find the nearest point with a different value of this property
    #[arg(long, value_name = "PROPERTY", conflicts_with_all = ["k", "other"])]
    different: Option<String>,
}

pub fn run(arguments: Arguments, session: &Session) -> Outcome {
    let printing = &arguments.analysis.printing;
    arguments.analysis.run(session, arguments.other.as_deref(), |subject| {
        match &arguments.different {
            Some(property) => session.print_edges(
                printing,
                subject.ends,
                subject.proximity.foreign_neighbors_by(property)?.into_iter().map(Ok),
            ),
            None => session.print_edges(
                printing,
                subject.ends,
                subject.proximity.neighbors(arguments.k)?,
            ),
        }
    })
}
