//! Parquet as other programs write it, and as they need it written.

use std::sync::Arc;

use parquet::basic::{ColumnOrder, SortOrder};
use parquet::column::writer::ColumnWriter;
use parquet::file::metadata::KeyValue;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use quadrel::Space;

use crate::formats_binary::{load, refused};
use crate::shell::Shell;

enum Leaf<'a> {
    Bytes(&'a [Vec<u8>]),
    Numbers(&'a [f64]),
}

/// A file of required columns. `about` has the members of the geometry's GeoParquet metadata.
fn file(columns: &str, about: Option<&str>, leaves: &[Leaf]) -> Vec<u8> {
    let schema = Arc::new(parse_message_type(&format!("message m {{ {columns} }}")).unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Arc::default()).unwrap();
    if let Some(about) = about {
        let geo = format!(r#"{{"primary_column":"g","columns":{{"g":{{{about}}}}}}}"#);
        file.append_key_value_metadata(KeyValue::new("geo".into(), geo));
    }
    let mut group = file.next_row_group().unwrap();
    for leaf in leaves {
        let mut column = group.next_column().unwrap().unwrap();
        macro_rules! put {
            ($writer:ident, $values:ident, $convert:expr) => {
                $writer.write_batch(&$values.iter().map($convert).collect::<Vec<_>>(), None, None)
            };
        }
        match (column.untyped(), leaf) {
            (ColumnWriter::ByteArrayColumnWriter(w), Leaf::Bytes(v)) => {
                put!(w, v, |b| b[..].into())
            }
            (ColumnWriter::DoubleColumnWriter(w), Leaf::Numbers(v)) => put!(w, v, |&n| n),
            (ColumnWriter::FloatColumnWriter(w), Leaf::Numbers(v)) => put!(w, v, |&n| n as f32),
            (ColumnWriter::Int32ColumnWriter(w), Leaf::Numbers(v)) => put!(w, v, |&n| n as i32),
            (ColumnWriter::Int64ColumnWriter(w), Leaf::Numbers(v)) => put!(w, v, |&n| n as i64),
            _ => panic!("the values do not fit the column"),
        }
        .unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    file.into_inner().unwrap()
}

fn geometries(about: &str, shapes: &[Vec<u8>]) -> Vec<u8> {
    file("required binary g;", Some(about), &[Leaf::Bytes(shapes)])
}

/// Little-endian WKB: a type and perhaps more words, and then coordinates.
fn wkb(words: &[u32], coordinates: &[f64]) -> Vec<u8> {
    let words = words.iter().flat_map(|word| word.to_le_bytes());
    [1].into_iter().chain(words).chain(coordinates.iter().flat_map(|c| c.to_le_bytes())).collect()
}

#[test]
fn every_form_of_a_wkb_point_is_read() {
    let shapes = [
        wkb(&[1], &[1.0, 2.0]),
        [&[0, 0, 0, 0, 1][..], &1_f64.to_be_bytes(), &2_f64.to_be_bytes()].concat(),
        wkb(&[1001], &[1.0, 2.0, 3.0]),
        wkb(&[2001], &[1.0, 2.0, 4.0]),
        wkb(&[3001], &[1.0, 2.0, 3.0, 4.0]),
        wkb(&[0xe000_0001, 4326], &[1.0, 2.0, 3.0, 4.0]),
        [wkb(&[4, 1], &[]), wkb(&[1], &[1.0, 2.0])].concat(),
        wkb(&[1], &[f64::NAN; 2]),
        wkb(&[7, 0], &[]),
    ];
    let loaded = load(&geometries(r#""encoding":"WKB""#, &shapes)).unwrap();
    assert_eq!((loaded.space, loaded.empty), (Space::Geographic, 2));
    assert_eq!(loaded.positions(), [[1.0, 2.0]; 7]);
    assert_eq!(loaded.column("z"), "[null,null,3,null,3,3,null]");
    assert_eq!(loaded.column("m"), "[null,null,null,4,4,4,null]");
}

#[test]
fn a_line_or_broken_wkb_spoils_only_its_row() {
    let shapes = [wkb(&[1], &[1.0, 2.0]), wkb(&[2, 2], &[0.0; 4]), wkb(&[1], &[1.0])];
    let shell = Shell::new();
    shell.write("in.parquet", geometries("", &shapes));
    shell.run("import db in.parquet").ends(1, &["row 2", "LineString"]);
    shell.run("import db in.parquet --skip-bad").ends(0, &["row 3", "not valid WKB"]);
    assert_eq!(shell.out("export db").lines().count(), 2);
    refused(&geometries(r#""encoding":"multipolygon""#, &shapes), "MultiPolygon");
}

#[test]
fn the_declared_system_decides_the_space() {
    let projected = r#""crs":{"type":"ProjectedCRS","id":{"authority":"EPSG","code":27700}}"#;
    for (about, x, space) in [
        ("", 1.0, Space::Geographic),
        (projected, 1.0, Space::Planar(2)),
        (r#""crs":null"#, 1.0, Space::Geographic),
        (r#""crs":null"#, 5000.0, Space::Planar(2)),
    ] {
        assert_eq!(load(&geometries(about, &[wkb(&[1], &[x, 2.0])])).unwrap().space, space);
    }
}

#[test]
fn wkb_is_found_without_geoparquet_metadata() {
    for column in ["required binary place (GEOMETRY);", "required binary geom;"] {
        let bytes = file(column, None, &[Leaf::Bytes(&[wkb(&[1], &[1.0, 2.0])])]);
        assert_eq!(load(&bytes).unwrap().positions(), [[1.0, 2.0]]);
    }
}

#[test]
fn native_points_are_read() {
    let columns = "required group g { required double x; required double y; }";
    let leaves = [Leaf::Numbers(&[1.5, f64::NAN]), Leaf::Numbers(&[2.5, f64::NAN])];
    let loaded = load(&file(columns, Some(r#""encoding":"point""#), &leaves)).unwrap();
    assert_eq!((loaded.positions(), loaded.empty), (vec![&[1.5, 2.5][..]], 1));
}

#[test]
fn plain_columns_give_coordinates_and_typed_properties() {
    let columns = "required int32 lat (DECIMAL(9,6)); required int64 lon (DECIMAL(12,7));
        required float mag; required int32 day (DATE); required int64 at (TIMESTAMP(NANOS,true));
        required int64 local (TIMESTAMP(MILLIS,false)); required binary raw;";
    let numbers = [-500_000.0, 23_594_400.0, 0.1, 11_016.0, -1_500_000_000.0, 86_400_000.0];
    let raw = [vec![0, 171]];
    let leaves: Vec<_> = numbers.chunks(1).map(Leaf::Numbers).chain([Leaf::Bytes(&raw)]).collect();
    let loaded = load(&file(columns, None, &leaves)).unwrap();
    assert_eq!((loaded.space, loaded.positions()), (Space::Geographic, vec![&[2.35944, -0.5][..]]));
    assert_eq!(
        ["mag", "day", "at", "local", "raw"].map(|name| loaded.column(name)).concat(),
        r#"[0.1]["2000-02-29"]["1969-12-31T23:59:58.5Z"]["1970-01-02T00:00:00"]["00ab"]"#
    );
}

#[test]
fn a_schema_nested_past_the_limit_is_refused() {
    let columns = "required group a {".repeat(70) + "required double x;" + &"}".repeat(70);
    refused(&file(&columns, None, &[Leaf::Numbers(&[1.0])]), "the nesting of a Parquet schema");
}

#[test]
fn statistics_are_written_in_the_order_that_every_reader_knows() {
    let shell = Shell::with("lon,lat,name\n1,2,a\n", "");
    shell.out("export db out.parquet");
    let file = SerializedFileReader::try_from(&*shell.path("out.parquet")).unwrap();
    let orders = file.metadata().file_metadata().column_orders().unwrap();
    assert_eq!(orders[3..], [ColumnOrder::TYPE_DEFINED_ORDER(SortOrder::SIGNED); 4]);
}

#[test]
fn coordinates_and_ids_of_32_bits_are_stored_bit_for_bit() {
    let columns = "required float x; required float y; required float n; required float mag;";
    let numbers = [67_108_872.0, 0.1, 67_108_872.0, 0.1];
    let leaves: Vec<_> = numbers.chunks(1).map(Leaf::Numbers).collect();
    let shell = Shell::new();
    shell.write("in.parquet", file(columns, None, &leaves));
    shell.out("import db in.parquet --id n");
    assert_eq!(shell.out("export db"), "id,x,y,mag\n67108872,67108872,0.10000000149011612,0.1\n");
}

/// pyarrow wrote these. The first has a list of 60,000,000 zeros in its one row, the second has
/// 9,000,000 in its second row, and the third has 100,000 copies of a text of 100,000 bytes. The
/// fourth has 30,000 such copies as shared prefixes. The last two have a list of 8,000,000 structs,
/// and one of 1,000,000 structs whose member has a name of 4,000 bytes.
#[test]
fn a_small_file_with_a_huge_list_is_refused_before_the_list_is_built() {
    let files: [(&[u8], _); 6] = [
        (include_bytes!("inputs/long-list.parquet"), "60000000, and the limit is 8388608"),
        (include_bytes!("inputs/long-list-v2.parquet"), "9000000, and the limit is 8388608"),
        (include_bytes!("inputs/repeated-text.parquet"), "the limit is 805306368"),
        (include_bytes!("inputs/shared-prefixes.parquet"), "the limit is 805306368"),
        (include_bytes!("inputs/many-structs.parquet"), "the limit is 805306368"),
        (include_bytes!("inputs/long-member-name.parquet"), "the limit is 805306368"),
    ];
    for (bytes, limit) in files {
        let shell = Shell::new();
        shell.write("in.parquet", bytes);
        shell.run("import db in.parquet").ends(1, &["lists of a Parquet row", limit]);
        assert_eq!(shell.files(), ["in.parquet"]);
    }
}

/// pyarrow wrote it, with 60,000 short texts in the first row and one of 20,000 bytes in the second.
#[test]
fn a_long_list_and_a_long_text_in_different_rows_are_read() {
    let shell = Shell::new();
    shell.write("in.parquet", include_bytes!("inputs/long-list-long-text.parquet"));
    shell.run("import db in.parquet").ends(0, &["2 rows"]);
    assert_eq!(shell.out("export db --format jsonl").matches("\"ab\"").count(), 60_000);
}
