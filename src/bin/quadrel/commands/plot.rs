use std::path::PathBuf;

use quadrel::{Collection, Plot, ViewKind};

use super::route::default_spanner;
use crate::arguments::{Coordinates, Target};
use crate::failure::{Failure, Outcome};
use crate::naming::Naming;
use crate::session::Session;

/// Draw the points, and views, cells, a spanning tree or a route, as SVG or PNG
///
/// More than 20,000 points are drawn as a density.
#[derive(clap::Args)]
#[command(after_help = "Example:
  quadrel plot airports.quadrel world.png
  quadrel plot airports.quadrel europe.svg --box -12,35,32,62 --view spanner --route LPPT EFHK")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// The picture: a .svg or a .png file
    out: PathBuf,
    /// Draw a spanner, a WSPD or a closest pair; may be repeated
    #[arg(long = "view", value_name = "NAME")]
    views: Vec<String>,
    /// Draw a minimum spanning tree
    #[arg(long)]
    mst: bool,
    /// Draw the cells of the quadtree
    #[arg(long)]
    cells: bool,
    /// Draw the shortest path between two ids or keys, over the spanner that is drawn or the only one
    #[arg(long, num_args = 2, value_names = ["FROM", "TO"], action = clap::ArgAction::Set)]
    route: Vec<String>,
    /// Of a WSPD, draw only the pairs of this point
    #[arg(long, value_name = "ID|KEY", requires = "views")]
    pairs_of: Option<String>,
    #[command(flatten)]
    naming: Naming,
    /// Show only this box: LEFT,BOTTOM,RIGHT,TOP, or two whole corners for a slice
    #[arg(long = "box", value_name = "MIN...,MAX...")]
    corners: Option<Coordinates>,
    /// The axes that run across and up, by name or by number from 1 [default: the first two]
    #[arg(long, value_name = "A,B")]
    axes: Option<String>,
    /// The longer side of the frame, from 200 to 8000 [default: 1400]
    #[arg(long, value_name = "PIXELS")]
    size: Option<u32>,
    /// The heading [default: the names of the database and the collection]
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
}

pub fn run(arguments: Arguments, session: &Session) -> Outcome {
    let Arguments { target, out, views, naming, .. } = &arguments;
    let points = session.read(target)?;
    target.protect(out)?;
    let mut plot = Plot::new().cells(arguments.cells).spanning_tree(arguments.mst);
    plot = views.iter().fold(plot, Plot::view);
    plot = arguments.size.into_iter().fold(plot, Plot::size);
    plot = plot.title(arguments.title.clone().unwrap_or_else(|| title(target)));
    if let Some(word) = &arguments.pairs_of {
        plot = plot.pairs_of(naming.require(&points, word)?);
    }
    if let Some(names) = &arguments.axes {
        let [across, up] = axes(&points, names)?;
        plot = plot.axes(across, up);
    }
    if let Some(Coordinates(corners)) = &arguments.corners {
        if ![4, 2 * points.space().dimensions()].contains(&corners.len()) {
            let why = format!("--box takes LEFT,BOTTOM,RIGHT,TOP, not {} numbers", corners.len());
            return Err(Failure::Usage(why));
        }
        let (min, max) = corners.split_at(corners.len() / 2);
        plot = plot.window(min, max)?;
    }
    if let [from, to] = &arguments.route[..] {
        let drawn = (points.views()?.into_iter())
            .find(|view| matches!(view.kind, ViewKind::Spanner(_)) && views.contains(&view.name));
        let view = drawn.map_or_else(|| default_spanner(&points), |view| Ok(view.name))?;
        let (from, to) = (naming.require(&points, from)?, naming.require(&points, to)?);
        plot = plot.route(&points.spanner(&view)?.route(from, to)?);
    }
    Ok(session.watch.unhurried(|| plot.to_path(&points, out))?)
}

fn title(target: &Target) -> String {
    let file = target.db.file_stem().unwrap_or_default().to_string_lossy();
    match &*target.collection {
        "points" => file.into_owned(),
        collection => format!("{file}: {collection}"),
    }
}

fn axes(points: &Collection, names: &str) -> Outcome<[usize; 2]> {
    let known = points.axis_names();
    let axis = |name: &str| {
        let number = || name.parse::<usize>().ok()?.checked_sub(1).filter(|&at| at < known.len());
        known.iter().position(|known| known == name).or_else(number)
    };
    let axes = names.split_once(',').and_then(|(across, up)| Some([axis(across)?, axis(up)?]));
    axes.ok_or_else(|| Failure::Usage(format!("--axes takes two of {}", known.join(", "))))
}
