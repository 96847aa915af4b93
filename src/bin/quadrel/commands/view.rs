use quadrel::formats::RowWriter;
use quadrel::{
    ClosestPair, Collection, Pair, Side, Spanner, SpannerMethod, Value, ViewInfo, ViewKind, Wspd,
};

use crate::arguments::{Printing, Target};
use crate::failure::{Failure, Outcome, counted};
use crate::session::Session;

/// Add, list, export, rebuild or drop views, which every commit keeps current
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel view add airports.quadrel spanner --stretch 1.5")]
pub struct Arguments {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Build a view
    #[command(
        after_help = "Example:\n  quadrel view add airports.quadrel spanner --stretch 2 --name mesh"
    )]
    Add(Add),
    /// Print each view's name, kind, parameters and size
    #[command(after_help = "Example:\n  quadrel view list airports.quadrel")]
    List {
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        printing: Printing,
    },
    /// Print the edges of a spanner, the closest pair, or the pairs of a WSPD
    #[command(after_help = "Example:\n  quadrel view export airports.quadrel spanner > edges.csv")]
    Export {
        #[command(flatten)]
        view: Named,
        /// Give all the ids of each side of a WSPD pair, not one
        #[arg(long)]
        members: bool,
        #[command(flatten)]
        printing: Printing,
    },
    /// Compute a view anew
    #[command(after_help = "Example:\n  quadrel view rebuild airports.quadrel spanner")]
    Rebuild(Named),
    /// Delete a view
    #[command(after_help = "Example:\n  quadrel view drop airports.quadrel spanner")]
    Drop(Named),
}

#[derive(clap::Args)]
struct Named {
    #[command(flatten)]
    target: Target,
    /// The name of the view
    name: String,
}

#[derive(clap::Args)]
struct Add {
    #[command(flatten)]
    target: Target,
    /// The kind of view
    #[arg(value_parser = ["wspd", "spanner", "closest-pair"])]
    kind: String,
    /// The name of the view [default: its kind]
    #[arg(long)]
    name: Option<String>,
    /// wspd: at least 2 [default: 2]
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    separation: Option<f64>,
    /// spanner: the greatest ratio of path length to distance, above 1 [default: 1.5]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    stretch: Option<f64>,
    /// spanner: keep the stretch after the loss of this many sites [default: 0]
    #[arg(long, value_name = "K")]
    faults: Option<u32>,
    /// spanner: how edges are chosen; wspd gives far more [default: cover]
    #[arg(long, value_parser = ["cover", "wspd"])]
    method: Option<String>,
    /// closest-pair: take the second point from this collection
    #[arg(long, value_name = "COLLECTION")]
    other: Option<String>,
}

impl Add {
    fn view_kind(&self) -> Outcome<ViewKind> {
        let flags = [
            ("separation", "wspd", self.separation.is_some()),
            ("stretch", "spanner", self.stretch.is_some()),
            ("faults", "spanner", self.faults.is_some()),
            ("method", "spanner", self.method.is_some()),
            ("other", "closest-pair", self.other.is_some()),
        ];
        if let Some((flag, kind, _)) =
            flags.into_iter().find(|&(_, kind, given)| given && kind != self.kind)
        {
            return Err(Failure::Usage(format!(
                "--{flag} is for a {kind}, not for a {}",
                self.kind
            )));
        }
        Ok(match self.kind.as_str() {
            "wspd" => self.separation.map_or_else(Wspd::default, Wspd::separation).into(),
            "spanner" => {
                let method = if self.method.as_deref() == Some("wspd") {
                    SpannerMethod::Wspd
                } else {
                    SpannerMethod::Cover
                };
                self.stretch
                    .map_or_else(Spanner::default, Spanner::stretch)
                    .faults(self.faults.unwrap_or(0))
                    .method(method)
                    .into()
            }
            "closest-pair" => {
                self.other.as_ref().map_or_else(ClosestPair::new, ClosestPair::with).into()
            }
            other => return Err(Failure::Usage(format!("there is no kind of view '{other}'"))),
        })
    }
}

pub const COLUMNS: [&str; 5] = ["name", "kind", "parameters", "entries", "bytes"];

pub fn describe(points: &Collection, view: ViewInfo) -> Outcome<[Value; 5]> {
    let bytes = points.view_bytes(&view.name)?;
    Ok([
        view.name.into(),
        view.kind.name().into(),
        view.kind.to_string().into(),
        view.entries.into(),
        bytes.into(),
    ])
}

pub fn run(Arguments { action }: Arguments, session: &Session) -> Outcome {
    match action {
        Action::Add(add) => {
            let kind = add.view_kind()?;
            let name = add.name.as_ref().unwrap_or(&add.kind);
            let made = session.change(&add.target, |points| {
                points.create_view(name, kind)?;
                Ok(points.views()?.pop().map_or(0, |view| view.entries))
            })?;
            let entries = counted(made, if add.kind == "spanner" { "edge" } else { "pair" });
            session.tell(format_args!("built view '{name}' with {entries}"));
        }
        Action::List { target, printing } => {
            let points = session.read(&target)?;
            let mut rows = RowWriter::new(session.output(), printing.format(), COLUMNS)?;
            for view in points.views()? {
                rows.write(describe(&points, view)?)?;
            }
            rows.finish()?;
        }
        Action::Export { view, members, printing } => export(&view, members, &printing, session)?,
        Action::Rebuild(Named { target, name }) => {
            session.change(&target, |points| Ok(points.rebuild_view(&name)?))?
        }
        Action::Drop(Named { target, name }) => {
            session.change(&target, |points| Ok(points.drop_view(&name)?))?
        }
    }
    Ok(())
}

// `ViewKind` may grow, so the compiler demands a wildcard. These lints demand an arm for each kind.
#[deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]
fn export(view: &Named, members: bool, printing: &Printing, session: &Session) -> Outcome {
    let snapshot = session.open_read_only(&view.target.db)?.begin_read()?;
    let points = &snapshot.collection(&view.target.collection)?;
    let name = &*view.name;
    let found = points.views()?.into_iter().find(|view| view.name == name);
    // Only a WSPD has members. Opening the view as one gives the library's error for a view of
    // another kind, and for a name that is unknown.
    let Some(found) = found.filter(|_| !members) else {
        return export_pairs(points, name, members, printing, session);
    };
    match found.kind {
        ViewKind::Wspd(_) => export_pairs(points, name, members, printing, session),
        ViewKind::Spanner(_) => {
            session.print_edges(printing, [points; 2], points.spanner(name)?.edges()?)
        }
        ViewKind::ClosestPair(pair) => {
            let other = pair.other.map(|other| snapshot.collection(&other)).transpose()?;
            let ends = [points, other.as_ref().unwrap_or(points)];
            session.print_edges(printing, ends, points.closest_pair(name)?.map(Ok))
        }
        unknown => Err(Failure::Refused(format!("a {} cannot be exported", unknown.name()))),
    }
}

fn export_pairs(
    points: &Collection,
    name: &str,
    members: bool,
    printing: &Printing,
    session: &Session,
) -> Outcome {
    let wspd = points.wspd(name)?;
    let ids = |side: &Side| -> Outcome<Value> {
        if !members {
            return Ok(side.representative.into());
        }
        let ids = wspd
            .members(side)?
            .map(|point| Ok(point?.id.to_string()))
            .collect::<Outcome<Vec<_>>>()?;
        Ok(ids.join(" ").into())
    };
    let columns = ["a", "b", "a_count", "b_count", "min_distance", "max_distance"];
    let mut rows = RowWriter::new(session.output(), printing.format(), columns)?;
    for pair in wspd.pairs()? {
        let Pair { a, b, min_distance, max_distance, .. } = pair?;
        rows.write([
            ids(&a)?,
            ids(&b)?,
            a.count.into(),
            b.count.into(),
            min_distance.into(),
            max_distance.into(),
        ])?;
    }
    rows.finish()?;
    Ok(())
}
