use quadrel::formats::PointWriter;

use crate::analysis::Analysis;
use crate::arguments::Distance;
use crate::failure::Outcome;
use crate::session::Session;

/// Print evenly spread points, in farthest-first order
///
/// The distance within which they cover all the points goes to standard error.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("task").required(true))]
#[command(after_help = "Example:\n  quadrel sample airports.quadrel -k 20")]
pub struct Arguments {
    #[command(flatten)]
    analysis: Analysis,
    /// This many points
    #[arg(short, value_name = "N", group = "task")]
    k: Option<usize>,
    /// Points more than this far apart; on the globe in metres, or with km, mi or nmi
    #[arg(long, value_name = "R", group = "task", allow_hyphen_values = true)]
    spacing: Option<Distance>,
}

pub fn run(arguments: Arguments, session: &Session) -> Outcome {
    let printing = &arguments.analysis.printing;
    arguments.analysis.run(session, None, |subject| {
        let sample = match arguments.spacing {
            Some(spacing) => subject.proximity.net(spacing.in_space(subject.space)?)?,
            None => subject.proximity.sample(arguments.k.unwrap_or(1))?,
        };
        let mut rows = PointWriter::new(session.output(), printing.format(), subject.points)?;
        sample.points.iter().try_for_each(|point| rows.write(point))?;
        rows.finish()?;
        if !sample.points.is_empty() {
            session.tell(format_args!("every point is within {} of the sample", sample.radius));
        }
        Ok(())
    })
}
