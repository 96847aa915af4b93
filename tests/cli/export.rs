use std::io::Read;

use flate2::read::GzDecoder;
use serde_json::{Value, json};

use crate::shell::{Shell, lattice};

const TOWNS: &str = "lat,lon,name\n2,1.5,\"A \"\"b\"\"\"\n-4,3,Zoë\n";

#[test]
fn numbers_come_back_in_their_shortest_exact_form() {
    let rows = "1,5,0.1\n2,5e-324,-1.7976931348623157e308\n3,179.1234567,0.30000000000000004\n";
    let csv = format!("id,x,y\n{rows}18446744073709551615,0,1e21\n");
    assert_eq!(Shell::with(&csv, "--id id").out("export db"), csv);
}

#[test]
fn the_extension_picks_the_format_and_the_compression() {
    let shell = Shell::with(TOWNS, "");
    shell.run("export db out.jsonl.gz").ends(0, &["2 points"]);
    let mut text = String::new();
    GzDecoder::new(&shell.read("out.jsonl.gz")[..]).read_to_string(&mut text).unwrap();
    let first: Value = serde_json::from_str(text.lines().next().unwrap()).unwrap();
    assert_eq!(first, json!({"id": 1, "lon": 1.5, "lat": 2, "name": "A \"b\""}));

    shell.out("export db out.geojson");
    let all: Value = serde_json::from_slice(&shell.read("out.geojson")).unwrap();
    let point = json!({"type": "Point", "coordinates": [3, -4]});
    let second =
        json!({"type": "Feature", "geometry": point, "properties": {"id": 2, "name": "Zoë"}});
    assert_eq!((&all["type"], &all["features"][1]), (&json!("FeatureCollection"), &second));

    shell.run("export db out.xlsx").ends(1, &["'xlsx'", "--format"]);
    shell.out("export db out.txt --format csv");
    assert_eq!(shell.read("out.txt"), shell.out("export db").as_bytes());
}

#[test]
fn a_table_aligns_by_display_width_and_escapes_control_characters() {
    let shell = Shell::with("x,y,n,m\n1,2,東京,a\n10.5,2,\"\x1b[m\n\",b\n", "");
    let table = [
        "id     x  y  n           m",
        " 1     1  2  東京        a",
        " 2  10.5  2  \\u{1b}[m\\n  b",
    ];
    assert_eq!(shell.out("export db --format table").lines().collect::<Vec<_>>(), table);
}

#[test]
fn a_long_table_has_every_row() {
    let table = Shell::with(&lattice(2500), "").out("export db --format table");
    assert_eq!((table.lines().count(), table.lines().last()), (2501, Some("2500  99  24")));
}

#[test]
fn the_database_cannot_be_exported_over_itself() {
    let shell = Shell::with(TOWNS, "");
    shell.run("export db ./db").ends(2, &["itself"]);
    assert_eq!(shell.out("check db"), "ok\n");
}

#[cfg(unix)]
#[test]
fn a_link_is_written_through_and_stays_a_link() {
    let shell = Shell::with(TOWNS, "");
    shell.write("real.csv", "old");
    std::os::unix::fs::symlink("real.csv", shell.path("link.csv")).unwrap();
    shell.out("export db link.csv");
    assert!(shell.path("link.csv").is_symlink());
    assert_eq!(shell.read("real.csv"), shell.out("export db").as_bytes());
}

#[cfg(unix)]
#[test]
fn dev_stdout_is_written_directly() {
    let shell = Shell::with(TOWNS, "");
    assert_eq!(shell.out("export db /dev/stdout"), shell.out("export db"));
}
