//! Public text files as their publishers saved them, which import with no flag.

use std::collections::HashMap;

use quadrel::formats::{Import, Input, from_json};
use quadrel::{Collection, Database, Properties, Space};

use crate::shell::{Run, Shell, data};

/// Imports a file with the command, whose summary must have `words`.
fn imported(name: &str, points: u64, words: &[&str]) -> (Collection, Shell) {
    let shell = Shell::new();
    Run::of(shell.command("import db").arg(data(name)).spawn().unwrap()).ends(0, words);
    let db = Database::open(shell.path("db")).unwrap();
    let collection = db.begin_read().unwrap().collection("points").unwrap();
    assert_eq!((collection.len(), collection.space()), (points, Space::Geographic));
    (collection, shell)
}

#[track_caller]
fn has(points: &Collection, id: u64, position: [f64; 2], name: &str, text: &str) {
    assert_eq!(*points.get(id).unwrap().unwrap().position, position);
    assert_eq!(points.properties(id).unwrap().get(name).unwrap().as_str(), Some(text));
}

fn repeats(points: &Collection) -> usize {
    let mut seen = HashMap::new();
    let bits = points
        .points()
        .unwrap()
        .map(|point| point.unwrap().position)
        .map(|at| [at[0].to_bits(), at[1].to_bits()]);
    bits.filter(|&bits| seen.insert(bits, ()).is_some()).count()
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn latin_1_with_a_title_and_two_notations_imports() {
    let words = ["from LONGEOPOINT,LATGEOPOINT", "windows-1252, semicolons, header on line 2"];
    let (points, shell) = imported("messy/anac_aerodromos_publicos.csv", 497, &words);
    has(&points, 1, [-67.898056, -9.8683333], "Nome", "Plácido de Castro");
    has(&points, 2, [-40.491667, -20.646389], "Operação Diurna", "");
    let mut angles = shell.command("import angles --coords Latitude,Longitude");
    Run::of(angles.arg(data("messy/anac_aerodromos_publicos.csv")).spawn().unwrap()).ends(0, &[]);
    let db = Database::open(shell.path("angles")).unwrap();
    let angles = db.begin_read().unwrap().collection("points").unwrap();
    assert_eq!(angles.len(), 497);
    for (a, b) in points.points_by_id().unwrap().zip(angles.points_by_id().unwrap()) {
        let (a, b) = (a.unwrap().position, b.unwrap().position);
        assert!((a[0] - b[0]).abs().max((a[1] - b[1]).abs()) < 3e-4, "{a:?} {b:?}");
    }
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn decimal_commas_import() {
    let (points, _shell) =
        imported("messy/inmet_estacoes_automaticas.csv", 566, &["decimal commas"]);
    has(&points, 1, [-38.70333333, -17.96305555], "VL_ALTITUDE", "20,93");
    assert_eq!(repeats(&points), 0);
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn packed_integers_are_not_taken_for_degrees() {
    let words = ["Longitude (Decimal Degrees)", "header on line 4", "5 rows with empty"];
    let (points, _shell) = imported("messy/eccc_station_inventory.csv", 8779, &words);
    has(&points, 1, [-123.28, 48.87], "Latitude", "485200000");
    assert_eq!(repeats(&points), 779);
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn earthquakes_keep_their_depth() {
    let (points, _shell) = imported("earthquakes_week.geojson.gz", 1707, &["GeoJSON"]);
    let depth = |id| points.properties(id).unwrap().get("z").unwrap().as_f64().unwrap();
    let depths = || (1..=1707).map(depth);
    assert_eq!([depths().fold(0.0, f64::min), depths().fold(0.0, f64::max)], [-2.79, 573.76]);
    assert_eq!((points.property_names().len(), repeats(&points)), (28, 1));
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn airports_and_ship_tracks_import_and_countries_are_refused() {
    assert_eq!(repeats(&imported("airports.csv.gz", 28_298, &["UTF-8"]).0), 5);
    assert_eq!(repeats(&imported("ais_ship_tracks.csv.gz", 172_679, &[]).0), 60_304);
    let shell = Shell::new();
    Run::of(shell.command("import db").arg(data("countries.geojson")).spawn().unwrap())
        .ends(1, &["only points"]);
}

/// These files have no coordinates, so two are put before each row.
#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn the_sound_pairs_of_csv_spectrum_give_their_rows() {
    let mut pairs = 0;
    for entry in data("formats/csv-spectrum/csvs").read_dir().unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        if name == "location_coordinates" {
            continue;
        }
        let (mut text, mut quotes) = (String::new(), 0);
        for line in std::fs::read_to_string(&path).unwrap().split_inclusive('\n') {
            text += if text.is_empty() { "x,y," } else { ["1,2,", ""][quotes % 2] };
            (text, quotes) = (text + line, quotes + line.matches('"').count());
        }
        let db = Database::in_memory().unwrap();
        let tx = db.begin_write().unwrap();
        Import::new().run(&tx, "points", [Input::reader(name, text.as_bytes())]).unwrap();
        let points = tx.collection("points").unwrap();
        let rows: Vec<Properties> =
            (1..=points.len()).map(|id| points.properties(id).unwrap()).collect();
        let expected =
            std::fs::read_to_string(data(&format!("formats/csv-spectrum/json/{name}.json")));
        assert_eq!(
            from_json(&expected.unwrap()).unwrap(),
            rows.into_iter().map(Into::into).collect::<Vec<_>>().into()
        );
        pairs += 1;
    }
    assert_eq!(pairs, 11);
}
