//! The size of a file under endless change.

use quadrel::{ClosestPair, Database, Space, Spanner, Wspd};

use crate::sized;

#[test]
fn endless_moves_reach_a_steady_size() {
    let folder = tempfile::tempdir().unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    let path = folder.path().join("db");
    let db = Database::create(&path).unwrap();
    let tx = db.begin_write().unwrap();
    let mut points = tx.create_collection("points", Space::Planar(2)).unwrap();
    points.bulk_insert((0..2000).map(|id| (id, [rng.f64(), rng.f64()]))).unwrap();
    points.create_view("wspd", Wspd::default()).unwrap();
    points.create_view("spanner", Spanner::default()).unwrap();
    points.create_view("closest", ClosestPair::new()).unwrap();
    drop(points);
    tx.commit().unwrap();
    // The size swings between checkpoints, so each half of the run is known by its peaks.
    let (mut data, mut log) = (0, 0);
    let [halfway, end] = [(); 2].map(|()| {
        let mut peak = 0;
        for _ in 0..sized(100, 1000) {
            let tx = db.begin_write().unwrap();
            let mut points = tx.collection("points").unwrap();
            assert!(
                (0..100).all(|_| !points.insert(rng.u64(..2000), [rng.f64(), rng.f64()]).unwrap())
            );
            drop(points);
            tx.commit().unwrap();
            let bytes = std::fs::read(&path).unwrap();
            let log_len = u64::from_le_bytes(bytes[512 + 24..][..8].try_into().unwrap());
            peak = peak.max(bytes.len() as u64);
            data = data.max(bytes.len() as u64 - log_len);
            log = log.max(log_len);
        }
        peak
    });
    // A backup has the live nodes and nothing else, and compacting it takes off its spare pages.
    let copy = folder.path().join("copy");
    db.backup(&copy).unwrap();
    Database::open(&copy).unwrap().compact().unwrap();
    let live = copy.metadata().unwrap().len();
    println!("{halfway} bytes halfway, and {end} at the end, of which {live} are live");
    assert!(end <= halfway * 5 / 4, "the file grew from {halfway} to {end} bytes");
    // A commit may rewrite every node while the last two are kept, and redb grows by doubling.
    assert!(data <= 8 * live, "{data} bytes hold {live}");
    assert!(
        log <= data.saturating_sub(2 << 20).max(512 << 10) + 4096,
        "the log has {log} bytes beside {data}"
    );
    db.check().unwrap();
}
