//! JSON in its shapes, XYZ and TSPLIB; and what the text formats write.

use quadrel::limits::{NESTING, RECORD_BYTES};

use crate::shell::{Shell, gzip};

#[track_caller]
fn reads(text: &str, flags: &str, rows: &str) {
    assert_eq!(Shell::with(text, flags).out("export db"), rows, "{text}");
}

#[track_caller]
fn refused(text: impl AsRef<[u8]>, words: &[&str]) {
    let shell = Shell::new();
    shell.feed("import db -", text).ends(1, words);
    assert!(shell.files().is_empty());
}

fn feature(coordinates: &str, properties: &str) -> String {
    let geometry = format!(r#"{{"type":"Point","coordinates":[{coordinates}]}}"#);
    format!(r#"{{"type":"Feature","geometry":{geometry},"properties":{{{properties}}}}}"#)
}

fn collection(before: &str, features: &[String], after: &str) -> String {
    format!("{{{before}\"features\": [\n{}\n]{after}}}", features.join(",\n"))
}

const TYPE: &str = r#""type":"FeatureCollection","#;

#[test]
fn every_shape_of_json_gives_the_same_points() {
    let two = [feature("1,2", r#""n":"a}\"""#), feature("3,4", r#""m":[1]"#)];
    let flat = [r#"{"lat":2,"lon":"1","n":"a}\""}"#, r#"{"m":[1],"lon":3,"lat":4}"#];
    for text in [
        collection(&format!(r#"{TYPE}"bbox":[1,2,3,4],"#), &two, r#","more":{"features":[]}"#),
        collection("", &two, r#","type":"FeatureCollection""#),
        collection(TYPE, &two[..1], "") + &collection(TYPE, &two[1..], ""),
        two.join("\r\n\r\n"),
        two.join("").replace(",\"", ",\n  \""),
        format!("\u{feff}\x1e{}\n", two.join("\n\x1e")),
        format!("[{}]", two.join(",")),
        flat.join("\n"),
        format!("[\n{}\n]", flat.join(",\n")),
    ] {
        reads(&text, "", "id,lon,lat,n,m\n1,1,2,\"a}\"\"\",\n2,3,4,,[1]\n");
    }
    reads(
        r#"{"x":1,"features":[{"a":1}],"y":2}"#,
        "",
        "id,x,y,features\n1,1,2,\"[{\"\"a\"\":1}]\"\n",
    );
    reads(r#"{"at":{"type":"Point","coordinates":[1,2]},"n":5}"#, "", "id,lon,lat,n\n1,1,2,5\n");
    reads(&collection(TYPE, &[], ""), "", "id,lon,lat\n");
}

#[test]
fn json_properties_keep_their_types_however_late_they_appear() {
    let late = r#""a":"007","b":18446744073709551615,"c":0.1,"d":null,"e":{"f":[true]}"#;
    let mut features = vec![feature("1,2", ""); 1500];
    features.push(feature("3,4,-5.5", late));
    let shell = Shell::with(&collection(TYPE, &features, ""), "");
    let expected = format!("{{\"id\":1501,\"lon\":3,\"lat\":4,{late},\"z\":-5.5}}\n");
    assert_eq!(shell.out("get db 1501 --format jsonl"), expected);
}

#[test]
fn a_third_coordinate_is_a_property_on_the_globe_and_an_axis_on_the_plane() {
    let text = feature("1,2,3", r#""z":"mine""#);
    reads(&text, "", "id,lon,lat,z,z_2\n1,1,2,mine,3\n");
    reads(&feature("1,2,3", ""), "--planar", "id,x,y,z\n1,1,2,3\n");
    reads(&feature("1,2,3", ""), "--coords y,x", "id,lon,lat,z\n1,2,1,3\n");
}

#[test]
fn a_projected_system_imports_as_planar() {
    let crs = r#""crs":{"type":"name","properties":{"name":"urn:ogc:def:crs:EPSG::27700"}}"#;
    let one = [feature("1,2", "")];
    reads(&collection(&format!("{TYPE}{crs},"), &one, ""), "", "id,x,y\n1,1,2\n");
    reads(&collection(TYPE, &one, &format!(",{crs}")), "", "id,x,y\n1,1,2\n");
    reads(&feature("530000,180000", ""), "", "id,x,y\n1,530000,180000\n");
    refused(collection(TYPE, &vec![feature("1,2", ""); 1500], &format!(",{crs}")), &["--planar"]);
    refused(feature("-33.9,151.2", ""), &["swapped"]);
}

#[test]
fn a_bad_feature_is_named_and_can_be_skipped() {
    let good = feature("1,2", "");
    for (bad, why) in [
        (good.replace("Point", "Polygon"), "a Polygon"),
        (feature("1", ""), "found 1"),
        (feature("1,\"north\"", ""), "north"),
        (feature("1,2", "oops"), "invalid JSON"),
        (
            feature(
                "1,2",
                &format!("\"a\":{}{}", "[".repeat(NESTING + 2), "]".repeat(NESTING + 2)),
            ),
            "nesting",
        ),
        (
            feature("1,2", &format!("\"a\":{}{}", "[".repeat(99_999), "]".repeat(99_999))),
            "recursion",
        ),
        ("7".into(), "a JSON object"),
    ] {
        let three = [good.clone(), bad, good.clone()];
        for (text, place) in
            [(collection(TYPE, &three, ""), "line 3, row 2"), (three.join("\n"), "line 2")]
        {
            refused(&text, &[place, why]);
            Shell::new().feed("import db - --skip-bad", text).ends(0, &["2 rows", "1 bad row"]);
        }
    }
    let torn = format!("{good}\n{{\"a\":\"[\n{good}\n{{\"type\":\"Feature\",\"geometry\":null}}");
    Shell::new()
        .feed("import db - --skip-bad", torn)
        .ends(0, &["2 rows", "1 bad row", "1 row with empty"]);
}

#[test]
fn json_that_is_cut_short_or_too_long_is_refused() {
    let text = collection(TYPE, &[feature("1,2", ""), feature("3,4", "")], "");
    for end in (2..text.len()).step_by(9).chain([text.len() - 1]) {
        Shell::new().feed("import db - --skip-bad", &text[..end]).ends(1, &["standard input"]);
    }
    refused(feature("1,2", &format!("\"a\":\"{}\"", "a".repeat(RECORD_BYTES))), &["limit"]);
}

#[test]
fn xyz_has_its_coordinates_first() {
    let rows = "id,x,y,z,column_4\n1,1,2,3.5,9\n2,4,5,6,8\n";
    reads("1 2 3.5 9\n4 5 6 8", "", rows);
    reads("# made by a scanner\r\n2\r\n  1   2\t3.5 9 \r\n# half way\r\n 4 5 6 8\r\n", "", rows);
    reads("1\t2\t3,5\t9\n4\t5\t6\t8\n", "", rows);
    reads("1,2,3.5,9\n4,5,6,8\n", "--format xyz", rows);
    reads("//X Y Z\n1 2 3\n", "", "id,X,Y,Z\n1,1,2,3\n");
    reads("# lat lon name\n1 2 \"New York\"\n", "", "id,lon,lat,name\n1,2,1,New York\n");
    refused("1 2 3\n4 5 6\n7 8\n", &["line 3", "found 2"]);
}

#[test]
fn tsplib_nodes_are_planar_unless_their_weights_are_geographic() {
    let problem = |kind, count| {
        format!(
            "NAME : t\nDIMENSION: {count}\nEDGE_WEIGHT_TYPE : {kind}\nNODE_COORD_SECTION\n 1 16.30 -9.6e1\nEOF\n"
        )
    };
    reads(&problem("EUC_2D", 1), "--id node", "id,x,y\n1,16.3,-96\n");
    reads(&problem("GEO", 1), "", "id,lon,lat,node\n1,-96,16.5,1\n");
    refused(problem("EUC_2D", 2), &["DIMENSION is 2"]);
    refused(problem("EUC_2D", 1).replace("16.30", "x"), &["line 5"]);
    refused("NAME: t\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_SECTION\n1 2\n", &["no points"]);
}

#[test]
fn a_file_of_another_kind_says_what_it_is() {
    refused(b"PK\x03\x04\x14\0", &["workbook", "CSV"]);
    refused(b"\0\0\x27\x0a\0\0", &["shapefile"]);
    refused((0..=255).cycle().take(4000).collect::<Vec<u8>>(), &["neither text"]);
}

#[test]
fn each_text_format_reads_back_what_it_wrote() {
    for at in [r#"[-179.12345678901234,1e-300]"#, "[1.5,2]", "[1,2,3e300]", "[1,2,3,4]"] {
        let space = match at.split(',').count() {
            2 if at.contains('-') => "--geo".to_owned(),
            axes => format!("--dimensions {axes}"),
        };
        let shell = Shell::new();
        shell.out(&format!("create db {space}"));
        let put =
            format!(r#"{{"op":"put","id":9,"at":{at},"properties":{{"n":"Zoë; \"007\"\n"}}}}"#);
        shell.feed("apply db", put).ends(0, &[]);
        for extension in ["csv", "jsonl", "geojson", "geojsonl.gz", "geojsons"] {
            shell.out(&format!("export db out.{extension}"));
            shell.out(&format!("import {extension} out.{extension} --id id"));
            assert_eq!(
                shell.out(&format!("export {extension}")),
                shell.out("export db"),
                "{extension}"
            );
        }
    }
    Shell::new().feed("import db -", gzip("1 2\n")).ends(0, &["XYZ"]);
}

#[test]
fn edges_and_routes_are_lines_cut_at_the_meridian() {
    let shell = Shell::with("lon,lat\n170,0\n179,0\n-179,2\n", "");
    let lines = shell.out("mst db --format geojsonl");
    assert!(lines.contains(r#"{"type":"LineString","coordinates":[[170,0],[179,0]]}"#), "{lines}");
    assert!(lines.contains(
        r#""coordinates":[[[179,0],[180,1]],[[-180,1],[-179,2]]]},"properties":{"a":2,"b":3,"#
    ));
    shell.out("view add db spanner");
    let route = shell.out("route db 3 1 --format geojson");
    assert!(
        route.contains("[[[-179,2],[-180,1]],[[180,1],[179,0],[170,0]]]")
            && route.contains("[3,2,1]")
    );
    shell.feed("import db - -c other", "lon,lat\n-180,5\n").ends(0, &[]);
    shell.out("view add db closest-pair --other other");
    assert!(
        shell.out("view export db closest-pair --format geojson").contains("[[-179,2],[-180,5]]")
    );
    assert!(shell.out("neighbors db --other other --format geojson").contains("[[170,0],[180,5]]"));
}

#[test]
fn formulas_are_escaped_only_on_request() {
    let csv = "x,y,=h,b,c,d,e\n-1,2,=1+1,-5.5, @x,a;=1,-\n";
    let shell = Shell::with(csv, "");
    assert_eq!(shell.out("export db"), "id,x,y,=h,b,c,d,e\n1,-1,2,=1+1,-5.5, @x,a;=1,-\n");
    let escaped = "id,x,y,'=h,b,c,d,e\n1,-1,2,'=1+1,-5.5,' @x,\"a;=1\",'-\n";
    assert_eq!(shell.out("export db --escape-formulas"), escaped);
}

#[test]
fn a_long_row_of_json_reads_as_a_short_one_does() {
    let list = format!(r#"[{}{{"k":[null,"é"]}}]"#, "-1.5,7,".repeat(20_000));
    let members = format!(r#""a":1,"v":{list},"b":{{"c":{list}}},"d":true"#);
    for text in [feature("1,2", &members), format!(r#"{{"lon":1,{members},"lat":2}}"#)] {
        let expected = format!("{{\"id\":1,\"lon\":1,\"lat\":2,{members}}}\n");
        assert!(Shell::with(&text, "").out("export db --format jsonl") == expected);
    }
    let many = feature(&vec!["[1,2]"; 20_000].join(","), "").replace("Point", "MultiPoint");
    refused(many, &["a MultiPoint"]);
}
