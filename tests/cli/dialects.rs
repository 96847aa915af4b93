//! The bundled airports, saved in each way that people save CSV, give the same points.

use std::sync::LazyLock;

use quadrel::formats::{Header, Import, Imported, Input};
use quadrel::{Database, Position, Result};

use crate::shell::{Shell, column, gzip};

type Table = Vec<Vec<String>>;
/// A position, and the values of its properties.
type Stored = (Position, Vec<String>);
/// Writes degrees, minutes, seconds and a hemisphere.
type Style = fn(u64, u64, f64, char) -> String;

const NAME: usize = 2;
const LAT: usize = 5;
const LON: usize = 6;

/// The header and the rows, without the few that Windows-1252 cannot spell.
static SAMPLE: LazyLock<Table> = LazyLock::new(|| {
    let text = include_str!("../../examples/data/airports.csv");
    let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes());
    let rows =
        reader.records().map(|row| row.unwrap().iter().map(str::to_owned).collect::<Vec<_>>());
    rows.filter(|row| !encoding_rs::WINDOWS_1252.encode(&row.concat()).2).collect()
});

fn saved(table: &Table, delimiter: u8) -> String {
    let mut writer =
        csv::WriterBuilder::new().delimiter(delimiter).flexible(true).from_writer(vec![]);
    table.iter().for_each(|row| writer.write_record(row).unwrap());
    String::from_utf8(writer.into_inner().unwrap()).unwrap()
}

fn changed(change: impl Fn(usize, &mut Vec<String>)) -> Table {
    let mut table = SAMPLE.clone();
    table.iter_mut().enumerate().for_each(|(number, row)| change(number, row));
    table
}

/// The sample with each coordinate rewritten. `write` is told whether it has a latitude.
fn notated(write: impl Fn(f64, bool) -> String) -> Table {
    changed(|number, row| {
        for column in [LAT, LON].into_iter().filter(|_| number > 0) {
            row[column] = write(row[column].parse().unwrap(), column == LAT);
        }
    })
}

fn imported(import: &Import, bytes: &[u8]) -> Result<(Imported, Vec<Stored>)> {
    let db = Database::in_memory()?;
    let tx = db.begin_write()?;
    let summary = import.run(&tx, "points", [Input::reader("file", bytes)])?;
    let points = tx.collection("points")?;
    let row = |point: Result<quadrel::Point>| {
        let point = point?;
        let properties = points.properties(point.id)?;
        Ok((
            point.position,
            properties.iter().map(|(_, text)| text.as_str().unwrap().into()).collect(),
        ))
    };
    Ok((summary, points.points_by_id()?.map(row).collect::<Result<_>>()?))
}

#[track_caller]
fn same_with(import: &Import, bytes: impl AsRef<[u8]>, tolerance: f64, reading: &str) {
    let (summary, points) = imported(import, bytes.as_ref()).unwrap();
    assert_eq!((summary.space, points.len()), (quadrel::Space::Geographic, SAMPLE.len() - 1));
    for ((position, properties), row) in points.iter().zip(&SAMPLE[1..]) {
        assert_eq!(properties[..], row[..LAT]);
        for (found, column) in position.iter().zip([LON, LAT]) {
            assert!((found - row[column].parse::<f64>().unwrap()).abs() <= tolerance, "{row:?}");
        }
    }
    assert!(summary.readings[0].contains(reading), "{:?}", summary.readings);
}

#[track_caller]
fn same(bytes: impl AsRef<[u8]>, reading: &str) {
    same_with(&Import::new(), bytes, 0.0, reading);
}

#[test]
fn every_encoding_gives_the_same_text() {
    let text = saved(&SAMPLE, b',');
    assert!(SAMPLE.len() > 1700 && !text.is_ascii());
    for mark in ["", "\u{feff}"] {
        let marked = format!("{mark}{text}");
        same(&marked, "UTF-8");
        same(gzip(&marked), "UTF-8");
        same(marked.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(), "UTF-16LE");
        same(marked.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>(), "UTF-16BE");
    }
    same(encoding_rs::WINDOWS_1252.encode(&text).0, "windows-1252");
}

#[test]
fn a_first_accent_far_into_the_file_is_decoded() {
    let bytes = ["x,y,n\n".as_bytes(), &b"1,2,plain\n".repeat(80_000), b"3,4,Z\xfcrich\n"].concat();
    assert_eq!(imported(&Import::new(), &bytes).unwrap().1[80_000].1, ["Zürich"]);
}

#[test]
fn another_code_page_is_refused_until_it_is_named() {
    let text = "lon,lat,name\n37.6,55.8,Москва\n30.3,59.9,Санкт-Петербург\n";
    let (shell, bytes) = (Shell::new(), encoding_rs::WINDOWS_1251.encode(text).0);
    shell.feed("import db -", &bytes).ends(1, &["--encoding windows-1251"]);
    shell.feed("import db - --encoding cp1251", &bytes).ends(0, &["windows-1251"]);
    assert!(shell.out("export db").contains("Санкт-Петербург"));
    shell.feed("import db - --encoding klingon", &bytes).ends(1, &["'klingon'"]);
}

#[test]
fn every_delimiter_and_line_ending_gives_the_same_points() {
    for (delimiter, name) in
        [(b',', "commas"), (b';', "semicolons"), (b'\t', "tabs"), (b'|', "bars")]
    {
        for end in ["\n", "\r\n", "\r", "\r\r\n"] {
            same(saved(&SAMPLE, delimiter).replace('\n', end), name);
        }
    }
    same(format!("sep=~\r\n{}", saved(&SAMPLE, b'~')), "delimiter '~', header on line 2");
    same_with(&Import::new().delimiter('^'), saved(&SAMPLE, b'^'), 0.0, "'^'");
}

#[test]
fn decimal_commas_give_the_same_points() {
    let table = notated(|degrees, _| degrees.to_string().replace('.', ",").replace('-', "−"));
    for delimiter in *b";\t," {
        same(saved(&table, delimiter), "decimal commas");
    }
}

#[test]
fn titles_empty_rows_and_empty_columns_are_passed_over() {
    let text = saved(&SAMPLE, b',');
    same(
        format!("Airports\n\nExported,2026-01-31\nlatitude, longitude\n{text}"),
        "header on line 5",
    );
    same(format!("Airports,,,,,,\n,,,,,,\nYears,2020,2021,,,,\n{text}"), "header on line 4");
    same(
        format!("# a comment\n{}\n,,,,,,\n \n\x1a", text.replace("\nE", "\n,,,,,,\n\nE")),
        "line 2",
    );
    same(text.replace('\n', ",,,\n"), "line 1");
    same(text.replacen('\n', ",,\n", 1), "line 1");
}

#[test]
fn coordinates_are_found_under_padded_cased_and_longer_names() {
    for names in [
        [" LAT ", "\u{a0}Lon"],
        ["Latitude (deg, N)", "Longitude (deg, E)"],
        ["stop_lat", "stop_lon"],
        ["decimalLatitude", "decimalLongitude"],
        ["INTPTLAT", "INTPTLONG"],
        ["Breitengrad", "Längengrad"],
    ] {
        let table = changed(|number, row| {
            if number == 0 {
                [row[LAT], row[LON], row[NAME]] =
                    [names[0], names[1], "long name"].map(String::from);
            }
        });
        same(saved(&table, b';'), "semicolons");
    }
}

#[test]
fn a_file_with_no_header_needs_the_numbers_of_its_columns() {
    let import = Import::new().coordinates(["7", "6"]).geographic(true);
    for delimiter in *b",;\t" {
        let text = saved(&SAMPLE[1..].to_vec(), delimiter);
        let refusal = imported(&Import::new(), text.as_bytes()).unwrap_err().to_string();
        let advice = r#"Import::coordinates(["1", "2"])"#;
        assert!(refusal.contains("no header") && refusal.contains(advice), "{refusal}");
        Shell::new().feed("import db -", &text).ends(1, &["no header", "--coords 1,2"]);
        same_with(&import, &text, 0.0, "no header");
        same_with(&import.clone().header(Header::Absent), &text, 0.0, "no header");
        same_with(&import, saved(&SAMPLE, delimiter), 0.0, "header on line 1");
    }
    assert_eq!(
        Shell::with("1,2\n3,4\n", "--coords 1,2").out("export db"),
        "id,x,y\n1,1,2\n2,3,4\n"
    );
    let named = Shell::with("0,1\n3,4\n", "--coords 1,0 --header 1");
    assert_eq!(named.out("export db"), "id,1,0\n1,4,3\n");
    Shell::new()
        .feed("import db - --coords 1,2", "1,oops\n3,4\n5,6\n")
        .ends(1, &["line 1", "'oops'"]);
}

#[test]
fn degrees_minutes_and_seconds_give_the_same_points() {
    let styles: [Style; 5] = [
        |d, m, s, h| format!("{d}°{m:02}'{s:.4}\"{h}"),
        |d, m, s, h| format!("{h} {d}º {m}′ {s:.4}″").replace('.', ","),
        |d, m, s, h| format!("{d}-{m}-{s:.4}{h}"),
        |d, m, s, h| format!("{d} {:.6} {h}", m as f64 + s / 60.0),
        |d, m, s, h| format!("{}{d}:{m}:{s:.4}", if "SW".contains(h) { "-" } else { "" }),
    ];
    for style in styles {
        let table = notated(|degrees, latitude| {
            let ticks = (degrees.abs() * 3600e4).round() as u64;
            let letter =
                [['E', 'W'], ['N', 'S']][usize::from(latitude)][usize::from(degrees < 0.0)];
            style(ticks / 36_000_000, ticks / 600_000 % 60, (ticks % 600_000) as f64 / 1e4, letter)
        });
        same_with(&Import::new(), saved(&table, b','), 1e-7, "commas");
    }
    let shell = Shell::with("a,b\n483000N,0021500W\n0030S,10.5 E\n", "--coords a,b");
    assert_eq!(shell.out("export db"), "id,b,a\n1,-2.25,48.5\n2,10.5,-0.5\n");
    for (value, why) in
        [("48°61'N", "an angle"), ("48°30'E", "swapped"), ("2020-01-02", "an angle")]
    {
        Shell::new().feed("import db -", format!("lat,lon\n{value},2\n")).ends(1, &["line 2", why]);
    }
}

#[test]
fn a_wkt_column_gives_the_same_points() {
    let table = changed(|number, row| {
        let (lon, lat) = (row.remove(LON), row.remove(LAT));
        row.push(if number == 0 { "shape".into() } else { format!("POINT ({lon} {lat})") });
    });
    same(format!("Title\n{}", saved(&table, b',')), "header on line 2");
    for (text, exported) in [
        ("wkt\nPOINT Z (1 2 3)\npoint empty\n", "id,lon,lat,z\n1,1,2,3\n"),
        ("wkt\nSRID=27700;POINT(1 2)\n", "id,x,y\n1,1,2\n"),
        ("wkt\nPOINT(530000 180000 7)\n", "id,x,y,z\n1,530000,180000,7\n"),
    ] {
        assert_eq!(Shell::with(text, "").out("export db"), exported);
    }
    let line = "wkt\nPOINT (1 2)\n\"LINESTRING (1 2, 3 4)\"\n";
    Shell::new().feed("import db -", line).ends(1, &["line 3", "LineString", "only points"]);
}

#[test]
fn the_values_choose_among_candidates_and_a_tie_is_refused() {
    let packed = "Latitude,Longitude,Lat (dec),Lon (dec)\n485200000,-1231700000,48.87,-123.28\n";
    Shell::new().feed("import db -", packed).ends(0, &["from Lon (dec),Lat (dec)"]);
    Shell::new().feed("import db -", "lat,lon,x,y\n,,1,2\n").ends(0, &["planar 2-D, from x,y"]);
    Shell::new().feed("import db -", "x,y,z\n1,2,tall\n").ends(0, &["planar 2-D"]);
    Shell::new().feed("import db -", "x1,x2,x3,x4\n1,2,3,4\n").ends(0, &["planar 4-D"]);
    let trips = "from_lat,from_lon,to_lat,to_lon\n1,2,3,4\n";
    Shell::new()
        .feed("import db -", trips)
        .ends(1, &["'from_lon,from_lat'", "'to_lon,to_lat'", "--coords"]);
}

#[test]
fn a_comma_that_may_mark_thousands_is_refused_until_it_is_settled() {
    let text = "x,y\n\"529,433\",\"182,967\"\n";
    Shell::new().feed("import db -", text).ends(1, &["line 2", "'529,433'", "--decimal"]);
    for (text, flags, point) in [
        (text, "--decimal .", "529433,182967"),
        (text, "--decimal ,", "529.433,182.967"),
        ("x,y\n\"529,433\",\"1,182,967.5\"\n", "", "529433,1182967.5"),
        ("x;y\n529.433;1.182,5\n", "", "529433,1182.5"),
        ("x;y\n529 433,5;1'182\n", "", "529433.5,1182"),
    ] {
        assert_eq!(Shell::with(text, flags).out("export db"), format!("id,x,y\n1,{point}\n"));
    }
}

#[test]
fn a_stray_quote_swallows_no_rows() {
    let text = "x,y,n\n1,2,\"Big Al\n3,4,b\n5,6,\"c\"\n";
    Shell::new().feed("import db - --skip-bad", text).ends(1, &["line 2, column 3", "line 4"]);
    let shell = Shell::with("x, y, n\n1, 2,\"Le Bourg\" farm\n3, 4, \"Paris, FR\" \n", "");
    assert_eq!(
        column(&shell.out("export db --format jsonl").replace(", ", ";"), 3),
        [r#""n":"Paris;FR"}"#]
    );
    assert!(shell.out("get db 1 --format jsonl").contains(r#""\"Le Bourg\" farm""#));
}

#[test]
fn other_conventions_give_the_right_points() {
    for (text, first) in [
        ("lat,NS,lon,EW\n12.5,S,77,W\n1,N,2,E\n", "1,-77,-12.5,S,W"),
        ("Latitude (N),Longitude (W)\n12.5,77\n", "1,-77,12.5"),
        ("lat_w,lon_w\n12.5,77\n", "1,77,12.5"),
        ("lon,lat\nNA,NA\n\\N,\\N\n1,2\n", "1,1,2"),
        ("lon\tlat\tn\n1\t5\t6\t\n2\t7\t8\t\n", "1,5,6,1,"),
        ("x,y,z\n1,2,\n3,4,\n5,6,7\n", "1,1,2,"),
    ] {
        assert_eq!(Shell::with(text, "").out("export db").lines().nth(1), Some(first), "{text}");
    }
}

#[test]
fn lookalikes_are_not_taken_for_the_position() {
    for (text, words) in [
        (&b"x,y,lat_error,lon_error\n500,200,0.1,0.3\n"[..], &["'x,y'", "--coords"][..]),
        (b"lat,lon,hub_lat,hub_lon\n139.7,35.6,10,20\n", &["swapped"]),
        (b"latitude,longitude\ndegrees_north,degrees_east\n40,-74\n", &["line 2", "--skip-bad"]),
        (b"0 1\n2.5 3.5\n", &["--header"]),
        (b"x,y,n\n1,2,Bia\xb3ystok\n", &["--encoding"]),
        (b"x,y,n\n1,2,Z\x9frich\n", &["--encoding"]),
    ] {
        Shell::new().feed("import db -", text).ends(1, words);
    }
}
