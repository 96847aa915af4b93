//! Each guess of the importer is borne out by the rows, or is reported with what settles it.

use crate::shell::Shell;

/// More rows than any sample has, in more bytes than a dialect is found from.
const PAST_THE_SAMPLE: usize = 30_000;

/// Imports text with these words among the messages, and returns the exported rows.
#[track_caller]
fn rows(text: impl AsRef<[u8]>, flags: &str, words: &[&str]) -> Vec<String> {
    let shell = Shell::new();
    shell.feed(&format!("import db - {flags}"), text).ends(0, words);
    shell.out("export db").lines().skip(1).map(str::to_owned).collect()
}

#[track_caller]
fn refused(text: impl AsRef<[u8]>, flags: &str, words: &[&str]) {
    let shell = Shell::new();
    shell.feed(&format!("import db - {flags}"), text).ends(1, words);
    assert!(shell.files().is_empty());
}

/// The text with each delimiter in place of `~`.
fn delimited(text: &str) -> [String; 4] {
    [",", ";", "\t", "|"].map(|delimiter| text.replace('~', delimiter))
}

/// Asserts the number of points in a file of `tests/cli/inputs`, and the first and the last.
#[track_caller]
fn five_points(file: &str, note: &str, first: &str, last: &str) {
    let path = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/inputs").join(file);
    let rows = rows(std::fs::read(path).unwrap(), "", &[note]);
    assert_eq!((rows.len(), &*rows[0], &*rows[rows.len() - 1]), (5, first, last));
}

#[test]
fn numbered_rows_that_end_with_a_delimiter_keep_their_columns() {
    let note = "empty fields beyond the last column: 5";
    five_points("trailing-delimiter.csv", note, "1,-3.1875,55.9531,1,7", "5,-3.1733,55.9355,5,35");
    let first = "1,-3.1875,55.9531,1,Alder Quay,";
    five_points("trailing-empty-column.txt", note, first, "5,-3.1733,55.9355,5,Elm Cross,");
    for text in delimited("n~x~y~z\n1~5~6~7~\n2~8~9~3~\n") {
        assert_eq!(rows(text, "", &[]), ["1,5,6,7,1", "2,8,9,3,2"]);
    }
}

#[test]
fn row_numbers_with_no_name_are_read_only_where_the_rows_bear_them_out() {
    for text in [
        "\"h\" \"lat\" \"lon\"\n\"1\" 7 55.5 -3.5\n\"2\" 8 56.5 -4.5\n",
        "lat,lon,h\n1,55.5,-3.5,7\n2,56.5,-4.5,8\n",
    ] {
        assert_eq!(rows(text, "", &["row number"]), ["1,-3.5,55.5,1,7", "2,-4.5,56.5,2,8"]);
    }
    for text in [
        "\"lat\",\"lon\",\"n\"\n\"7\",55.5,-3.5,\n\"3\",56.5,-4.5,\n",
        "lat,lon,n\n0,55.5,-3.5,\n4,56.5,-4.5,\n",
        "lat,lon,n\n0,55.5,-3.5,a\n4,56.5,-4.5,b\n",
    ] {
        assert!(rows(text, "", &["row number"])[0].starts_with("1,-3.5,55.5,"), "{text}");
    }
    assert_eq!(rows("x,y,h\n1,5,7.5,\n2,5,8.5,\n", "", &[])[0], "1,1,5,7.5");
    refused("x,y,h\n1,5.5,7.5,\n2,6.5,8.5,\n", "", &["one field more", "add a name"]);
    refused("no,lat,lon\n1,55.5,-3.5,7\n2,56.5,-4.5,8\n", "", &["one field more", "add a name"]);
}

#[test]
fn an_empty_last_field_does_not_hide_a_shifted_row() {
    let text = "name,lat,lon,note\na,55.5,-3.5,ok\nb,56.5,-4.5,\nPier,12,57.5,-5.5,\n";
    refused(text, "", &["line 4", "expected 4 fields", "found 5"]);
    let stray = text.replace("Pier,12,57.5,-5.5,", "c,57.5,-5.5,ok,");
    assert_eq!(rows(stray, "", &["the first on line 4"])[2], "3,-5.5,57.5,c,ok");
}

#[test]
fn bare_quotes_merge_no_rows_however_late_they_come() {
    let first = "1,-3.1875,55.9531,901,Alder Quay,field edge";
    five_points(
        "bare-quotes.csv",
        "--quote none",
        first,
        "5,-3.1733,55.9355,905,Elm Cross,field edge",
    );
    for (before, end) in [(0, "\n"), (0, "\r\n"), (0, "\r"), (PAST_THE_SAMPLE, "\n")] {
        let plain = "an ordinary row~9~9\n".repeat(before);
        let text = format!("n~x~y\n{plain}\"Old mill~1~2\nedge~3~4\ngap of 6\"~5~6\n\"~7~8\n");
        for text in delimited(&text.replace('\n', end)) {
            let rows = rows(text, "", &[&format!("as text: 2, the first on line {}", before + 2)]);
            let tails: Vec<_> =
                rows[before..].iter().map(|r| r.split_once(',').unwrap().1).collect();
            assert_eq!(
                tails,
                [r#"1,2,"""Old mill""#, "3,4,edge", r#"5,6,"gap of 6""""#, r#"7,8,"""""#]
            );
        }
    }
}

#[test]
fn a_stray_delimiter_does_not_hide_rows_between_bare_quotes() {
    for text in [
        "n,lat,lon,note\nA,40.5,74.5,\"big, old\nB,41.5,73.5,ok\nD,42.5,72.5,6\"\n",
        "n,lat,lon,note\nA,40.5,74.5,\"big\nD,42.5,72.5,6\",\n",
        "n,note,lat,lon\nA,\"big,40.5,74.5\nB,pipe, 6\",41.5,73.5\n",
    ] {
        refused(text, "", &["line 2", "look like rows", "--quote none"]);
    }
}

#[test]
fn the_quote_can_be_given() {
    let doubtful = "x,y,n\n9,9,\"a, b\"\n1,2,\"c\n3,4,d\"\n";
    refused(doubtful, "", &["line 3", "--quote none", "--quote '\"'"]);
    assert_eq!(
        rows(doubtful, "--quote \"", &["2 rows"]),
        ["1,9,9,\"a, b\"", "2,1,2,\"c", "3,4,d\""]
    );
    let unclosed = "x\ty\tn\n1\t2\t\"a\n3\t4\t\"b\"\n";
    refused(unclosed, "", &["--quote none"]);
    assert_eq!(rows(unclosed, "--quote none", &[]), [r#"1,1,2,"""a""#, r#"2,3,4,"""b""""#]);
    assert_eq!(
        rows("'n','x','y'\n'O''Hare, IL',1,2\n", "--quote '", &[]),
        ["1,1,2,\"O'Hare, IL\""]
    );
    refused("x;y\n1;2\n", "--quote ; --delimiter ;", &["delimiter"]);
    refused("x,y\n1,2\n", "--quote a", &["punctuation"]);
}

#[test]
fn an_address_of_several_lines_stays_one_field() {
    let text = "name,address,lat,lon\nA,\"1 High St, Leith, UK\nrear, left\",55.5,-3.5\n";
    assert_eq!(
        rows(text, "", &["1 row "]),
        ["1,-3.5,55.5,A,\"1 High St, Leith, UK", "rear, left\""]
    );
}

#[test]
fn quotes_escaped_by_backslashes_are_read_however_late_they_come() {
    let note = r#""called ""Nook"" here""#;
    let first = format!("1,-3.1875,55.9531,Alder Quay,{note}");
    let last = format!("5,-3.1733,55.9355,Elm Cross,{note}");
    five_points("backslash-quotes.csv", "backslashes", &first, &last);
    for before in [0, PAST_THE_SAMPLE] {
        let plain = "\"an ordinary row\"~9~9\n".repeat(before);
        let text = format!("n~x~y\n{plain}\"6\\\"\"~1~2\n\"a\\\"~ b\\\\\"~3~4\n");
        for (text, delimiter) in delimited(&text).into_iter().zip([',', ';', '\t', '|']) {
            let rows = rows(text, "", &["escapes: 2"]);
            assert!(rows[before].ends_with(r#",1,2,"6""""#), "{}", rows[before]);
            assert!(rows[before + 1].ends_with(&format!(r#",3,4,"a""{delimiter} b\""#)));
        }
    }
    let paths = r#"n,x,y
"C:\maps\",1,2
"{""a"":""\""b\""""}",3,4"#;
    assert_eq!(rows(paths, "", &[]), [r"1,1,2,C:\maps\", r#"2,3,4,"{""a"":""\""b\""""}""#]);
}

#[test]
fn minutes_and_seconds_in_columns_of_their_own_are_added() {
    let first = "1,12.26,41.51,Alder Quay,30,36,15,36";
    let last = format!("5,{},{},Elm Cross,34,36,19,36", 44_376.0 / 3600.0, 149_676.0 / 3600.0);
    five_points("degrees-and-minutes.csv", "minutes from Latitude Minutes", first, &last);
    for (text, flags) in [
        ("LatD,LatM,LatS,NS,LonD,LonM,LonS,EW\n41,30,36,N,12,15,36,W", ""),
        ("DLAT,MLAT,SLAT,DLON,MLON,SLON\n41,30,36,-12,15,36", ""),
        ("lon_min;lat_min;lon_deg;lat_deg\n15,6;30,6;-12;41", ""),
        ("lon_min,lat_min,lon_deg,lat_deg\n15.6,30.6,-12,41", "--coords lon_deg,lat_deg"),
        ("Latitude,min,sec,Longitude (W),min,sec\n41,30,36,12,15,36", ""),
        ("Latitude,,,Longitude,,\n41,30,36,-12,15,36", ""),
        ("Latitude,,,Longitude,,\nDeg,Min,Sec,Deg,Min,Sec\n41,30,36,-12,15,36", "--skip-bad"),
        ("lat,lat_min,lon,lon_min\n41,30.6,-12,15.6\n1.5,,2.5,\n3.5,0,4.5,0", ""),
        ("lat,lat_min,lon,lon_min\n41,30.6 min,-12,15.6 min", ""),
        ("lat,lat_min,lat_sec,lon,lon_min,lon_sec\n41°,30',36\"N,12°,15',36\"W", ""),
        (r#"{"lat":41,"lat_minutes":30.6,"lon":-12,"lon_minutes":15.6}"#, ""),
    ] {
        assert!(rows(text, flags, &["take minutes"])[0].starts_with("1,-12.26,41.51,"), "{text}");
    }
    let header = "lat_deg,lat_min,lon_deg,lon_min\n";
    assert!(rows(format!("{header}-0,30,0,-15"), "", &[])[0].starts_with("1,-0.25,-0.5,"));
    let sample = header.to_owned() + &"41,30,12,15\n".repeat(1500);
    refused(sample.clone() + "41,75,12,15", "", &["line 1502", "lat_min", "0 to 60"]);
    refused(sample + "41.5,30,12,15", "", &["line 1502", "fraction"]);
    let boxed = "lat,lon,lat_min,lat_max,lon_min,lon_max\n41,12,40,42,11,13";
    assert!(rows(boxed, "", &[])[0].starts_with("1,12,41,"));
    let cells = "lat,lon,min_lat,min_lon\n41,12,40.5,11.5\n70,120,69.5,119.5";
    assert!(rows(cells, "", &[])[0].starts_with("1,12,41,"));
    let unknown = "lat,lat_min,lon,lon_min\n41,30 or so,12,15 or so";
    refused(unknown, "", &["0 to 60", "--as-written"]);
    assert!(rows(unknown, "--as-written", &[])[0].starts_with("1,12,41,"));
    assert_eq!(rows("lat,a,lon,b\n41,30,12,15", "", &["whole degrees", "lat_min"]).len(), 1);
}

#[test]
fn a_hemisphere_is_heeded_in_any_column() {
    let first = "1,-3.1875,55.9531,Alder Quay,N,W";
    five_points("hemisphere-first.csv", "sign from EW", first, "5,-3.1733,55.9355,Elm Cross,N,W");
    for text in [
        &format!("lat,lon,n,a,b\n{}", "5.5,3.5,x,S,W\n".repeat(5)),
        "lat,dir,lon,dir\n5.5,S,3.5,W\n-1,S,-2,W",
        "E/W,N/S,n,lon,lat\nw,s,x,3.5,5.5",
        "lat,lon,lon_dir\n-5.5,3.5,West",
        "GPSLatitudeRef,GPSLongitudeRef,GPSLatitude,GPSLongitude\nS,W,5.5,3.5",
        "hemisphere,lat,lon\nSW,5.5,3.5",
        "lat,NS,lon,EW\n5.5,S,3.5,W\n-1,S,-2,W",
        r#"{"ew":"W","ns":"S","lat":5.5,"lon":3.5}"#,
    ] {
        assert!(
            rows(text, "", &["take their sign", "--as-written"])[0].starts_with("1,-3.5,-5.5,"),
            "{text}"
        );
    }
    let late = format!("EW,lat,lon\n{}W,5.5,3.5\n", ",1,2\n".repeat(1500));
    assert_eq!(rows(late, "", &[])[1500], "1501,-3.5,5.5,W");
    refused("lat,lon,EW\n5.5,3.5,O\n", "", &["column 3 (EW)", "east or west"]);
    refused(format!("lat,lon (W)\n{}1,-2\n", "1,2\n".repeat(1500)), "", &["line 1502", "no sign"]);
}

#[test]
fn letters_that_may_mean_something_else_change_no_sign() {
    assert_eq!(rows("lat,size,lon\n5.5,S,3.5\n", "", &["as written", "NS"]), ["1,3.5,5.5,S"]);
    for (text, flags) in [
        ("lat,lon,wind\n5.5,3.5,SW", ""),
        ("lat,lon,wind_dir,swell_dir\n5.5,3.5,S,W\n6.5,4.5,N,E", ""),
        ("lat,NS,lon,EW\n5.5,S,3.5,W", "--as-written"),
        ("Latitude South,Longitude West,n\n5.5,3.5,x", "--as-written"),
        ("south_lat,west_lon,north_lat,east_lon\n5.5,3.5,6,4", "--coords west_lon,south_lat"),
        ("a_lat,a_lon,n,b_lat_ns\n5.5,3.5,x,S", ""),
    ] {
        assert!(rows(text, flags, &[])[0].starts_with("1,3.5,5.5,"), "{text}");
    }
}

#[test]
fn a_column_of_positions_stands_in_for_empty_coordinates() {
    let first = "1,-3.1875,55.9531,Alder Quay,\"(55.9531, -3.1875)\"";
    let last = "5,-3.1733,55.9355,Elm Cross,\"(55.9355, -3.1733)\"";
    five_points("location-only.csv", "--coords Location.1,Location.2", first, last);
    let late = format!("lat;lon;location\n{};;(5.5, 3.5)", "1;2;\n".repeat(1500));
    for text in [
        "lon;lat;at\n1.5;2.5;(1.5, 2.5)\n;;(3.5, 5.5)",
        "lat;lon;shape\n2;1;POINT (1 2)\nNA;NA;POINT (3.5 5.5)",
        "lat;lon;lon_lat\n;;3.5 5.5",
        r#"{"lat":null,"lon":null,"coordinates":[3.5,5.5]}"#,
        &late,
    ] {
        let rows = rows(text, "", &["take their position from"]);
        assert!(rows[rows.len() - 1].contains(",3.5,5.5,"), "{rows:?}");
    }
    let reversed = rows("lat;lon;at\n;;(3.5, 5.5)", "--coords at.1,at.2", &[]);
    assert_eq!(reversed, ["1,3.5,5.5,,"]);
    let elsewhere = "lat;lon;location\n1;2;(40.5, 50.5)\n;;(3.5, 5.5)";
    assert_eq!(rows(elsewhere, "", &["skipped 1 row"]).len(), 1);
    let described = "lat;lon;location\n1;2;Leith\n3;4;Quay\n;;Plot (3, 4)";
    assert_eq!(rows(described, "", &["skipped 1 row"]).len(), 2);
    refused("n;location\na;(5.5, 3.5)", "", &["--coords location.2,location.1"]);
}

#[test]
fn a_file_with_rows_and_no_point_is_refused() {
    refused("n,lat,lon\na,,\nb,NA,NA\n", "", &["no row has a position", "rows: 2", "--coords"]);
    refused(r#"{"type":"Feature","geometry":null}"#, "--skip-bad", &["no row has a position"]);
    let shell = Shell::new();
    shell.write("good.csv", "x,y\n1,2\n");
    shell.feed("import db good.csv -", "x,y\n,2\n").ends(1, &["standard input: no row"]);
    assert_eq!(shell.files(), ["good.csv"]);
}

#[test]
fn rows_of_numbers_above_a_header_are_not_dropped_in_silence() {
    assert_eq!(rows("1,2\nx,y\n3,4\n", "", &["line 1 has numbers", "--header"]), ["1,3,4"]);
    refused("1,2\n3,4\nx,y\n", "", &["no row follows", "--header none"]);
}

#[test]
fn a_decimal_mark_that_a_later_row_contradicts_is_refused() {
    let text = format!("x;y\n{}1.234,5;7\n", "529.433;182.967\n".repeat(1500));
    refused(&text, "", &["line 1502", "both decimal marks", "--decimal ,"]);
    assert_eq!(rows(&text, "--decimal ,", &[])[0], "1,529433,182967");
    assert_eq!(rows("x;y\n529.433;1\n", "", &["--decimal ,"]), ["1,529.433,1"]);
}

#[test]
fn a_guessed_encoding_or_space_that_may_be_wrong_is_noted() {
    let mixed =
        [&b"x,y,n\n1,2,Z\xfcrich\n"[..], &b"1,2,plain\n".repeat(20_000), "3,4,Genève".as_bytes()];
    assert!(
        rows(mixed.concat(), "", &["look like UTF-8", "--encoding utf-8"])[0].ends_with("Zürich")
    );
    assert_eq!(rows("wkt\nPOINT (1 2)\n", "", &["read as degrees", "--planar"]), ["1,1,2"]);
}

#[test]
fn numbers_that_are_no_points_are_not_taken_for_xyz() {
    let numbered = "1 5.5 3.5\n2 6.5 4.5\n3 7.5 1.5\n";
    refused(numbered, "", &["row numbers", "--coords 2,3", "--format xyz"]);
    assert_eq!(rows(numbered, "--coords 2,3", &[])[0], "1,5.5,3.5,1");
    assert_eq!(rows(numbered, "--format xyz", &[])[0], "1,1,5.5,3.5");
    refused("OFF\n3 0 0\n0 0 0\n1 0 0\n0 1 0\n", "", &["an OFF mesh"]);
    refused("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "--coords 2,3,4", &["an OBJ mesh"]);
    refused("ncols 3\nnrows 2\ncellsize 1\n5 6 7\n8 9 1\n", "", &["an Esri grid"]);
}

#[test]
fn an_object_that_wraps_the_rows_is_not_taken_for_the_only_row() {
    let text = include_str!("inputs/wrapped-rows.json");
    refused(text, "", &["jq '.results[]'", "--format jsonl"]);
    let wrapper: serde_json::Value = serde_json::from_str(text).unwrap();
    let results = rows(wrapper["results"].to_string(), "", &["5 rows"]);
    assert_eq!(results[0], "1,-3.1875,55.9531,Alder Quay");
    assert!(rows(text, "--format jsonl", &[])[0].starts_with("1,-3.2,55.95,5000,"));

    let hits = vec![r#"{"at":{"lat":1,"lng":2}}"#; 9000].join(",");
    let large = format!(r#"{{"data":{{"hits":[{hits}]}},"x":1,"y":2}}"#);
    refused(&large, "", &[".data.hits"]);
    assert_eq!(rows(format!("{large}\n{large}"), "", &["inside 'data'"]).len(), 2);
}

#[test]
fn what_json_has_beside_its_points_is_reported() {
    let point = |x| format!(r#"{{"type":"Point","coordinates":[{x},2]}}"#);
    let trips =
        format!("{{\"a\":{},\"b\":{}}}\n{{\"a\":null,\"b\":{}}}", point(1), point(3), point(5));
    assert_eq!(rows(trips, "", &["those in 'a'", "skipped 1 row"]).len(), 1);
    let titled = format!(r#"{{"type":"Feature","title":"t","geometry":{}}}"#, point(1));
    assert_eq!(rows(titled, "", &["'title' is left out"]), ["1,1,2"]);
}

#[test]
fn an_id_may_have_a_fraction_of_zeros_and_nothing_else() {
    assert_eq!(rows("n,x,y\n7.00,1,2\n10.0,3,4\n", "--id n", &[]), ["7,1,2", "10,3,4"]);
    for id in ["1.0.0", "1.01", ".0", "1.0e3"] {
        refused(format!("n,x,y\n1,1,2\n{id},3,4\n"), "--id n", &["line 3", "an id", id]);
    }
}

#[test]
fn queries_from_a_file_say_how_they_were_read() {
    let run =
        Shell::with("lon,lat\n3,5\n-3,5\n", "").feed("near db --from -", "EW,lon,lat\nW,3,5\n");
    assert!(run.ends(0, &["sign from EW"]).out.ends_with("1,2,-3,5,0\n"));
}
