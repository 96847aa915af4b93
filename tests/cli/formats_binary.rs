//! What holds for GeoParquet and FlatGeobuf alike, and the checks that all binary formats share.

use quadrel::formats::{Import, Input};
use quadrel::{Collection, Database, Error, Properties, Space, Value};

use crate::shell::{Shell, lattice};

const WRITTEN: [&str; 2] = ["out.parquet", "out.fgb"];

pub struct Loaded {
    pub space: Space,
    /// The position and the properties of each point, in the order of the file.
    pub points: Vec<(Vec<f64>, Properties)>,
    pub empty: u64,
}

impl Loaded {
    pub fn positions(&self) -> Vec<&[f64]> {
        self.points.iter().map(|(position, _)| &position[..]).collect()
    }

    /// One property of every point, as JSON.
    pub fn column(&self, name: &str) -> String {
        let values = self.points.iter().map(|(_, all)| all.get(name).cloned().unwrap_or_default());
        quadrel::formats::to_json(&Value::List(values.collect()))
    }
}

/// Imports a file with no options.
pub fn load(bytes: &[u8]) -> Result<Loaded, Error> {
    let db = Database::in_memory()?;
    let tx = db.begin_write()?;
    let summary = Import::new().run(&tx, "points", [Input::reader("file", bytes)])?;
    tx.commit()?;
    let points = points_of(&db.begin_read()?.collection("points")?);
    Ok(Loaded { space: summary.space, points, empty: summary.empty })
}

fn points_of(collection: &Collection) -> Vec<(Vec<f64>, Properties)> {
    let points = collection.points_by_id().unwrap().map(Result::unwrap);
    points
        .map(|point| (point.position.to_vec(), collection.properties(point.id).unwrap()))
        .collect()
}

#[track_caller]
pub fn refused(bytes: &[u8], part: &str) {
    let message = load(bytes).err().expect("the file is refused").to_string();
    assert!(message.contains(part), "no {part:?} in {message:?}");
}

/// Cuts a file short at many places, and changes bytes all over it. A change may go unseen, since
/// these formats have no checksums, but it must not panic or lose rows.
#[track_caller]
pub fn withstands_damage(bytes: &[u8]) {
    let rows = |loaded: Loaded| loaded.points.len() as u64 + loaded.empty;
    let whole = rows(load(bytes).unwrap());
    for length in (8..bytes.len()).step_by(bytes.len().div_ceil(40)) {
        refused(&bytes[..length], "cut short");
    }
    let seed = std::env::var("QUADREL_SEED").map_or(0, |seed| seed.parse().unwrap());
    let mut random = fastrand::Rng::with_seed(seed);
    for _ in 0..150 {
        let (mut changed, at) = (bytes.to_vec(), random.usize(8..bytes.len()));
        changed[at] = [0xff, 0x7f, random.u8(..) | 0x80][random.usize(..3)];
        if let Ok(loaded) = load(&changed) {
            assert_eq!(rows(loaded), whole, "byte {at} became {}", changed[at]);
        }
    }
}

/// Exports the database `db`, and imports the file with no options.
fn round_trip(shell: &Shell, file: &str) -> Loaded {
    shell.out(&format!("export db {file}"));
    let mut loaded = load(&shell.read(file)).unwrap();
    loaded.points.sort_by_key(|(_, all)| match all.get("id") {
        Some(&Value::Integer(id)) => id,
        other => panic!("the id is {other:?}"),
    });
    loaded
}

#[test]
fn geographic_points_come_back_exactly_with_their_text() {
    let csv = "lon,lat,name,zip\n-46.63330000000001,-23.55,São Paulo,00501\n180,-90,,7\n";
    let shell = Shell::with(csv, "");
    for file in WRITTEN {
        let back = round_trip(&shell, file);
        assert_eq!(back.space, Space::Geographic);
        assert_eq!(back.positions(), [[-46.63330000000001, -23.55], [180.0, -90.0]]);
        assert_eq!(back.column("name"), r#"["São Paulo",""]"#);
        assert_eq!(back.column("zip"), r#"["00501","7"]"#);
        assert_eq!(back.points[0].1.len(), 3, "the id, the name and the zip code");
    }
}

#[test]
fn planar_points_that_would_fit_the_globe_come_back_planar() {
    for (csv, position) in [("x,y\n1,2\n", &[1.0, 2.0][..]), ("x,y,z\n1,2,3\n", &[1.0, 2.0, 3.0])] {
        for file in WRITTEN {
            let back = round_trip(&Shell::with(csv, "--planar"), file);
            assert_eq!(back.space, Space::Planar(position.len()));
            assert_eq!(back.positions(), [position]);
        }
    }
}

#[test]
fn five_dimensions_go_to_plain_parquet_and_not_to_flatgeobuf() {
    let shell = Shell::with("a,b,c,d,e\n1,2,3,4,5.5\n", "--coords a,b,c,d,e");
    assert_eq!(round_trip(&shell, "out.parquet").positions(), [[1.0, 2.0, 3.0, 4.0, 5.5]]);
    let run = shell.run("export db out.fgb");
    assert!(run.status != Some(0) && run.err.contains("at most 3 coordinates"), "{}", run.err);
    assert!(!shell.path("out.fgb").exists());
}

#[test]
fn a_column_keeps_its_type_unless_it_has_several() {
    let shell = Shell::new();
    shell.out("create db --geo");
    let changes = r#"
        {"op":"put","id":1,"at":[1,2],"properties":{"b":true,"i":-3,"f":1,"l":[1,"a"],"x":1,"n":null}}
        {"op":"put","id":18446744073709551615,"at":[3,4],"properties":{"f":0.5,"l":{"k":2},"x":"y"}}"#;
    shell.feed("apply db", changes.trim()).ends(0, &[]);
    for file in WRITTEN {
        let back = round_trip(&shell, file);
        let columns = ["id", "b", "i", "f", "l", "x", "n"].map(|name| back.column(name)).join(" ");
        let expected = r#"[1,18446744073709551615] [true,null] [-3,null] [1,0.5] [[1,"a"],{"k":2}] ["1","y"] [null,null]"#;
        assert_eq!(columns, expected);
    }
}

#[test]
fn ids_keys_and_weights_come_back_when_they_are_named() {
    let flags = "--id id --key code --weight size";
    let shell = Shell::with("id,lon,lat,code,size\n9,1,2,ORY,2.5\n4,3,4,CDG,1\n", flags);
    for file in WRITTEN {
        shell.out(&format!("export db {file}"));
        shell.out(&format!("import {file}.db {file} {flags}"));
        assert_eq!(shell.out(&format!("export {file}.db")), shell.out("export db"));
    }
}

#[test]
fn properties_named_like_the_geometry_or_its_box_get_a_suffix_in_parquet() {
    let shell = Shell::with("lon,lat,Geometry,bbox\n1,2,round,small\n", "--coords lon,lat");
    let back = round_trip(&shell, "out.parquet");
    assert_eq!(back.positions(), [[1.0, 2.0]]);
    assert_eq!(back.column("Geometry_2") + &back.column("bbox_2"), r#"["round"]["small"]"#);
}

#[test]
fn an_empty_collection_comes_back_empty() {
    let shell = Shell::new();
    shell.out("create db --geo");
    for file in WRITTEN {
        let back = round_trip(&shell, file);
        assert_eq!((back.space, back.points.len()), (Space::Geographic, 0));
    }
}

#[test]
fn points_in_several_row_groups_all_come_back() {
    let back = round_trip(&Shell::with(&lattice(17_000), "--planar"), "out.parquet");
    let expected = (0..17_000).map(|i| [f64::from(i % 100), f64::from(i / 100)]);
    assert!(expected.eq(back.positions()));
}

#[test]
fn damage_to_a_written_file_is_an_error_and_never_a_panic() {
    let shell = Shell::with("lon,lat,name\n1,2,one\n3,4,two\n5,6,three\n", "");
    for file in WRITTEN {
        shell.out(&format!("export db {file}"));
        withstands_damage(&shell.read(file));
    }
}

#[test]
fn two_flatgeobuf_files_joined_are_not_taken_for_the_first() {
    let shell = Shell::with("lon,lat\n1,2\n", "");
    shell.out("export db out.fgb");
    refused(&shell.read("out.fgb").repeat(2), "more features than its header counts");
}
