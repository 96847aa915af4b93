//! Bad input gets an error that names it, and changes nothing.

use quadrel::{Database, Error, Metric, Properties, Record, Region, Search, Space, Value, limits};

use crate::cases::with_points;

#[track_caller]
pub fn assert_refused<T: std::fmt::Debug>(outcome: quadrel::Result<T>, words: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains(words), "'{message}' does not say '{words}'");
}

#[test]
fn bad_positions_are_named_and_the_transaction_stays_usable() {
    with_points(Space::Geographic, |points| {
        assert!(matches!(points.insert(1, [0.0, f64::NAN]), Err(Error::NotFinite { axis: 1, .. })));
        assert_refused(points.nearest([f64::INFINITY, 0.0]), "coordinate 1 is inf");
        assert_refused(points.insert(1, [1.0, 2.0, 3.0]), "expected 2 coordinates, found 3");
        assert_refused(points.insert(1, [1.0; 9]), "the number of coordinates");
        assert_refused(
            points.insert(1, [-33.9, 151.2]),
            "latitude 151.2 is outside -90 to 90; are longitude",
        );
        assert_refused(points.insert(1, [181.0, 0.0]), "longitude 181");
        assert_refused(points.bulk_insert([(1, [0.0, 0.0]), (2, [f64::NAN, 0.0])]), "NaN");
        assert_refused(points.put(&Record::new(1, [0.0, 0.0]).unwrap().weight(f64::NAN)), "weight");
        assert!(points.is_empty() && points.insert(1, [1.0, 2.0]).unwrap());
    });
}

#[test]
fn bad_queries_are_named() {
    with_points(Space::Geographic, |points| {
        let near = |search| points.nearest_with([0.0, 0.0], &search).map(Iterator::count);
        assert_refused(Region::ball([0.0, 0.0], -1.5), "radius: -1.5");
        assert_refused(
            points.within(&Region::rectangle([0.0, 2.0], [1.0, 1.0]).unwrap()),
            "minimum 2 is above",
        );
        assert_refused(near(Search::new().metric(Metric::L1)), "great-circle");
        assert_refused(near(Search::new().epsilon(f64::NAN)), "epsilon: NaN");
        assert_refused(near(Search::new().max_distance(-2.0)), "distance: -2");
    });
}

#[test]
fn bad_collections_are_named() {
    let db = Database::in_memory().unwrap();
    let tx = db.begin_write().unwrap();
    assert_refused(tx.create_collection("a", Space::Planar(1)), "dimensions: 1");
    assert_refused(tx.create_collection("a", Space::Planar(9)), "dimensions: 9");
    assert_refused(tx.create_collection("", Space::Geographic), "empty");
    let open = tx.create_collection("ships", Space::Geographic).unwrap();
    assert_refused(tx.collection("ships"), "already open");
    assert_refused(tx.drop_collection("ships"), "already open");
    drop(open);
    assert_refused(tx.create_collection("ships", Space::Geographic), "already exists");
    assert_refused(tx.collection("shps"), "no collection named 'shps' (found: ships)");
    tx.commit().unwrap();
}

#[test]
fn a_key_belongs_to_one_point() {
    with_points(Space::Planar(2), |points| {
        let keyed = |key, x| Record::without_id([x, 0.0]).unwrap().key(key);
        assert_eq!(
            [("a", 1.0), ("b", 2.0), ("a", 3.0)]
                .map(|(key, x)| points.put(&keyed(key, x)).unwrap()),
            [1, 2, 1]
        );
        let thief = Record::new(9, [0.0, 0.0]).unwrap().key("b");
        assert_refused(points.put(&thief), "key 'b' already belongs to point 2");
        let mut loader = points.loader().unwrap();
        loader.put(&thief).unwrap();
        assert_refused(loader.finish(), "key 'b' already belongs to point 2");
        let mut loader = points.loader().unwrap();
        [("c", 4.0), ("b", 5.0), ("c", 6.0)]
            .iter()
            .for_each(|&(key, x)| loader.put(&keyed(key, x)).unwrap());
        loader.finish().unwrap();
        let stored: Vec<_> = points
            .points_by_id()
            .unwrap()
            .map(Result::unwrap)
            .map(|p| (p.id, p.position[0]))
            .collect();
        assert_eq!(stored, [(1, 3.0), (2, 5.0), (3, 6.0)]);
    });
}

#[test]
fn input_past_a_limit_is_refused() {
    with_points(Space::Planar(2), |points| {
        let record = || Record::new(1, [0.0, 0.0]).unwrap();
        let deep = (0..=limits::NESTING).fold(Value::Null, |inner, _| vec![inner].into());
        assert_refused(
            points.put(&record().key("k".repeat(limits::KEY_BYTES + 1))),
            "limit is 1024",
        );
        assert_refused(
            points.put(&record().properties(Properties::new().with("deep", deep))),
            "nesting",
        );
        assert_refused(record().payload(&"x".repeat(limits::PAYLOAD_BYTES)), "size of a payload");
        assert_refused(points.set_axis_names(&["x".repeat(2000), "y".into()]), "length of a name");
        assert!(points.is_empty() && points.property_names().is_empty());
        points.insert_with(1, [0.0, 0.0], &(7u8, "seven")).unwrap();
        assert_refused(points.payload::<u8>(1), "does not decode as u8");
    });
}
