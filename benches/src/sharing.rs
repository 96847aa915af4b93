//! Several processes on one file: writers that take turns, and a new reader beside a busy writer.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use quadrel::{Options, Search, Space};

use crate::data::Change;
use crate::peers::{Durable, Quadrel, Sqlite};
use crate::queries::Queries;
use crate::report::{Samples, duration, figure, table, timed};
use crate::targets::Goal::AtLeast;
use crate::targets::Targets;
use crate::updates::Originals;
use crate::{Settings, data};

const WRITERS: usize = 4;
const TASK: &str = "writer ";

/// What a process that [`start_writer`] has started is to do.
pub fn task_of(argument: &str) -> Option<&str> {
    argument.strip_prefix(TASK)
}

/// Commits the moves in a file, so many at a time, and prints the seconds of each commit.
///
/// Its first line says that it has read them, and it starts when its input is closed. `description`
/// is the index, the size of a commit and the file of moves. The database is `--folder`.
pub fn task(description: &str, settings: &Settings) -> Result<()> {
    let [index, size, moves] = description.splitn(3, ' ').collect::<Vec<_>>()[..] else {
        anyhow::bail!("a writer's task has three parts");
    };
    let parse = |line: &str| -> Result<Change> {
        let mut fields = line.split(' ');
        let mut next = || fields.next().context("a move has three fields");
        Ok((next()?.parse()?, [next()?.parse()?, next()?.parse()?]))
    };
    let mut moves =
        std::fs::read_to_string(moves)?.lines().map(parse).collect::<Result<Vec<_>>>()?;
    // The first line is the first point of the data, from which SQLite's coordinates count.
    let first = [moves.remove(0).1];
    let path = &settings.folder;
    let mut index: Box<dyn Durable<2>> = match index {
        "quadrel" => Box::new(Quadrel::open_with(&Options::new().shared(true), path)?),
        _ => Box::new(Sqlite::for_moves(path, &first)?),
    };
    println!("ready");
    std::io::stdin().read_to_end(&mut Vec::new())?;
    let commits = moves.chunks(size.parse()?).map(|commit| Ok(timed(|| index.commit(commit))?.1));
    let seconds = commits.collect::<Result<Vec<_>>>()?;
    index.close()?;
    seconds.iter().for_each(|seconds| println!("{seconds}"));
    Ok(())
}

fn start_writer(
    index: &str,
    path: &Path,
    size: usize,
    first: [f64; 2],
    moves: &[Change],
) -> Result<Child> {
    let file = path.with_extension("moves");
    let lines = [(0, first)].into_iter().chain(moves.iter().copied());
    std::fs::write(&file, lines.map(|(id, [x, y])| format!("{id} {x} {y}\n")).collect::<String>())?;
    let mut command = Command::new(std::env::current_exe()?);
    command.arg("--task").arg(format!("{TASK}{index} {size} {}", file.display()));
    let mut child =
        command.arg("--folder").arg(path).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let mut ready = String::new();
    BufReader::new(child.stdout.as_mut().context("no output")?).read_line(&mut ready)?;
    ensure!(ready == "ready\n", "a writer did not start");
    Ok(child)
}

/// The seconds of each of a writer's commits.
fn finish(writer: Child) -> Result<Vec<f64>> {
    let output = writer.wait_with_output()?;
    ensure!(output.status.success(), "a writer has failed");
    String::from_utf8(output.stdout)?.lines().map(|line| Ok(line.parse()?)).collect()
}

/// Gives each writer the moves of its own ids, so that the outcome does not depend on their turns.
/// Returns the commits' times, and the seconds until the last writer has closed.
fn write_together(
    index: &str,
    path: &Path,
    first: [f64; 2],
    moves: &[Change],
) -> Result<(Samples, f64)> {
    let start = |writer| {
        let own = moves.iter().copied().filter(|(id, _)| *id as usize % WRITERS == writer);
        start_writer(index, path, 1, first, &own.collect::<Vec<_>>())
    };
    let mut writers = (0..WRITERS).map(start).collect::<Result<Vec<_>>>()?;
    timed(|| {
        writers.iter_mut().for_each(|writer| drop(writer.stdin.take()));
        Ok(Samples(writers.into_iter().map(finish).collect::<Result<Vec<_>>>()?.concat()))
    })
}

/// Opens the file and finds a nearest point, again and again while a writer fills and empties its
/// log.
fn read_beside_writer(path: &Path, first: [f64; 2], moves: &[Change]) -> Result<Samples> {
    let mut writer = start_writer("quadrel", path, 1000, first, moves)?;
    drop(writer.stdin.take());
    std::thread::scope(|scope| {
        let writing = scope.spawn(|| finish(writer));
        let mut samples = Samples::default();
        while samples.0.is_empty() || !writing.is_finished() {
            let ((_open, hit), seconds) = timed(|| {
                let points = Quadrel::open(path)?.points()?;
                let hit =
                    points.nearest_with(first, &Search::new().limit(1))?.next().transpose()?;
                Ok((points, hit))
            })?;
            ensure!(hit.is_some_and(|hit| hit.distance == 0.0), "the first point has not moved");
            samples.0.push(seconds);
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        writing.join().ok().context("the wait for the writer has panicked")??;
        Ok(samples)
    })
}

pub fn run(settings: &Settings) -> Result<String> {
    let (mut writer_rows, mut reader_rows) = (Vec::new(), Vec::new());
    let mut targets = Targets::default();
    for set in data::sets_2d(settings, &["uniform 2-D", "uk_postcodes"]) {
        let set = set?;
        let first = set.points[0];
        let originals = Originals::load(settings, set.space, &set.points)?;
        let queries = Queries::draw(&set.points, (settings.points / 5).max(1000))?;
        let mut rng = Rng::with_seed(3);
        let moves: Vec<_> =
            queries.near.iter().map(|&at| (rng.u64(1..set.points.len() as u64), at)).collect();

        let singles = &moves[..settings.points / 50];
        let mut runs: [(Samples, f64); 2] = Default::default();
        for _ in 0..settings.rounds {
            let [ours, theirs] = originals.copies()?;
            for ((index, path), run) in
                [("quadrel", &ours), ("sqlite", &theirs)].into_iter().zip(&mut runs)
            {
                let (commits, seconds) = write_together(index, path, first, singles)?;
                run.0.0.extend(commits.0);
                run.1 += seconds / settings.rounds as f64;
            }
            originals.compare_answers([&ours, &theirs], singles, &queries.boxes)?;
        }
        let speedup = runs[1].1 / runs[0].1;
        let [our_time, their_time] =
            runs.each_ref().map(|run| duration(run.1 / singles.len() as f64));
        let both = |share| runs.each_ref().map(|run| duration(run.0.quantile(share))).join("; ");
        let their_time = format!("{their_time} (**{}×**)", figure(speedup));
        writer_rows.push(vec![set.name.to_owned(), our_time, their_time, both(0.99), both(1.0)]);
        targets.record("four writers: SQLite ÷ Quadrel", AtLeast(1.0), set.name, speedup);

        let load = || {
            let folder = tempfile::tempdir_in(&settings.folder)?;
            let load = || {
                Quadrel::load(
                    &folder.path().join("db"),
                    Space::Planar(2),
                    set.points.iter().copied(),
                )
            };
            Ok(timed(load)?.1)
        };
        let loads = Samples((0..settings.rounds).map(|_| load()).collect::<Result<_>>()?);
        let reads = read_beside_writer(&originals.copies()?[0], first, &moves)?;
        let worst = reads.quantile(1.0);
        reader_rows.push(vec![
            set.name.to_owned(),
            duration(reads.median()),
            duration(worst),
            loads.show(),
        ]);
        let target = "a bulk load ÷ a new reader's worst first query";
        targets.record(target, AtLeast(2.0), set.name, loads.median() / worst);
    }
    let writer_header = [
        "four writers, a move to a commit",
        "Quadrel",
        "SQLite R*Tree",
        "commit, 99th percentile",
        "worst commit",
    ];
    let reader_header = ["a new reader's first query", "median", "worst", "a bulk load"];
    Ok([table(&writer_header, &writer_rows), table(&reader_header, &reader_rows), targets.table()]
        .join("\n"))
}
