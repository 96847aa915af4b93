//! `quadrel import` of plain CSV beside the `sqlite3` shell, each as a whole process.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use flate2::read::GzDecoder;

use crate::peers::{Contender, Quadrel};
use crate::report::{Samples, race_row, speedup, table, timed};
use crate::targets::Goal::AtLeast;
use crate::targets::Targets;
use crate::{Settings, data};

/// Rows go through a table in memory, since an R*Tree has five columns and the file two.
const SCRIPT: [&str; 6] = [
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -1000000",
    "PRAGMA temp_store = MEMORY",
    "CREATE TEMP TABLE rows(lon REAL, lat REAL)",
    "CREATE VIRTUAL TABLE points USING rtree(id, x0, x1, y0, y1)",
    ".import --csv --skip 1 --schema temp points.csv rows",
    "INSERT INTO points SELECT rowid, lon, lon, lat, lat FROM rows",
];

/// Its sides are exact in 32 bits.
const CHECKED: [[f64; 2]; 2] = [[-100.25, 20.25], [178.25, 300.25]];

pub fn run(settings: &Settings) -> Result<String> {
    let folder = tempfile::tempdir_in(&settings.folder)?;
    let mut csv = BufWriter::new(File::create(folder.path().join("points.csv"))?);
    let name = if let Some(data) = &settings.data {
        let lines =
            BufReader::new(GzDecoder::new(File::open(data.join("coastline.csv.gz"))?)).lines();
        lines.take(settings.rows()).try_for_each(|line| writeln!(csv, "{}", line?))?;
        "coastline"
    } else {
        let rows =
            data::uniform::<2>(settings.points, 1).into_iter().map(|[x, y]| format!("{x},{y}\n"));
        write!(csv, "lon,lat\n{}", rows.collect::<String>())?;
        "generated"
    };
    csv.into_inner()?.sync_all()?;
    let command = settings.command.clone().map_or_else(build_command, Ok)?.canonicalize()?;
    let mut times: [Samples; 2] = Default::default();
    for round in 0..settings.rounds.min(3) {
        let (ours, theirs) = (format!("{round}.quadrel"), format!("{round}.sqlite"));
        let import = ["import", &ours, "points.csv", "--planar"];
        times[0].0.push(timed(|| output(Command::new(&command).args(import), folder.path()))?.1);
        let sqlite = |script: &[&str]| {
            output(Command::new("sqlite3").args(["-bail", &theirs]).args(script), folder.path())
        };
        times[1].0.push(timed(|| sqlite(&SCRIPT))?.1);
        let [[west, south], [east, north]] = CHECKED;
        let inside = format!("x1 >= {west} AND x0 <= {east} AND y1 >= {south} AND y0 <= {north}");
        let expected: f64 = sqlite(&[&format!("SELECT total(id + 1) FROM points WHERE {inside}")])?
            .trim()
            .parse()?;
        let found = Quadrel::open(&folder.path().join(ours))?.boxes(&[CHECKED])?;
        ensure!(expected > 0.0, "no point lies in the box that is checked");
        ensure!(found == Some(expected), "the imports differ: {found:?} and {expected}");
    }
    let mut targets = Targets::default();
    targets.record("import: sqlite3 ÷ Quadrel", AtLeast(15.0), name, speedup(&times[0], &times[1]));
    let version = output(Command::new("sqlite3").arg("--version"), folder.path())?;
    let shell = format!("sqlite3 {}", version.split(' ').next().unwrap_or_default());
    let race = table(&["import of plain CSV", "quadrel", &shell], &[race_row(name, &times)]);
    Ok([race, targets.table()].join("\n"))
}

fn build_command() -> Result<std::path::PathBuf> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    output(Command::new("cargo").args(["build", "--release", "--target-dir", "target"]), &root)?;
    Ok(root.join("target/release/quadrel"))
}

fn output(command: &mut Command, folder: &Path) -> Result<String> {
    let output = command.current_dir(folder).output().with_context(|| format!("{command:?}"))?;
    ensure!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?)
}
