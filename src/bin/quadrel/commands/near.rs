use std::io::Write;
use std::path::PathBuf;

use quadrel::formats::{PointWriter, Positions};
use quadrel::{Collection, Metric, Search, Space};

use crate::arguments::{self, Coordinates, Distance, Filtering, Printing, Target};
use crate::failure::{Outcome, counted, flag};
use crate::reading::Reading;
use crate::session::Session;

/// About how many results are held at once with --from.
const BATCH_RESULTS: usize = 1 << 18;

/// Print the nearest points, nearest first
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("origin").required(true))]
#[command(override_usage = "quadrel near [OPTIONS] <DB> <POSITION|--from <FILE>>")]
#[command(after_help = "Example:
  quadrel near airports.quadrel -73.98,40.75 -k 3 --max-distance 50km
  quadrel near airports.quadrel 7.6,47.6 -k 5 --where \"country = 'FR'\"
  quadrel near airports.quadrel --from cities.csv")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// X,Y[,Z...] or LON,LAT
    #[arg(group = "origin", conflicts_with = "Reading")]
    position: Option<Coordinates>,
    /// Search from each row of a file, whose number goes in a first column; - is standard input
    #[arg(long, group = "origin", value_name = "FILE")]
    from: Option<PathBuf>,
    /// How many points
    #[arg(short, value_name = "N", default_value_t = 1)]
    k: usize,
    /// Leave out points farther than this; on the globe in metres, or with km, mi or nmi
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    max_distance: Option<Distance>,
    /// Accept points up to 1+E times as far as the true nearest, which is faster
    #[arg(long, value_name = "E", default_value_t = 0.0, allow_hyphen_values = true)]
    eps: f64,
    /// l2, l1 or linf, for planar data
    #[arg(long, default_value = "l2", value_parser = arguments::metric)]
    metric: Metric,
    #[command(flatten)]
    filtering: Filtering,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(arguments: Arguments, session: &Session) -> Outcome {
    let Arguments {
        target,
        position,
        from,
        reading,
        k,
        max_distance,
        eps,
        metric,
        filtering,
        printing,
    } = arguments;
    let points = session.read(&target)?;
    let mut search = Search::new().limit(k).epsilon(eps).metric(metric);
    search = filtering.filters()?.iter().fold(search, Search::matching);
    if let Some(distance) = max_distance {
        search = search.max_distance(distance.in_space(points.space())?);
    }
    if let Some(position) = position {
        let mut rows = PointWriter::with_distances(session.output(), printing.format(), &points)?;
        for hit in points.nearest_with(position.0, &search)? {
            let hit = hit?;
            rows.write_at(&hit.point(), hit.distance)?;
        }
        rows.finish()?;
    } else if let Some(file) = from {
        let reading = reading.import().geographic(points.space() == Space::Geographic);
        let mut queries = reading.positions(&points, session.input(&file)?)?;
        let mut rows = PointWriter::with_queries(session.output(), printing.format(), &points)?;
        let each = k.min(usize::try_from(points.len()).unwrap_or(k)).max(1);
        let empty =
            answer_all(&points, &mut queries, &search, (BATCH_RESULTS / each).max(1), &mut rows)?;
        rows.finish()?;
        for note in queries.notes_with(flag) {
            session.tell(format_args!("note: {note}"));
        }
        if empty > 0 {
            session.tell(format_args!("skipped {} with empty coordinates", counted(empty, "row")));
        }
    }
    Ok(())
}

/// Answers `batch` queries at a time. Returns how many rows had no position.
fn answer_all(
    points: &Collection,
    queries: &mut Positions,
    search: &Search,
    batch: usize,
    rows: &mut PointWriter<impl Write>,
) -> Outcome<u64> {
    let (mut queries, mut empty) = ((1..).zip(queries).peekable(), 0);
    while queries.peek().is_some() {
        let (mut numbers, mut positions) = (Vec::new(), Vec::new());
        for (number, position) in queries.by_ref().take(batch) {
            let Some(position) = position? else {
                empty += 1;
                continue;
            };
            numbers.push(number);
            positions.push(position);
        }
        let answers = points.nearest_batch(&positions, search)?;
        for (number, hits) in numbers.into_iter().zip(answers.iter()) {
            rows.set_query(number);
            hits.iter().try_for_each(|hit| rows.write_at(&hit.point(), hit.distance))?;
        }
    }
    Ok(empty)
}
