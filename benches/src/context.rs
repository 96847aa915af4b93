//! For context: the indexes that Python users have, each called once with arrays.

use std::process::Command;

use anyhow::{Result, bail, ensure};
use quadrel::Options;

use crate::peers::{Answer, Contender, Quadrel};
use crate::queries::Queries;
use crate::report::{Samples, fastest, race_row, table, timed};
use crate::{Settings, data};

const WORK: [&str; 4] = ["bulk load", "box of 100 hits", "1 nearest", "10 nearest"];
const NAMES: [&str; 3] = ["Quadrel", "libspatialindex", "SciPy cKDTree"];
/// The most configurations in which `context.py` runs a peer.
const CONFIGURATIONS: usize = 3;

pub fn run(settings: &Settings) -> Result<String> {
    let mut rows = Vec::new();
    for set in data::sets_2d(settings, &["uniform 2-D", "uk_postcodes"]) {
        let (set, folder) = (set?, tempfile::tempdir_in(&settings.folder)?);
        let Queries { boxes, near, .. } =
            Queries::draw(&set.points, (settings.points / 50).max(100))?;
        for (name, values) in
            [("points", &set.points[..]), ("boxes", boxes.as_flattened()), ("near", &near)]
        {
            let bytes: Vec<_> =
                values.as_flattened().iter().flat_map(|x| x.to_le_bytes()).collect();
            std::fs::write(folder.path().join(name), bytes)?;
        }
        let mut times: [[[Samples; CONFIGURATIONS]; NAMES.len()]; WORK.len()] = Default::default();
        for round in 0..settings.rounds.min(3) {
            let path = folder.path().join(round.to_string());
            let (ours, seconds) = timed(|| {
                Quadrel::new(&Options::new(), &path, set.space, set.points.iter().copied())
            })?;
            times[0][0][0].0.push(seconds);
            let mut expected = vec![set.points.len() as f64];
            let queries: [&dyn Fn() -> Answer; 3] =
                [&|| ours.boxes(&boxes), &|| ours.nearest(&near, 1), &|| ours.nearest(&near, 10)];
            let lens = [1, boxes.len(), near.len(), near.len()].map(|len| len as f64);
            for (work, query) in (1..).zip(queries) {
                expected.extend(query()?);
                times[work][0][0].0.push(timed(query)?.1 / lens[work]);
            }
            let script = concat!(env!("CARGO_MANIFEST_DIR"), "/context.py");
            let output = Command::new(&settings.python).arg(script).arg(folder.path()).output()?;
            ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            for line in String::from_utf8(output.stdout)?.lines() {
                let fields = line.split(' ').map(str::parse).collect::<Result<Vec<f64>, _>>()?;
                let [peer, configuration, work, seconds, answer] = fields[..] else {
                    bail!("context.py printed {line:?}");
                };
                let [peer, configuration, work] = [peer, configuration, work].map(|x| x as usize);
                ensure!(
                    (answer - expected[work]).abs() <= 1e-9 * answer,
                    "{}: {} disagrees",
                    WORK[work],
                    NAMES[peer]
                );
                times[work][peer][configuration].0.push(seconds / lens[work]);
            }
        }
        for (work, times) in WORK.iter().zip(&times) {
            let best = times.each_ref().map(fastest);
            rows.push([vec![set.name.to_owned()], race_row(work, &best)].concat());
        }
    }
    Ok(table(&[&["data", "work"][..], &NAMES].concat(), &rows))
}
