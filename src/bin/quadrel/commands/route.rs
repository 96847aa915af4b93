use quadrel::formats::write_route;
use quadrel::{Collection, ViewKind};

use crate::arguments::{Printing, Target};
use crate::failure::{Failure, Outcome};
use crate::session::Session;

/// Print the shortest path between two points over a spanner view
///
/// Each distance is the length of the path up to that point. In GeoJSON the path is one line.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel route airports.quadrel 17 1204 --avoid 90,91")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// The id where the route starts
    from: u64,
    /// The id where it ends
    to: u64,
    /// Ids that the route must not pass
    #[arg(long, value_name = "ID,...", value_delimiter = ',')]
    avoid: Vec<u64>,
    /// The spanner [default: the only one, or the one named spanner]
    #[arg(long, value_name = "NAME")]
    view: Option<String>,
    #[command(flatten)]
    printing: Printing,
}

pub fn run(
    Arguments { target, from, to, avoid, view, printing }: Arguments,
    session: &Session,
) -> Outcome {
    let points = session.read(&target)?;
    let view = view.map_or_else(|| default_spanner(&points), Ok)?;
    let route = points.spanner(&view)?.route_avoiding(from, to, &avoid)?;
    if route.is_none() {
        session.tell(format_args!("every route from {from} to {to} passes an avoided point; a spanner with --faults has more"));
    }
    write_route(session.output(), printing.format(), &points, &route.unwrap_or_default())?;
    Ok(())
}

fn default_spanner(points: &Collection) -> Outcome<String> {
    let spanners =
        points.views()?.into_iter().filter(|view| matches!(view.kind, ViewKind::Spanner(_)));
    match &spanners.map(|view| view.name).collect::<Vec<_>>()[..] {
        [] => Err(Failure::Refused(
            "a route needs a spanner; add one with `quadrel view add DB spanner`".into(),
        )),
        [only] => Ok(only.clone()),
        names if names.iter().any(|name| name == "spanner") => Ok("spanner".into()),
        names => Err(Failure::Usage(format!("choose a spanner with --view: {}", names.join(", ")))),
    }
}
