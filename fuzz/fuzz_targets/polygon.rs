//! Polygons, from any WKT or GeoJSON and from the input's bytes as vertices. A search that takes
//! or leaves whole boxes must agree with tests of single points.

#![no_main]

use std::sync::LazyLock;

use quadrel::formats::{Input, read_polygons};
use quadrel::{Collection, Database, Region, Space};

/// For each space, a grid, and a few of its points in a collection each.
static GRIDS: LazyLock<[(Collection, Vec<Collection>); 2]> = LazyLock::new(|| {
    let meridian = |x| (-6..=6).map(move |y| [f64::from(x * 15), f64::from(y * 15)]);
    let grid: Vec<_> = (0..).zip((-12..=12).flat_map(meridian)).collect();
    [Space::Planar(2), Space::Geographic].map(|space| {
        let singles = grid.chunks(1).step_by(6).map(|single| stored(space, single));
        (stored(space, &grid), singles.collect())
    })
});

fn stored(space: Space, points: &[(u64, [f64; 2])]) -> Collection {
    let db = Database::in_memory().unwrap();
    let tx = db.begin_write().unwrap();
    tx.create_collection("points", space).unwrap().bulk_insert(points.iter().copied()).unwrap();
    tx.commit().unwrap();
    db.begin_read().unwrap().collection("points").unwrap()
}

fn exercise(region: &Region) {
    for (grid, singles) in &*GRIDS {
        let Ok(within) = grid.within(region) else { continue };
        let found: Vec<_> = within.map(|point| point.unwrap().id).collect();
        assert_eq!(grid.count(region).unwrap().points, found.len() as u64);
        for (id, single) in (0..).step_by(6).zip(singles) {
            assert_eq!(single.count(region).unwrap().points == 1, found.contains(&id));
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let vertex =
        |&[x, y]: &[u8; 2]| [f64::from(x % 73) * 5.0 - 180.0, f64::from(y % 37) * 5.0 - 90.0];
    let region = match input {
        [0, rings @ ..] => Region::polygon(
            rings.split(|&byte| byte == 255).map(|ring| ring.as_chunks().0.iter().map(vertex)),
        ),
        text => read_polygons(Input::reader("input", text)),
    };
    if let Ok(region) = region {
        exercise(&region);
    }
});
