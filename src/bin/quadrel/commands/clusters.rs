use quadrel::formats::RowWriter;

use crate::analysis::Analysis;
use crate::arguments::Distance;
use crate::failure::Outcome;
use crate::session::Session;

/// Print each point's cluster, by density (DBSCAN) or by single linkage
///
/// Clusters are numbered from 0. Noise has an empty cluster.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("task").required(true))]
#[command(
    after_help = "Example:\n  quadrel clusters airports.quadrel --distance 200km --min-points 5"
)]
pub struct Arguments {
    #[command(flatten)]
    analysis: Analysis,
    /// DBSCAN: link points at most this far apart; on the globe in metres, or with km, mi or nmi
    #[arg(long, value_name = "R", group = "task", allow_hyphen_values = true)]
    distance: Option<Distance>,
    /// DBSCAN: how many points, itself included, must be so near a core point
    #[arg(long, value_name = "M", default_value_t = 1, conflicts_with = "count")]
    min_points: u64,
    /// Single linkage into this many clusters
    #[arg(long, value_name = "K", group = "task")]
    count: Option<usize>,
}

pub fn run(arguments: Arguments, session: &Session) -> Outcome {
    let printing = &arguments.analysis.printing;
    arguments.analysis.run(session, None, |subject| {
        let clusters = match arguments.distance {
            Some(distance) => {
                subject.proximity.dbscan(distance.in_space(subject.space)?, arguments.min_points)?
            }
            None => subject.proximity.single_linkage(arguments.count.unwrap_or(1))?,
        };
        let mut rows = RowWriter::new(session.output(), printing.format(), ["id", "cluster"])?;
        clusters
            .points
            .iter()
            .try_for_each(|point| rows.write([point.id.into(), point.cluster.into()]))?;
        Ok(rows.finish().map(drop)?)
    })
}
