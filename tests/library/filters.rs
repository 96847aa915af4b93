//! Filters: what they select, and how they refuse.

use fastrand::Rng;
use quadrel::limits::{FILTER_BYTES, NESTING};
use quadrel::{Collection, Database, Filter, Properties, Record, Region, Search, Space, Value};

fn collection(records: impl IntoIterator<Item = Record>) -> Collection {
    let db = Database::in_memory().unwrap();
    let tx = db.begin_write().unwrap();
    let mut points = tx.create_collection("points", Space::Planar(2)).unwrap();
    for record in records {
        points.put(&record).unwrap();
    }
    drop(points);
    tx.commit().unwrap();
    db.begin_read().unwrap().collection("points").unwrap()
}

fn record(id: u64) -> Record {
    Record::new(id, [id as f64, 0.0]).unwrap()
}

/// Points 1, 2, 3 and so on with these values of `v`, after a point 0 that has none.
fn column<V: Into<Value>>(values: impl IntoIterator<Item = V>) -> Collection {
    let with = |(id, value)| record(id).properties(Properties::new().with("v", value));
    collection([record(0)].into_iter().chain((1..).zip(values).map(with)))
}

fn select(points: &Collection, filter: &str) -> Result<Vec<u64>, String> {
    let run = || -> quadrel::Result<_> {
        let search = Search::new().matching(&filter.parse()?);
        points.nearest_with([0.0, 0.0], &search)?.map(|hit| Ok(hit?.id)).collect()
    };
    run().map_err(|error| error.to_string())
}

#[track_caller]
fn assert_selects(points: &Collection, cases: &[(&str, &[u64])]) {
    for (filter, expected) in cases {
        assert_eq!(select(points, filter).as_deref(), Ok(*expected), "{filter}");
    }
}

#[test]
fn the_literal_decides_whether_text_compares_as_a_number() {
    let points = column(["00501", "501", " 5.01e2 ", "9", "n/a", "-0.0", "nan"]);
    assert_selects(
        &points,
        &[
            ("v = 501", &[1, 2, 3]),
            ("v == '501'", &[2]),
            ("v<+10", &[4, 6]),
            ("v > '8'", &[4, 5, 7]),
            ("not v < 10", &[1, 2, 3]),
            ("v <> 501", &[4, 5, 6, 7]),
            ("-.5 <= v AND 0 >= v", &[6]),
            ("v in (9, '00501', 0)", &[1, 4, 6]),
        ],
    );
}

#[test]
fn large_integers_compare_exactly() {
    let big = 1_u64 << 53;
    let points = column([
        Value::from("9007199254740993"),
        (big + 1).into(),
        (big as f64).into(),
        u64::MAX.into(),
    ]);
    assert_selects(
        &points,
        &[
            ("v = 9007199254740993", &[1, 2]),
            ("v = 9007199254740992.0", &[3]),
            ("v > 18446744073709551614 and v < 1.8446744073709552e19", &[4]),
            ("v < 1e300 and v = '9007199254740993'", &[1, 2]),
        ],
    );
}

#[test]
fn null_follows_the_logic_of_three_values() {
    let points =
        column([Value::Null, "".into(), "a".into(), "it's".into(), vec![Value::Null].into()]);
    assert_selects(
        &points,
        &[
            ("v is null", &[0, 1, 2]),
            ("v IS NOT NULL", &[3, 4, 5]),
            ("v = ''", &[2]),
            ("v != ''", &[3, 4, 5]),
            ("v in ('', 'it''s')", &[2, 4]),
            ("v != 'a'", &[4, 5]),
            ("not (v = 'a')", &[4, 5]),
            ("v not in ('a')", &[4, 5]),
            ("v not in ('a', null)", &[]),
            ("v = null or v != null", &[]),
            ("v = 'a' or id = 0", &[0, 3]),
            ("not (v = 'a' and id > 0)", &[0, 4, 5]),
            ("id = 1 or id = 2 and id = 3", &[1]),
            ("not id = 1 and id < 3", &[0, 2]),
        ],
    );
}

#[test]
fn true_and_false_match_booleans_and_their_text() {
    let points = column([Value::from(true), "TRUE".into(), false.into(), "false".into(), 1.into()]);
    assert_selects(
        &points,
        &[("v = true", &[1, 2]), ("v in (False)", &[3, 4]), ("v = 'true'", &[1])],
    );
}

#[test]
fn every_column_of_a_row_has_its_name() {
    let named =
        Properties::new().with("id", "a").with("Größe", 9).with("a \"b\"", 10).with("in", 1);
    let points = collection([record(1).key("007").weight(2.5).properties(named), record(2)]);
    assert_selects(
        &points,
        &[
            ("id = 2 and x = 2 and y = 0 and weight = 1 and key is null", &[2]),
            ("key = '007' and weight > 2 and id_2 = 'a'", &[1]),
            ("größe < \"a \"\"b\"\"\" and `in` = 1", &[1]),
        ],
    );
}

#[test]
fn an_error_points_at_its_cause() {
    let points = column(["a"]);
    for (filter, character, why) in [
        ("", 1, "found the end"),
        ("v = 'é' and w = 1", 13, "no property named 'w' (found: id, x, y, v)"),
        ("v = FR", 5, "'single quotes'"),
        ("v = \"FR\"", 5, "'single quotes'"),
        ("v in (FR)", 7, "'single quotes'"),
        ("\"V\" = 1", 1, "no property"),
        ("'v' = 'a'", 1, "\"double quotes\""),
        ("v = 'a", 5, "never closed"),
        ("v = ‘a’", 5, "curly"),
        ("v > 2024-05-01", 5, "not a finite number"),
        ("v > 1e999", 5, "not a finite number"),
        ("v", 2, "expected =, !="),
        ("v like 'a%'", 3, "found like"),
        ("(v = 1", 7, "or )"),
        ("v = 1)", 6, "found )"),
        ("v = 1 && v = 2", 7, "and, or and not"),
        ("v is 1", 6, "expected null"),
        ("1 < v < 3", 7, "found <"),
    ] {
        let message = select(&points, filter).unwrap_err();
        let caret = format!("\n  {filter}\n  {}^", " ".repeat(character - 1));
        assert!(message.contains(&format!("character {character}:")), "{message}");
        assert!(message.contains(why) && message.ends_with(&caret), "{message}");
    }
}

#[test]
fn nesting_and_length_are_bounded_and_long_chains_are_not_deep() {
    let points = column([1, 2]);
    let nested = |depth| format!("{}v = 1{}", "(".repeat(depth), ")".repeat(depth));
    assert_eq!(select(&points, &nested(NESTING)), Ok(vec![1]));
    for deep in [nested(NESTING + 1), "(".repeat(500_000), "not ".repeat(200_000)] {
        let message = select(&points, &deep).unwrap_err();
        assert!(message.contains("limit of 64") && message.len() < 300, "{message}");
    }
    assert_eq!(select(&points, &("v=0 or v=0 and ".repeat(50_000) + "v=0 or v=2")), Ok(vec![2]));
    assert!(select(&points, &" ".repeat(FILTER_BYTES + 1)).unwrap_err().contains("too large"));
}

#[test]
fn every_query_applies_its_filters_during_the_search() {
    let mut rng = Rng::with_seed(1);
    let points = collection((0..2_000).map(|id| {
        let properties = Properties::new().with("tag", "x").with("v", (id % 7).to_string());
        Record::new(id, [rng.f64(), rng.f64()]).unwrap().weight(0.5).properties(properties)
    }));
    let [low, late] = ["v < 2", "id >= 100"].map(|text| Filter::parse(text).unwrap());
    let passes = |id: u64| id % 7 < 2 && id >= 100;
    for k in [5, 300] {
        let found = |search: Search| points.nearest_batch(&[[0.3, 0.6]], &search.limit(k)).unwrap();
        let filtered = found(Search::new().matching(&low).matching(&late));
        assert_eq!(filtered, found(Search::new().filter(|point| passes(point.id))));
        assert_eq!(filtered[0].len(), k);
    }
    let triangle = Region::polygon([[[0.0, 0.0], [1.0, 0.2], [0.4, 1.0]]]);
    for region in [triangle, Region::ball([0.5, 0.5], 0.4)].map(Result::unwrap) {
        let within = |region| points.within(region).unwrap().map(Result::unwrap);
        let expected: Vec<_> = within(&region).filter(|point| passes(point.id)).collect();
        let filtered = region.clone().matching(&low).matching(&late);
        assert_eq!(within(&filtered).collect::<Vec<_>>(), expected);
        let count = points.count_approximate(&filtered, 1.0).unwrap();
        assert_eq!(
            (count.points, count.weight),
            (expected.len() as u64, expected.len() as f64 / 2.0)
        );
    }
}
