use crate::analysis::Analysis;
use crate::arguments::Distance;
use crate::failure::Outcome;
use crate::session::Session;

/// Print the closest pairs, or all pairs within a distance
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("task").required(true))]
#[command(after_help = "Example:\n  quadrel pairs airports.quadrel --within 5km")]
pub struct Arguments {
    #[command(flatten)]
    analysis: Analysis,
    /// This many pairs, shortest first
    #[arg(short, value_name = "N", group = "task")]
    k: Option<usize>,
    /// All pairs at most this far apart; on the globe in metres, or with km, mi or nmi
    #[arg(long, value_name = "R", group = "task", allow_hyphen_values = true)]
    within: Option<Distance>,
    /// Print only how many pairs are within the distance
    #[arg(long, conflicts_with = "k")]
    count: bool,
    /// Take the second point of each pair from this collection
    #[arg(long, value_name = "COLLECTION")]
    other: Option<String>,
}

pub fn run(arguments: Arguments, session: &Session) -> Outcome {
    let printing = &arguments.analysis.printing;
    arguments.analysis.run(session, arguments.other.as_deref(), |subject| {
        match arguments.within.map(|within| within.in_space(subject.space)).transpose()? {
            Some(distance) if arguments.count => {
                let count = subject.proximity.count_pairs(distance)?;
                session.print_row(printing, [("count", count.into())])
            }
            Some(distance) => session.print_edges(
                printing,
                subject.ends,
                subject.proximity.pairs_within(distance)?,
            ),
            None => session.print_edges(
                printing,
                subject.ends,
                subject.proximity.closest_pairs(arguments.k.unwrap_or(1))?,
            ),
        }
    })
}
