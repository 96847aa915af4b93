//! `--where` and `--polygon`.

use std::fs::File;
use std::path::PathBuf;

use flate2::read::MultiGzDecoder;
use geo::{BoundingRect, Intersects, LineString, Point, Polygon};
use quadrel::formats::{Input, read_polygons};
use quadrel::{Database, Space};
use serde_json::Value as Json;

use crate::shell::{Run, Shell, column, gzip, lattice};

/// Runs `line` with a last argument that may have spaces.
fn run(shell: &Shell, line: &str, last: &str) -> Run {
    Run::of(shell.command(line).arg(last).spawn().unwrap())
}

#[test]
fn where_applies_to_near_and_within() {
    let shell = Shell::with("x,y,cc,pop\n0,0,DE,5\n1,0,FR,\n2,0,FR,30\n3,0,FR,200\n", "");
    let out = |line, filter| run(&shell, line, filter).ends(0, &[]).out;
    assert_eq!(column(&out("near db 0,0 -k 2 --where", "cc = 'FR'"), 0), ["2", "3"]);
    shell.write("from.csv", "x,y\n0,0\n9,0\n");
    assert_eq!(column(&out("near db --from from.csv --where", "pop > 9"), 1), ["3", "4"]);
    assert_eq!(column(&out("within db --box 0,0,2,0 --where", "-1 < pop"), 0), ["1", "3"]);
    let both = out("within db --box 0,0,9,0 --count --where pop<100 --where", "cc = 'FR'");
    assert_eq!(both, "count,weight\n1,1\n");
    run(&shell, "near db 0,0 --where", "cc =").ends(2, &["character 5", "^"]);
    let unknown = run(&shell, "within db --box 0,0,9,0 --where", "cc = FR");
    assert_eq!(unknown.ends(1, &["'FR'", "single quotes"]).out, "");
}

#[test]
fn a_polygon_is_wkt_or_geojson_inline_or_in_a_file() {
    let shell = Shell::with(&lattice(1000), "");
    let rings = "[[[0,0],[4,0],[4,4,9],[0,4],[0,0]],[[1,1],[3,1],[3,3],[1,3]]]";
    let wkt = "((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 3 1, 3 3, 1 3))";
    let polygon = format!(r#"{{"coordinates":{rings},"type":"Polygon"}}"#);
    let feature = format!(r#"{{"type":"Feature","properties":{{"type":1}},"geometry":{polygon}}}"#);
    let nowhere = r#"{"type":"Feature","geometry":null}"#;
    for text in [
        format!("polygon{wkt}"),
        format!("SRID=4326;MULTIPOLYGON ({wkt}, {wkt})"),
        format!("POLYGON EMPTY\nGEOMETRYCOLLECTION (POLYGON {wkt})"),
        format!(r#"{{"type":"MultiPolygon","coordinates":[{rings}]}}"#),
        format!(r#"{{"type":"FeatureCollection","features":[{feature},{nowhere},{feature}]}}"#),
        format!(r#"{{"type":"GeometryCollection","geometries":[{polygon}]}}"#),
        format!("{nowhere}\n\x1e{feature}\n"),
    ] {
        shell.write("shape (1)", gzip(&format!("\u{feff}{text}")));
        for argument in [&text, "shape (1)"] {
            let counted = run(&shell, "within db --count --polygon", argument).ends(0, &[]);
            assert_eq!(counted.out, "count,weight\n24,24\n", "{text}");
        }
    }
    let piped = shell.feed("within db --polygon - --where x=2", polygon).ends(0, &[]);
    assert_eq!(column(&piped.out, 2), ["0", "1", "3", "4"]);
}

#[test]
fn a_bad_polygon_is_refused_with_its_cause() {
    let shell = Shell::with("lon,lat\n0,0\n", "");
    let collections = r#"{"type":"GeometryCollection","geometries":["#;
    for (text, why) in [
        ("", "found nothing"),
        ("POINT (1 2)", "found a point"),
        ("POLYGON ((0 0, 1 0, 1 1)", "neither WKT nor GeoJSON"),
        ("POLYGON ((0 0, 1 0, 1 1))\n, ((5 5, 6 5, 6 6))", "line 2"),
        ("POLYGON ((0 0, 1 1))", "3 corners"),
        ("POLYGON ((0 0, 1e999 0, 1 1))", "finite"),
        ("POLYGON ((0 0, 181 0, 1 1))", "longitude 181"),
        (&"GEOMETRYCOLLECTION(".repeat(100_000), "limit"),
        (&collections.repeat(100_000), "limit"),
        (&format!(r#"{collections}{{"type":"LineString"}}]}}"#), "member 1: expected a polygon"),
        (r#"{"type":"Polygon","coordinates":[[0,0],[1,0],[1,1]]}"#, "list of rings"),
        (r#"{"type":"Polygon"}"#, "no coordinates"),
        (r#"{"type":"Polygon","#, "invalid GeoJSON"),
    ] {
        assert_eq!(shell.feed("within db --polygon -", text).ends(1, &[why]).out, "");
    }
    shell.run("within db --polygon polygon.wkt").ends(1, &["polygon.wkt", "No such file"]);
    shell.run("within db --polygon - --radius 1").ends(2, &["--radius"]);
}

fn polygons_of(geometry: &Json) -> Vec<Polygon> {
    let polygon = |rings: &Json| {
        let rings: Vec<Vec<[f64; 2]>> = serde_json::from_value(rings.clone()).unwrap();
        let mut rings = rings.into_iter().map(LineString::from);
        Polygon::new(rings.next().unwrap(), rings.collect())
    };
    match geometry["type"].as_str().unwrap() {
        "Polygon" => vec![polygon(&geometry["coordinates"])],
        _ => geometry["coordinates"].as_array().unwrap().iter().map(polygon).collect(),
    }
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn the_cities_in_each_country_are_those_that_geo_finds() {
    let folder = PathBuf::from(std::env::var_os("QUADREL_TEST_DATA").unwrap());
    let open = |name| File::open(folder.join(name)).unwrap();
    let mut rows = csv::Reader::from_reader(MultiGzDecoder::new(open("cities.csv.gz")));
    let city =
        |row: csv::StringRecord| Point::new(row[1].parse().unwrap(), row[0].parse().unwrap());
    let mut places: Vec<_> = rows.records().map(Result::unwrap).map(city).collect();
    // Few cities lie in Antarctica or beside the 180th meridian, so a grid is added.
    let meridian = |x| (-89..90).map(move |y| Point::new(f64::from(x) + 0.5, f64::from(y)));
    let cities = places.len() as u64;
    places.extend((-180..180).flat_map(meridian));

    let db = Database::in_memory().unwrap();
    let tx = db.begin_write().unwrap();
    let mut points = tx.create_collection("places", Space::Geographic).unwrap();
    points.bulk_insert((0..).zip(&places)).unwrap();

    let countries: Json =
        serde_json::from_reader(std::io::BufReader::new(open("countries.geojson"))).unwrap();
    let countries = countries["features"].as_array().unwrap();
    assert_eq!(countries.len(), 177);
    for country in countries {
        let mut expected = Vec::new();
        for polygon in polygons_of(&country["geometry"]) {
            let bounds = polygon.bounding_rect().unwrap();
            let holds = |place: &Point| bounds.intersects(place) && polygon.intersects(place);
            expected.extend((0..).zip(&places).filter(|(_, place)| holds(place)).map(|(id, _)| id));
        }
        expected.sort_unstable();
        expected.dedup();
        let (name, text) = (&country["properties"]["name"], country.to_string());
        let region = read_polygons(Input::reader("a country", text.as_bytes())).unwrap();
        let mut found: Vec<u64> = points.within(&region).unwrap().map(|p| p.unwrap().id).collect();
        found.sort_unstable();
        assert!(found == expected, "{name}");
        assert_eq!(points.count(&region).unwrap().points, expected.len() as u64, "{name}");
        let in_cities = found.partition_point(|&id| id < cities);
        println!("{name}: {in_cities} cities, {} of the grid", found.len() - in_cities);
    }
}
