//! From a million to a hundred million points under one memory setting. Each size has a process
//! of its own, so that its peak of resident memory is its own.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use quadrel::formats::{Export, Import, Input};
use quadrel::{Collection, Database, Region, Search, Space, Spanner};

use crate::Settings;
use crate::peers::Quadrel;
use crate::report::{duration, figure, table, timed};
use crate::targets::Goal::AtLeast;
use crate::targets::Targets;

const CAP: u64 = 1 << 30;
const QUERIES: usize = 20_000;
/// The queries that are checked against a scan.
const CHECKED: usize = 16;

pub fn run(settings: &Settings) -> Result<String> {
    let free = Command::new("df").arg("-Pk").arg(&settings.folder).output()?.stdout;
    let free: usize = String::from_utf8(free)?
        .split_whitespace()
        .nth_back(2)
        .context("df says nothing")?
        .parse()?;
    let needed = settings.points * 100 * 150 / 1024;
    ensure!(free >= needed, "the scale run needs {needed} KiB of disk, and {free} are free");
    let life = |times| child("life", settings.points * times, settings);
    let columns = [life(1)?, life(10)?, life(100)?];
    let row = |line: usize| {
        let cells = columns.iter().filter_map(|column| column[line].split_once('\t'));
        cells
            .clone()
            .take(1)
            .map(|cell| cell.0)
            .chain(cells.map(|cell| cell.1))
            .map(str::to_owned)
            .collect()
    };
    let rows: Vec<Vec<String>> = (0..columns[0].len()).filter(|&line| line != 1).map(row).collect();
    let seconds = |size: usize| anyhow::Ok(columns[size][1].parse::<f64>()?);
    let mut targets = Targets::default();
    targets.record(
        "import, a point: the middle size ÷ the largest",
        AtLeast(0.5),
        "uniform 2-D",
        seconds(1)? / seconds(2)?,
    );
    let header: Vec<_> = rows[0].iter().map(String::as_str).collect();
    Ok([table(&header, &rows[1..]), targets.table()].join("\n"))
}

/// Builds a spanner on ten times the points, under the same cap on memory.
pub fn large_spanner(settings: &Settings) -> Result<String> {
    Ok(child("spanner", settings.points * 10, settings)?.concat())
}

/// Runs [`task`] in a process of its own, and returns the lines that it prints.
fn child(task: &str, len: usize, settings: &Settings) -> Result<Vec<String>> {
    let folder = tempfile::tempdir_in(&settings.folder)?;
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["--task", task, "--points", &len.to_string(), "--folder"]).arg(folder.path());
    let output = command.stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "the run of {len} points failed");
    Ok(String::from_utf8(output.stdout)?.lines().map(str::to_owned).collect())
}

/// What a child process does.
pub fn task(name: &str, settings: &Settings) -> Result<()> {
    let (path, len) = (settings.folder.join("db"), settings.points);
    if name == "spanner" {
        let db = Quadrel::load(&path, Space::Planar(2), points().take(len))?;
        let ((), seconds) = timed(|| {
            let tx = db.begin_write()?;
            tx.collection("points")?.create_view("mesh", Spanner::stretch(1.5))?;
            Ok(tx.commit()?)
        })?;
        let collection = db.begin_read()?.collection("points")?;
        let edges = collection
            .spanner("mesh")?
            .edges()?
            .try_fold(0, |count, edge| edge.map(|_| count + 1))?;
        ensure!(edges >= len - 1, "the spanner is not connected");
        let (time, each) = (duration(seconds), figure(edges as f64 / len as f64));
        println!(
            "A spanner on {len} points takes {time} and {}, and has {each} edges a point.",
            peak()?
        );
        return Ok(());
    }
    let each = |work: &str, seconds: f64, len: usize| {
        println!("{work}\t{}", duration(seconds / len as f64))
    };
    println!("points\t{len}");
    let db = Database::create(&path)?;
    let ((), seconds) = timed(|| {
        let tx = db.begin_write()?;
        let text = Csv { rows: micros().take(len), text: io::Cursor::new(b"x,y\n".to_vec()) };
        Import::new().run(&tx, "points", [Input::reader("generated", text)])?;
        Ok(tx.commit()?)
    })?;
    println!("{}", seconds / len as f64); // The second line is for the parent to divide.
    each("import, a point", seconds, len);
    println!("bytes a point\t{}", figure(path.metadata()?.len() as f64 / len as f64));
    println!("peak memory after the import\t{}", peak()?);

    let (rng, half) = (&mut Rng::with_seed(2), 5000.0 / (len as f64).sqrt());
    let mut draw =
        |len| (0..len).map(|_| [rng.f64() * 1000.0, rng.f64() * 1000.0]).collect::<Vec<_>>();
    let collection = db.begin_read()?.collection("points")?;
    let queries = QUERIES.min(len.div_ceil(50));
    ask(&collection, &draw(queries), half, true)?;
    for (work, boxes) in [("10 nearest", false), ("box of 100 hits", true)] {
        let places = draw(queries);
        each(work, timed(|| ask(&collection, &places, half, boxes))?.1, queries);
    }
    drop(collection);

    // The ids are random, since a run of ascending ones would share the branches of the tree of
    // ids. An import numbers its rows from 1.
    let moved = draw(QUERIES.min(len / 10));
    let mut ids = Rng::with_seed(3);
    let moves: Vec<_> = moved.iter().map(|&to| (ids.u64(1..=len as u64), to)).collect();
    let ((), seconds) = timed(|| {
        moves.chunks(1000).try_for_each(|moves| {
            let tx = db.begin_write()?;
            let mut points = tx.collection("points")?;
            moves.iter().try_for_each(|&(id, to)| points.insert(id, to).map(drop))?;
            drop(points);
            Ok(tx.commit()?)
        })
    })?;
    each("a move, in commits of 1,000", seconds, moved.len());
    each("check, a point", timed(|| Ok(db.check()?))?.1, len);
    let collection = db.begin_read()?.collection("points")?;
    let mut lines = Lines(0);
    each(
        "export, a point",
        timed(|| Ok(Export::new().to_writer(&collection, &mut lines)?))?.1,
        len,
    );
    ensure!(lines.0 == len + 1, "the export has {} lines", lines.0);

    // If a point moved twice, its later move replaces the earlier one here too.
    let mut latest = BTreeMap::new();
    latest.extend(moves);
    let mut latest = latest.into_iter().peekable();
    let current = (1..).zip(points().take(len)).map(|(id, old)| {
        latest.next_if(|&(moved_id, _)| moved_id == id).map_or(old, |(_, new)| new)
    });
    let places = [&draw(CHECKED / 2), &moved[..CHECKED / 2]].concat();
    ensure!(
        [ask(&collection, &places, half, false)?, ask(&collection, &places, half, true)?]
            == scan(current, &places, half),
        "an answer differs from the scan's"
    );
    println!("peak memory in all\t{}", peak()?);
    Ok(())
}

/// Coordinates from 0 to 1,000, in millionths.
fn micros() -> impl Iterator<Item = [u32; 2]> {
    let mut rng = Rng::with_seed(1);
    std::iter::repeat_with(move || [(); 2].map(|()| rng.u32(..1_000_000_000)))
}

fn points() -> impl Iterator<Item = [f64; 2]> {
    micros().map(|point| point.map(|x| f64::from(x) / 1e6))
}

/// The ids in a box about each place, or of its ten nearest.
fn ask(points: &Collection, places: &[[f64; 2]], half: f64, boxes: bool) -> Result<Vec<Vec<u64>>> {
    let answer = |at: &[f64; 2]| -> Result<Vec<u64>> {
        if !boxes {
            return points
                .nearest_with(at, &Search::new().limit(10))?
                .map(|hit| Ok(hit?.id))
                .collect();
        }
        let region = Region::rectangle(at.map(|x| x - half), at.map(|x| x + half))?;
        let mut ids =
            points.within(&region)?.map(|point| Ok(point?.id)).collect::<Result<Vec<_>>>()?;
        ids.sort_unstable();
        Ok(ids)
    };
    places.iter().map(answer).collect()
}

/// The answers of [`ask`], nearest and then boxes, in one pass over the points.
fn scan(
    points: impl Iterator<Item = [f64; 2]>,
    places: &[[f64; 2]],
    half: f64,
) -> [Vec<Vec<u64>>; 2] {
    let (mut nearest, mut boxes) =
        (vec![[(f64::INFINITY, 0); 10]; places.len()], vec![Vec::new(); places.len()]);
    for (id, [x, y]) in (1..).zip(points) {
        for ((&[a, b], nearest), inside) in places.iter().zip(&mut nearest).zip(&mut boxes) {
            let square = (x - a) * (x - a) + (y - b) * (y - b);
            if square < nearest[9].0 {
                nearest[9] = (square, id);
                nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
            }
            if (a - half <= x) & (x <= a + half) & (b - half <= y) & (y <= b + half) {
                inside.push(id);
            }
        }
    }
    [nearest.iter().map(|ten| ten.map(|hit| hit.1).to_vec()).collect(), boxes]
}

fn peak() -> Result<String> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).context("no VmHWM")?;
    let bytes = line.trim_end_matches("kB").trim().parse::<u64>()? << 10;
    ensure!(bytes < CAP, "resident memory reached {} MiB", bytes >> 20);
    Ok(format!("{} MiB", bytes >> 20))
}

/// CSV that is made as it is read.
struct Csv<I> {
    rows: I,
    text: io::Cursor<Vec<u8>>,
}

impl<I: Iterator<Item = [u32; 2]>> Read for Csv<I> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.text.position() == self.text.get_ref().len() as u64 {
            self.text.set_position(0);
            self.text.get_mut().clear();
            for row in self.rows.by_ref().take(2000) {
                let mut line = *b"000.000000,000.000000\n";
                for (mut value, digits) in row.into_iter().zip(line.chunks_mut(11)) {
                    for digit in digits.iter_mut().rev().filter(|digit| **digit == b'0') {
                        (*digit, value) = (b'0' + (value % 10) as u8, value / 10);
                    }
                }
                self.text.get_mut().extend_from_slice(&line);
            }
        }
        self.text.read(out)
    }
}

struct Lines(usize);

impl Write for Lines {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.iter().filter(|&&byte| byte == b'\n').count();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
