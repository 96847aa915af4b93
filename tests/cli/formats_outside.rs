//! Binary formats and GPX against the outside world: published files, and other programs.
//!
//! ```sh
//! pip install -r tests/requirements.txt
//! QUADREL_TEST_DATA=folder QUADREL_PYTHON=python3 cargo test --test cli formats_outside -- --ignored
//! ```

use std::path::Path;
use std::process::Command;

use quadrel::Space;

use crate::formats_binary::{Loaded, load};

#[track_caller]
fn published(name: &str, space: Space, points: usize) -> Loaded {
    let folder = std::env::var_os("QUADREL_TEST_DATA").expect("QUADREL_TEST_DATA names a folder");
    let loaded = load(&std::fs::read(Path::new(&folder).join(name)).unwrap()).unwrap();
    assert_eq!((loaded.space, loaded.points.len(), loaded.empty), (space, points, 0), "{name}");
    loaded
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn the_same_cities_come_from_wkb_native_points_and_flatgeobuf() {
    let files = ["ne_cities.parquet", "ne_cities_native.parquet", "ne_cities.fgb"];
    let [wkb, native, flatgeobuf] = files.map(|name| {
        let mut cities = published(&format!("formats/{name}"), Space::Geographic, 243).points;
        cities.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        cities
    });
    assert!(wkb == native && wkb == flatgeobuf);
    for (name, lon, lat) in [("Lima", -77.05, -12.05), ("Tokyo", 139.75, 35.69)] {
        let city = wkb.iter().find(|(_, all)| all.get("name") == Some(&name.into())).unwrap();
        assert!((city.0[0] - lon).hypot(city.0[1] - lat) < 0.05, "{city:?}");
    }
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn published_point_clouds_have_the_points_that_the_las_crate_reads() {
    let folder = std::env::var_os("QUADREL_TEST_DATA").expect("QUADREL_TEST_DATA names a folder");
    for (name, points) in [
        ("lone-star.laz", 518_862),
        ("formats/autzen_trim.laz", 110_000),
        ("formats/simple.las", 1065),
        ("formats/simple.laz", 1065),
        ("formats/1_4_w_evlr.las", 1000),
    ] {
        let cloud = published(name, Space::Planar(3), points);
        let mut peer = las::Reader::from_path(Path::new(&folder).join(name)).unwrap();
        for (expected, (position, all)) in peer.read_all().unwrap().points().zip(&cloud.points) {
            let expected = expected.unwrap();
            assert_eq!(position, &[expected.x, expected.y, expected.z], "{name}");
            assert_eq!(all.get("intensity"), Some(&u32::from(expected.intensity).into()));
        }
    }
    let [plain, compressed] = ["formats/simple.las", "formats/simple.laz"]
        .map(|name| published(name, Space::Planar(3), 1065).points);
    assert!(plain == compressed);
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn a_published_hike_has_its_track_points_and_waypoints() {
    let hike = published("formats/korita-zbevnica.gpx", Space::Geographic, 873);
    assert_eq!(hike.column("kind").matches("waypoint").count(), 2);
    assert!(hike.positions().iter().all(|at| (at[0] - 14.1).hypot(at[1] - 45.4) < 0.2));
}

fn python(script: &str) {
    let python = std::env::var_os("QUADREL_PYTHON").unwrap_or("python3".into());
    let (folder, mut command) = (tempfile::tempdir().unwrap(), Command::new(python));
    command.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/peers").join(script));
    let status = command.arg(env!("CARGO_BIN_EXE_quadrel")).arg(folder.path()).status();
    assert!(status.expect("QUADREL_PYTHON names an interpreter").success());
}

#[test]
#[ignore = "needs Python with tests/requirements.txt"]
fn other_programs_read_the_same_points_from_every_written_format() {
    python("read_exports.py");
}

#[test]
#[ignore = "needs Python with tests/requirements.txt"]
fn files_that_other_programs_write_are_imported() {
    python("write_imports.py");
}
