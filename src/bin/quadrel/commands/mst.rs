use crate::analysis::Analysis;
use crate::failure::Outcome;
use crate::session::Session;

/// Print the edges of a minimum spanning tree, shortest first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel mst airports.quadrel")]
pub struct Arguments {
    #[command(flatten)]
    analysis: Analysis,
}

pub fn run(arguments: Arguments, session: &Session) -> Outcome {
    let printing = &arguments.analysis.printing;
    arguments.analysis.run(session, None, |subject| {
        session.print_edges(
            printing,
            subject.ends,
            subject.proximity.spanning_tree()?.into_iter().map(Ok),
        )
    })
}
