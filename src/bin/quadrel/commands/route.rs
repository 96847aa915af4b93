use quadrel::formats::write_route;
use quadrel::{Collection, ViewKind};

use crate::arguments::{Printing, Target};
use crate::failure::{Failure, Outcome};
use crate::naming::Naming;
use crate::session::Session;

/// Print the shortest path between two points over a spanner view
///
/// Each distance is the length of the path up to that point. In GeoJSON the path is one line.
#[derive(clap::Args)]
#[command(after_help = "Example:
  quadrel route airports.quadrel 17 1204 --avoid 90,91
  quadrel route airports.quadrel LFPG KJFK --avoid BIKF")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// The id or key where the route starts
    from: String,
    /// The id or key where it ends
    to: String,
    /// Ids or keys that the route must not pass
    #[arg(long, value_name = "ID|KEY,...", value_delimiter = ',')]
    avoid: Vec<String>,
    #[command(flatten)]
    naming: Naming,
    /// The spanner [default: the only one, or the one named spanner]
    #[arg(long, value_name = "NAME")]
    view: Option<String>,
    #[command(flatten)]
    printing: Printing,
}

pub fn run(
    Arguments { target, from, to, avoid, naming, view, printing }: Arguments,
    session: &Session,
) -> Outcome {
    let points = session.read(&target)?;
    let view = view.map_or_else(|| default_spanner(&points), Ok)?;
    let id = |word: &String| naming.require(&points, word);
    let avoid = avoid.iter().map(id).collect::<Outcome<Vec<_>>>()?;
    let route = points.spanner(&view)?.route_avoiding(id(&from)?, id(&to)?, &avoid)?;
    if route.is_none() {
        session.tell(format_args!("every route from {from} to {to} passes an avoided point; a spanner with --faults has more"));
    }
    write_route(session.output(), printing.format(), &points, &route.unwrap_or_default())?;
    Ok(())
}

pub fn default_spanner(points: &Collection) -> Outcome<String> {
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
