//! Point clouds: LAS, LAZ and NumPy arrays.

use std::io::Cursor;

use las::point::{Classification, Format};
use las::{Builder, Color, Point, Vlr, Writer};
use quadrel::Space;

use crate::formats_binary::{load, refused, withstands_damage};

/// A file of `count` points, the first of them at (1.5, 2.25, 3).
fn las(format: u8, compressed: bool, count: u16, adjust: impl FnOnce(&mut Builder)) -> Vec<u8> {
    let mut builder = Builder::from((1, if format < 6 { 2 } else { 4 }));
    builder.point_format = Format { is_compressed: compressed, ..Format::new(format).unwrap() };
    adjust(&mut builder);
    let format = builder.point_format;
    let mut writer = Writer::new(Cursor::new(Vec::new()), builder.into_header().unwrap()).unwrap();
    for at in 0..count {
        let point = Point {
            x: 1.5 + f64::from(at),
            y: 2.25,
            z: 3.0,
            intensity: at.wrapping_mul(977),
            classification: Classification::Ground,
            gps_time: format.has_gps_time.then_some(7.5),
            color: format.has_color.then(|| Color::new(10, 20, 30)),
            nir: format.has_nir.then_some(40),
            extra_bytes: vec![254; format.extra_bytes.into()],
            ..Default::default()
        };
        writer.write_point(point).unwrap();
    }
    writer.into_inner().unwrap().into_inner()
}

fn record(owner: &str, record_id: u16, data: Vec<u8>) -> Vlr {
    Vlr { user_id: owner.to_owned(), record_id, data, ..Default::default() }
}

#[test]
fn las_and_laz_are_planar_and_keep_their_attributes() {
    for (format, compressed) in [(3, false), (3, true), (8, false), (8, true)] {
        let loaded = load(&las(format, compressed, 2, |_| {})).unwrap();
        assert_eq!(loaded.space, Space::Planar(3));
        assert_eq!(loaded.positions(), [[1.5, 2.25, 3.0], [2.5, 2.25, 3.0]]);
        let columns = ["intensity", "classification", "gps_time", "green"];
        assert_eq!(
            columns.map(|name| loaded.column(name)).concat(),
            "[0,977][2,2][7.5,7.5][20,20]"
        );
    }
}

#[test]
fn las_that_declares_a_geographic_system_keeps_its_height_as_a_property() {
    let keys = [1, 1, 0, 1, 1024, 0, 1, 2].into_iter().flat_map(u16::to_le_bytes).collect();
    let wkt = br#"GEOGCS["WGS 84",DATUM["WGS_1984"]]"#.to_vec();
    let by_keys = las(0, false, 1, |las| las.vlrs.push(record("LASF_Projection", 34735, keys)));
    let by_wkt = las(6, true, 1, |las| {
        las.evlrs = vec![record("other", 1, vec![0; 99]), record("LASF_Projection", 2112, wkt)];
    });
    for loaded in [by_keys, by_wkt].map(|bytes| load(&bytes).unwrap()) {
        assert_eq!((loaded.space, &*loaded.column("z")), (Space::Geographic, "[3]"));
    }
}

#[test]
fn extra_bytes_that_are_described_become_properties() {
    let mut description = vec![0; 192];
    // A signed byte with a scale.
    description[2..10].copy_from_slice(b"\x02\x08height");
    description[112..120].copy_from_slice(&0.5_f64.to_le_bytes());
    let bytes = las(6, true, 1, |las| {
        las.point_format.extra_bytes = 1;
        las.vlrs.push(record("LASF_Spec", 4, description));
    });
    assert_eq!(load(&bytes).unwrap().column("height"), "[-1]");
}

#[test]
fn a_wrong_count_in_a_las_header_is_an_error() {
    for (compressed, count, message) in
        [(false, 0, "counts no points"), (false, 41, "cut short"), (true, 20, "do not come to")]
    {
        let mut bytes = las(1, compressed, 40, |_| {});
        bytes[107] = count;
        refused(&bytes, message);
    }
}

#[test]
fn damage_to_las_or_laz_is_an_error_and_never_a_panic() {
    for (format, compressed) in [(1, false), (1, true), (6, true)] {
        withstands_damage(&las(format, compressed, 30, |_| {}));
    }
}

fn npy(descr: &str, fortran: bool, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': {descr}, 'fortran_order': {order}, 'shape': {shape}, }}\n");
    let start = [&b"\x93NUMPY\x01\0"[..], &(header.len() as u16).to_le_bytes(), header.as_bytes()];
    start.concat().into_iter().chain(data).collect()
}

#[test]
fn a_matrix_of_any_type_of_number_is_planar_points() {
    for (descr, data, expected) in [
        ("'<f8'", [0.1, -2.0].map(f64::to_le_bytes).concat(), [0.1, -2.0]),
        ("'>f4'", [0.1, -2.0].map(f32::to_be_bytes).concat(), [0.1_f32.into(), -2.0]),
        ("'<f2'", vec![0, 0x3e, 0, 0xc0], [1.5, -2.0]),
        ("'>i2'", [300, -2].map(i16::to_be_bytes).concat(), [300.0, -2.0]),
        ("'|u1'", vec![255, 2], [255.0, 2.0]),
    ] {
        let loaded = load(&npy(descr, false, "(1, 2)", data)).unwrap();
        assert_eq!((loaded.space, loaded.positions()), (Space::Planar(2), vec![&expected[..]]));
    }
}

#[test]
fn a_matrix_in_fortran_order_is_read_across_blocks() {
    let rows = 33_000;
    let data = (0..3 * rows).map(f64::from).flat_map(f64::to_le_bytes);
    let loaded = load(&npy("'<f8'", true, &format!("({rows}, 3)"), data)).unwrap();
    let expected = (0..rows).map(|i| [i, rows + i, 2 * rows + i].map(f64::from));
    assert!(expected.eq(loaded.positions()));
}

#[test]
fn a_row_with_nan_is_counted_as_empty() {
    let data = [1.0, f64::NAN, 3.0, 4.0].map(f64::to_le_bytes).concat();
    let loaded = load(&npy("'<f8'", false, "(2, 2)", data)).unwrap();
    assert_eq!((loaded.positions(), loaded.empty), (vec![&[3.0, 4.0][..]], 1));
}

#[test]
fn records_give_their_coordinates_by_name() {
    let descr =
        "[('lat', '|i1'), ('', '|V1'), ('lon', '|i1'), ('name', '<U2'), ('rgb', '|u1', (3,))]";
    let data = [48, 0, 2, 0xe9, 0, 0, 0, 0, 0, 0, 0, 7, 8, 9];
    let loaded = load(&npy(descr, false, "(1,)", data)).unwrap();
    assert_eq!((loaded.space, loaded.positions()), (Space::Geographic, vec![&[2.0, 48.0][..]]));
    assert_eq!(loaded.column("name") + &loaded.column("rgb"), r#"["é"][[7,8,9]]"#);
}

#[test]
fn an_array_that_is_not_points_is_refused_with_the_reason() {
    let deep = "[('a', ".repeat(9) + "'<f8'" + &")]".repeat(9);
    for (descr, shape, message) in [
        ("'|O'", "(1, 2)", "pickled"),
        ("'<c16'", "(1, 2)", "no coordinates"),
        ("'<f16'", "(1, 2)", "astype"),
        ("'<f8'", "(3, 100)", "transpose"),
        ("'<f8'", "(6,)", "shape (6)"),
        ("'<f8'", "(1000000000000, 2)", "cut short"),
        (&deep, "(1,)", "nesting"),
    ] {
        refused(&npy(descr, false, shape, [0; 64]), message);
    }
}

#[test]
fn damage_to_an_array_is_an_error_and_never_a_panic() {
    withstands_damage(&npy("'<i2'", true, "(5, 3)", 0..30));
}
