//! The parser of filters, on any text. A filter and its negation never select the same point.

#![no_main]

use std::sync::LazyLock;

use quadrel::{Collection, Database, Filter, Properties, Record, Region, Space, Value};

static POINTS: LazyLock<Collection> = LazyLock::new(|| {
    let texts = ["", "a", "00501", "-1.5e3", "true", "é"].map(Value::from);
    let others =
        [Value::Null, true.into(), u64::MAX.into(), f64::NAN.into(), vec![1.into()].into()];
    let db = Database::in_memory().unwrap();
    let tx = db.begin_write().unwrap();
    let mut points = tx.create_collection("points", Space::Planar(2)).unwrap();
    for (id, value) in (0..).zip(texts.into_iter().chain(others)) {
        let properties = Properties::new().with("a", value).with("b", id).with("x", 0.5);
        let record = Record::new(id, [id as f64, 0.0]).unwrap().key(id.to_string());
        points.put(&record.properties(properties)).unwrap();
    }
    drop(points);
    tx.commit().unwrap();
    db.begin_read().unwrap().collection("points").unwrap()
});

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(filter) = Filter::parse(text) else { return };
    let region = Region::ball([0.0, 0.0], 100.0).unwrap().matching(&filter);
    if POINTS.count(&region).is_ok()
        && let Ok(negation) = Filter::parse(&format!("not ({text})"))
    {
        assert_eq!(POINTS.count(&region.matching(&negation)).unwrap().points, 0);
    }
});
