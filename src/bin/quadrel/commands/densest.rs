use quadrel::formats::RowWriter;

use crate::analysis::Analysis;
use crate::failure::Outcome;
use crate::session::Session;

/// Print the centre and radius of a small ball that holds N points
///
/// The radius is at most twice the least possible.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel densest airports.quadrel -k 10")]
pub struct Arguments {
    #[command(flatten)]
    analysis: Analysis,
    /// How many points
    #[arg(short, value_name = "N")]
    k: u64,
}

pub fn run(arguments: Arguments, session: &Session) -> Outcome {
    let printing = &arguments.analysis.printing;
    arguments.analysis.run(session, None, |subject| {
        let ball = subject.proximity.densest(arguments.k)?;
        let columns = subject.points.axis_names().iter().map(String::as_str).chain(["radius"]);
        let mut rows = RowWriter::new(session.output(), printing.format(), columns)?;
        if let Some(ball) = ball {
            rows.write(ball.position.iter().chain([&ball.distance]).map(|&number| number.into()))?;
        }
        Ok(rows.finish().map(drop)?)
    })
}
