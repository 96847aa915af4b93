//! Large public data sets, which are not in the repository. To run these tests:
//!
//! ```sh
//! QUADREL_TEST_DATA=folder cargo test --test cli -- --ignored
//! ```

use std::collections::BTreeMap;
use std::fs::File;
use std::path::PathBuf;

use csv::{Reader, StringRecord};
use flate2::read::MultiGzDecoder;
use quadrel::{Collection, Database, Region, Search, Space};

use crate::shell::{Run, Shell, data};

const EARTH_RADIUS: f64 = 6_371_008.8;

fn path(name: &str) -> PathBuf {
    data(&format!("{name}.csv.gz"))
}

fn reader(name: &str) -> Reader<MultiGzDecoder<File>> {
    Reader::from_reader(MultiGzDecoder::new(File::open(path(name)).unwrap()))
}

/// Imports a file, compares its export with it field by field, and then queries it.
fn round_trip_and_query(name: &str, flags: &str, axes: [&str; 2], space: Space, rows: usize) {
    let shell = Shell::new();
    let import = shell.command(&format!("import db {flags}")).arg(path(name)).spawn().unwrap();
    Run::of(import).ends(0, &[]);
    shell.out("export db out.csv");
    assert_eq!(shell.out("check db"), "ok\n");

    let (mut given, mut back) = (reader(name), Reader::from_path(shell.path("out.csv")).unwrap());
    let (header, exported) = (given.headers().unwrap().clone(), back.headers().unwrap().clone());
    assert_eq!([&exported[0], &exported[1], &exported[2]], ["id", axes[0], axes[1]]);
    let place = |name| exported.iter().position(|column| column == name).unwrap();
    let places: Vec<_> = header.iter().map(place).collect();
    let (mut a, mut b, mut positions) = (StringRecord::new(), StringRecord::new(), Vec::new());
    while given.read_record(&mut a).unwrap() {
        assert!(back.read_record(&mut b).unwrap());
        assert_eq!(b[0].parse(), Ok(positions.len() + 1));
        let mut position = [0.0; 2];
        for (field, &place) in a.iter().zip(&places) {
            if let 1 | 2 = place {
                // Adding zero turns -0 into 0, as the database does.
                position[place - 1] = field.parse::<f64>().unwrap() + 0.0;
                let exported: f64 = b[place].parse().unwrap();
                assert_eq!(exported.to_bits(), position[place - 1].to_bits(), "{a:?}");
            } else {
                assert_eq!(field, &b[place]);
            }
        }
        positions.push(position);
    }
    assert!(!back.read_record(&mut b).unwrap());
    assert_eq!(positions.len(), rows);

    let db = Database::open_read_only(shell.path("db")).unwrap();
    let points = db.begin_read().unwrap().collection("points").unwrap();
    assert_eq!(points.space(), space);
    mixed_queries(&points, &BruteForce::new(positions, space == Space::Geographic));
}

/// Scans of every point, with a formula for distance of their own.
struct BruteForce {
    /// The point with id `i` is at `i - 1`.
    positions: Vec<[f64; 2]>,
    globe: bool,
    /// How far the two formulas may differ by rounding.
    slack: f64,
}

impl BruteForce {
    fn new(positions: Vec<[f64; 2]>, globe: bool) -> Self {
        Self { positions, globe, slack: if globe { 1e-6 } else { 1e-9 } }
    }

    fn distance(&self, a: [f64; 2], b: [f64; 2]) -> f64 {
        if !self.globe {
            return (a[0] - b[0]).hypot(a[1] - b[1]);
        }
        let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
        let across = a[1].to_radians().cos() * b[1].to_radians().cos() * haversine(a[0] - b[0]);
        2.0 * EARTH_RADIUS * (haversine(a[1] - b[1]) + across).sqrt().asin()
    }

    /// The length of one unit of the second coordinate.
    fn unit(&self) -> f64 {
        if self.globe { EARTH_RADIUS.to_radians() } else { 1.0 }
    }

    /// The distance and the id of each point within `radius` and the slack, nearest first.
    fn around(&self, center: [f64; 2], radius: f64) -> Vec<(f64, u64)> {
        // No point is nearer than its difference in y or in latitude, which spares most sines.
        let band = (radius + 2.0 * self.slack) / self.unit();
        let mut found: Vec<_> = (self.positions.iter().zip(1..))
            .filter(|(position, _)| (position[1] - center[1]).abs() <= band)
            .map(|(&position, id)| (self.distance(center, position), id))
            .filter(|&(distance, _)| distance <= radius + self.slack)
            .collect();
        found.sort_by(|a, b| a.partial_cmp(b).unwrap());
        found
    }

    fn in_box(&self, min: [f64; 2], max: [f64; 2]) -> Vec<u64> {
        let spans = |x: f64| match min[0] <= max[0] {
            true => min[0] <= x && x <= max[0],
            false => min[0] <= x || x <= max[0],
        };
        let inside = |&[x, y]: &[f64; 2]| {
            let (seam, pole) = (x.abs() == 180.0 && spans(-x), y.abs() == 90.0);
            min[1] <= y && y <= max[1] && (spans(x) || self.globe && (seam || pole))
        };
        self.positions.iter().zip(1..).filter(|(p, _)| inside(p)).map(|(_, id)| id).collect()
    }

    fn wrap(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let turn = if x.abs() > 180.0 { 360.0_f64.copysign(x) } else { 0.0 };
        if self.globe { [x - turn, y.clamp(-90.0, 90.0)] } else { [x, y] }
    }
}

fn mixed_queries(points: &Collection, brute: &BruteForce) {
    let mut random = fastrand::Rng::with_seed(1);
    let (min, max) = points.bounds().unwrap().unwrap();
    let ids = |region: &Region| {
        let mut ids: Vec<_> = points.within(region).unwrap().map(|p| p.unwrap().id).collect();
        ids.sort_unstable();
        ids
    };
    let mut hits = 0;
    for query in 0..1000 {
        let reach = (max[1] - min[1]) * 10_f64.powf(-1.7 - 3.0 * random.f64());
        let stored = brute.positions[random.usize(..brute.positions.len())];
        let shift = if random.bool() { reach } else { 0.0 };
        let center = brute.wrap(stored.map(|x| x + shift * (random.f64() - 0.5)));
        let counting = query % 5 >= 3;
        if query % 5 == 0 {
            let k = [1, 10, 100][random.usize(..3)];
            check_nearest(points, brute, center, k);
        } else if query % 5 % 2 == 1 {
            let corner = |by: f64| brute.wrap(center.map(|x| x + by));
            let (min, max) = (corner(-shift), corner(reach));
            let (region, expected) = (Region::rectangle(min, max).unwrap(), brute.in_box(min, max));
            if counting {
                assert_eq!(points.count(&region).unwrap().points, expected.len() as u64);
            } else {
                assert_eq!(ids(&region), expected, "{region:?}");
            }
            hits += expected.len();
        } else {
            let radius = reach * brute.unit();
            let (region, near) =
                (Region::ball(center, radius).unwrap(), brute.around(center, radius));
            // With random radii no point is so close to the boundary that rounding decides.
            assert!(near.iter().all(|&(distance, _)| distance < radius - brute.slack));
            let mut expected: Vec<_> = near.into_iter().map(|(_, id)| id).collect();
            expected.sort_unstable();
            if counting {
                assert_eq!(points.count(&region).unwrap().points, expected.len() as u64);
            } else {
                assert_eq!(ids(&region), expected, "{region:?}");
            }
            hits += expected.len();
        }
    }
    assert!(hits > 10_000, "the regions held only {hits} points");
}

fn check_nearest(points: &Collection, brute: &BruteForce, center: [f64; 2], k: usize) {
    let found = points.nearest_with(center, &Search::new().limit(k)).unwrap();
    let found: Vec<_> = found.map(Result::unwrap).collect();
    assert_eq!(found.len(), k);
    assert!(found.is_sorted_by(|a, b| a.distance <= b.distance));
    let expected = brute.around(center, found[k - 1].distance);
    let position = |id: u64| brute.positions[id as usize - 1];
    for (rank, hit) in found.iter().enumerate() {
        let (distance, id) = expected[rank];
        assert!((hit.distance - distance).abs() <= brute.slack, "{center:?}: {hit:?}, {distance}");
        assert!((brute.distance(center, position(hit.id)) - distance).abs() <= brute.slack);
        assert!(found[..rank].iter().all(|earlier| earlier.id != hit.id));
        // Rounding may order two sites at one distance either way, but not the ids of one site.
        let tied = |&(d, other): &(f64, u64)| {
            (d - distance).abs() <= brute.slack && position(other) != position(id)
        };
        assert!(hit.id == id || expected.iter().any(tied), "{center:?}: {hit:?}, not {id}");
    }
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn cities_come_back_bit_for_bit_and_answer_as_brute_force_does() {
    round_trip_and_query("cities", "", ["lon", "lat"], Space::Geographic, 144_563);
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn the_coastline_on_the_globe_comes_back_bit_for_bit_and_answers_as_brute_force_does() {
    round_trip_and_query("coastline", "", ["lon", "lat"], Space::Geographic, 1_923_893);
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn the_coastline_on_the_plane_comes_back_bit_for_bit_and_answers_as_brute_force_does() {
    round_trip_and_query("coastline", "--planar", ["lon", "lat"], Space::Planar(2), 1_923_893);
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn uk_postcodes_come_back_bit_for_bit_and_answer_as_brute_force_does() {
    round_trip_and_query("uk_postcodes", "", ["easting", "northing"], Space::Planar(2), 1_739_998);
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn us_zipcodes_come_back_bit_for_bit_and_answer_as_brute_force_does() {
    round_trip_and_query("us_zipcodes", "", ["longitude", "latitude"], Space::Geographic, 42_049);
}

#[test]
#[ignore = "needs QUADREL_TEST_DATA"]
fn replaying_ship_tracks_leaves_each_vessel_at_its_last_position() {
    type Report = (u64, String, f64, f64);
    let mut reports: Vec<Report> =
        reader("ais_ship_tracks").deserialize().map(Result::unwrap).collect();
    reports.sort_by(|a, b| a.1.cmp(&b.1));
    let (mut changes, mut last) = (String::new(), BTreeMap::new());
    for thousand in reports.chunks(1000) {
        for &(id, _, lon, lat) in thousand {
            changes += &format!("{{\"op\":\"put\",\"id\":{id},\"at\":[{lon},{lat}]}}\n");
            last.insert(id, (id, lon, lat));
        }
        changes += "{\"op\":\"commit\"}\n";
    }
    assert_eq!((reports.len(), last.len()), (172_679, 140));

    let shell = Shell::new();
    shell.out("create db --geo");
    assert!(shell.feed("apply db", changes).ends(0, &[]).out.ends_with("committed 173\n"));
    for line in ["export db", "within db --box -75,40,-73,41"] {
        let csv = shell.out(line);
        let mut found: Vec<(u64, f64, f64)> =
            Reader::from_reader(csv.as_bytes()).deserialize().map(Result::unwrap).collect();
        found.sort_by_key(|vessel| vessel.0);
        assert_eq!(found, last.values().copied().collect::<Vec<_>>());
    }
    assert_eq!(shell.out("check db"), "ok\n");
}
