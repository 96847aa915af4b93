//! A file ten times as large imports in the same memory, and a long row in a small multiple of its
//! size.

#![cfg(target_os = "linux")]

use std::fmt::Write;

use crate::shell::{Run, Shell};

/// The most resident memory, in KiB, that a command was seen to use.
fn peak(shell: &Shell, line: &str) -> u64 {
    let (mut child, mut peak) = (shell.spawn(line), 0);
    while child.try_wait().unwrap().is_none() {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let seen = status.lines().find_map(|line| {
            line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse().ok()
        });
        peak = peak.max(seen.unwrap_or(0));
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    Run::of(child).ends(0, &[]);
    peak
}

#[test]
#[ignore = "slow without optimisation"]
fn a_file_ten_times_as_large_imports_in_the_same_memory() {
    let peaks = [100_000, 1_000_000].map(|rows| {
        let (shell, mut random) = (Shell::new(), fastrand::Rng::with_seed(1));
        let [mut xyz, mut tsplib, mut gpx] =
            ["", "NODE_COORD_SECTION\n", "<gpx>"].map(String::from);
        for row in 0..rows {
            let (x, y) = (random.f64() * 90.0, random.f64() * 90.0);
            writeln!(xyz, "{x} {y} place-{row}").unwrap();
            writeln!(tsplib, "{row} {x} {y}").unwrap();
            writeln!(gpx, r#"<wpt lon="{x}" lat="{y}"><name>place-{row}</name></wpt>"#).unwrap();
        }
        shell.write("in.xyz", xyz);
        shell.write("in.tsp", tsplib);
        shell.write("in.gpx", gpx + "</gpx>");
        ["xyz", "tsp", "gpx", "csv", "jsonl", "geojson", "parquet", "fgb"].map(|extension| {
            if !shell.path(&format!("in.{extension}")).exists() {
                shell.out(&format!("export xyz in.{extension}"));
            }
            (extension, peak(&shell, &format!("import {extension} in.{extension} --memory 8M")))
        })
    });
    for ((extension, small), (_, large)) in peaks[0].into_iter().zip(peaks[1]) {
        println!("{extension}: {small} KiB, and {large} KiB for ten times the rows");
        assert!(small > 0 && large < small + (8 << 10), "{extension}");
    }
}

#[test]
fn a_long_row_of_json_takes_a_small_multiple_of_its_size() {
    const ROW_KIB: u64 = 14 << 10;
    let zeros = "0,".repeat(ROW_KIB as usize * 512);
    let point = r#""geometry":{"type":"Point","coordinates":[1,2]}"#;
    for row in [
        format!(r#"{{"x":1,"v":[{zeros}7],"y":2}}"#),
        format!(r#"{{"type":"Feature","properties":{{"v":{{"w":[{zeros}7]}}}},{point}}}"#),
    ] {
        let shell = Shell::new();
        shell.write("in.json", row);
        let peak = peak(&shell, "import db in.json --memory 16M");
        assert!(peak > 0 && peak < 12 * ROW_KIB, "{peak} KiB");
    }
    let shell = Shell::with("x,y\n", "");
    let line = format!(r#"{{"op":"put","id":1,"at":[1,2],"properties":{{"v":[{zeros}7]}}}}"#);
    shell.write("changes", line);
    let peak = peak(&shell, "apply db changes --memory 16M");
    assert!(peak > 0 && peak < 12 * ROW_KIB, "{peak} KiB");
}
