use std::path::{Path, PathBuf};

use quadrel::formats::{Input, PointWriter, read_polygons};
use quadrel::{Metric, Region, Space};

use crate::arguments::{self, Coordinates, Distance, Filtering, Printing, Target};
use crate::failure::{Failure, Outcome};
use crate::session::Session;

/// Print or count the points in a box, a ball or a polygon, its boundary included
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("region").required(true))]
#[command(after_help = "Example:
  quadrel within airports.quadrel --box -10,35,30,60 --count
  quadrel within airports.quadrel --center 2.35,48.86 --radius 25km --where \"elevation > 300\"
  quadrel within airports.quadrel --polygon 'POLYGON ((0 45, 8 45, 4 51, 0 45))'
  quadrel within airports.quadrel --polygon france.geojson --count")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// The least corner, then the greatest. On the globe WEST,SOUTH,EAST,NORTH, where west above
    /// east crosses the 180th meridian
    #[arg(long = "box", group = "region", value_name = "MIN...,MAX...")]
    corners: Option<Coordinates>,
    /// Polygons as WKT or GeoJSON, or a file of them; - is standard input. On the globe, edges are
    /// straight in longitude and latitude
    #[arg(long, group = "region", value_name = "WKT-OR-FILE", conflicts_with_all = ["radius", "metric"])]
    polygon: Option<PathBuf>,
    /// The centre of a ball
    #[arg(long, group = "region", value_name = "POSITION", requires = "radius")]
    center: Option<Coordinates>,
    /// Its radius; on the globe in metres, or with km, mi or nmi
    #[arg(long, value_name = "R", conflicts_with = "corners", allow_hyphen_values = true)]
    radius: Option<Distance>,
    /// Its metric: l2, l1 or linf, for planar data
    #[arg(long, default_value = "l2", conflicts_with = "corners", value_parser = arguments::metric)]
    metric: Metric,
    /// Print only the number of points and their total weight
    #[arg(long)]
    count: bool,
    /// Let the count include points in the region enlarged by 1+E, which is faster
    #[arg(long, value_name = "E", requires = "count", allow_hyphen_values = true)]
    eps: Option<f64>,
    #[command(flatten)]
    filtering: Filtering,
    #[command(flatten)]
    printing: Printing,
}

pub fn run(arguments: Arguments, session: &Session) -> Outcome {
    let (points, format) = (session.read(&arguments.target)?, arguments.printing.format());
    let region = arguments.region(points.space(), session)?;
    let region = arguments.filtering.filters()?.iter().fold(region, Region::matching);
    if arguments.count {
        let count = match arguments.eps {
            Some(epsilon) => points.count_approximate(&region, epsilon)?,
            None => points.count(&region)?,
        };
        session.print_row(
            &arguments.printing,
            [("count", count.points.into()), ("weight", count.weight.into())],
        )?;
    } else {
        let mut rows = PointWriter::new(session.output(), format, &points)?;
        points.within(&region)?.try_for_each(|point| rows.write(&point?))?;
        rows.finish()?;
    }
    Ok(())
}

impl Arguments {
    fn region(&self, space: Space, session: &Session) -> Outcome<Region> {
        if let Some(polygon) = &self.polygon {
            return Ok(read_polygons(match inline_text(polygon) {
                Some(text) => Input::reader("--polygon", text.as_bytes()),
                None => session.input(polygon)?,
            })?);
        }
        if let (Some(center), Some(radius)) = (&self.center, self.radius) {
            return Ok(Region::ball_in(self.metric, &center.0, radius.in_space(space)?)?);
        }
        let corners = self.corners.as_ref().map_or(&[][..], |corners| &corners.0);
        if corners.len() != 2 * space.dimensions() {
            return Err(Failure::Usage(format!(
                "the collection is {space}, so --box takes {} numbers, not {}",
                2 * space.dimensions(),
                corners.len()
            )));
        }
        let (min, max) = corners.split_at(space.dimensions());
        Ok(Region::rectangle(min, max)?)
    }
}

/// The argument, if it is a geometry itself. A missing file should be reported as one.
fn inline_text(argument: &Path) -> Option<&str> {
    let text = argument.to_str().filter(|_| !argument.exists())?;
    let upper = text.trim().to_ascii_uppercase();
    let openings = ["POLYGON", "MULTI", "GEOMETRYCOLLECTION", "SRID="];
    let is_wkt = upper.ends_with(')')
        || upper.ends_with(" EMPTY")
        || (upper.contains('(') && openings.iter().any(|word| upper.starts_with(word)));
    (is_wkt || upper.starts_with('{')).then_some(text)
}
