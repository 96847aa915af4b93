use crate::shell::{Shell, column, gzip, lattice};

#[test]
fn coordinates_are_found_by_their_usual_names() {
    for (csv, flags, space, exported) in [
        ("Latitude,LNG\n1,2\n", "", "geographic", "id,LNG,Latitude\n1,2,1\n"),
        ("lat,lon\n1,2\n", "--coords lat,lon", "geographic", "id,lon,lat\n1,2,1\n"),
        ("lat,lon\n1,2\n", "--planar", "planar 2-D", "id,lon,lat\n1,2,1\n"),
        ("lat,lon\n1,2\n", "--planar --coords lat,lon", "planar 2-D", "id,lat,lon\n1,1,2\n"),
        ("z,y,x\n1,2,3\n", "", "planar 3-D", "id,x,y,z\n1,3,2,1\n"),
        ("x,y,z\n1,2,3\n", "--geo", "geographic", "id,x,y,z\n1,1,2,3\n"),
        ("northing, easting\n1, 2\n", "", "planar 2-D", "id,easting,northing\n1,2,1\n"),
        ("x,y,lon,lat\n1,2,3,4\n", "", "geographic", "id,lon,lat,x,y\n1,3,4,1,2\n"),
        ("x,y,lon,lat\n1,2,3,4\n", "--planar", "planar 2-D", "id,x,y,lon,lat\n1,1,2,3,4\n"),
        ("a,b,c,d\n1,2,3,4\n", "--coords d,c,b,a", "planar 4-D", "id,d,c,b,a\n1,4,3,2,1\n"),
    ] {
        let shell = Shell::new();
        shell.feed(&format!("import db - {flags}"), csv).ends(0, &[space]);
        assert_eq!(shell.out("export db"), exported, "{csv:?} {flags}");
    }
}

#[test]
fn text_that_looks_like_something_else_comes_back_as_typed() {
    let texts = "00501,NA,1e5,=1+1,<b>,, a ,\"say \"\"hi\"\",\r\nZoë\"";
    let shell = Shell::with(&format!("x,y,a,b,c,d,e,f,g,h\n1,2,{texts}\n"), "");
    assert_eq!(shell.out("export db"), format!("id,x,y,a,b,c,d,e,f,g,h\n1,1,2,{texts}\n"));
    assert!(shell.out("get db 1 --format jsonl").contains(r#""a":"00501","b":"NA","c":"1e5""#));
}

#[test]
fn ids_count_on_from_the_highest_across_files_and_imports() {
    let shell = Shell::with("n,e,s\n40,0,0\n", "--id n --coords e,s");
    shell.write("a.csv", "e,s\n1,2\n");
    shell.write("b.csv", "s,name,e\n4,four,3");
    shell.run("import db a.csv b.csv").ends(0, &["2 rows", "it now has 3 points"]);
    assert_eq!(shell.out("export db"), "id,e,s,name\n40,0,0,\n41,1,2,\n42,3,4,four\n");
}

#[test]
fn the_last_row_of_an_id_wins() {
    let shell = Shell::new();
    let csv = "id,x,y,n\n7,1,1,a\n8,2,2,b\n7,3,3,c\n";
    shell.feed("import db - --id id", csv).ends(0, &["2 new, 1 replaced"]);
    assert_eq!(shell.out("export db"), "id,x,y,n\n7,3,3,c\n8,2,2,b\n");
}

#[test]
fn keys_and_weights_keep_their_names_and_a_known_key_moves_its_point() {
    let shell = Shell::with("n,code,x,y,pop\na,A,1,1,2.5\nb,B,2,2,\n", "--key code --weight pop");
    shell.feed("import db - --key code", "code,x,y\nA,9,9\n").ends(0, &["1 replaced"]);
    assert_eq!(shell.out("export db"), "id,x,y,code,pop,n\n1,9,9,A,2.5,a\n2,2,2,B,1,b\n");
}

#[test]
fn gzip_is_known_by_its_bytes_and_may_have_several_members() {
    let shell = Shell::new();
    let bytes = [gzip("\u{feff}x,y\n1,"), gzip("2\n3,4\n")].concat();
    shell.write("plain.csv", &bytes);
    shell.feed("import db plain.csv -", &bytes).ends(0, &["4 rows"]);
    assert_eq!(column(&shell.out("export db"), 2), ["2", "4", "2", "4"]);
}

#[test]
fn rows_with_empty_coordinates_are_skipped_and_counted() {
    let shell = Shell::new();
    shell.feed("import db -", "x,y\n,\n1, \n\n3,4\n").ends(0, &["skipped 2 rows with empty"]);
    assert_eq!(shell.out("export db"), "id,x,y\n1,3,4\n");
}

#[test]
fn skip_bad_reports_bad_rows_and_keeps_the_rest() {
    let (shell, bad) = (Shell::new(), "1,north\n".repeat(11));
    let run = shell.feed("import db - --skip-bad", format!("lon,lat\n1,2,3\n{bad}5,99\n5,6\n"));
    run.ends(0, &["13 bad rows", "line 2:", "line 3, column 2 (lat)", "and 3 more"]);
    assert_eq!(shell.out("export db"), "id,lon,lat\n1,5,6\n");
}

#[test]
fn names_that_are_taken_or_missing_are_made_distinct() {
    let shell = Shell::with(",id,id_2,x,y,n,n,distance\n0,a,b,3,4,c,d,e\n", "");
    assert_eq!(
        shell.out("near db 0,0"),
        "id,x,y,distance,column_1,id_3,id_2,n,n_2,distance_2\n1,3,4,5,0,a,b,c,d,e\n"
    );
}

#[test]
fn a_header_alone_makes_an_empty_collection() {
    assert_eq!(Shell::with("lng,lat\n", "").out("export db"), "id,lng,lat\n");
}

#[test]
fn an_import_larger_than_the_memory_budget_leaves_only_the_database() {
    let shell = Shell::with(&lattice(60_000), "--memory 1M");
    assert_eq!(shell.out("within db --box 0,0,99,599 --count"), "count,weight\n60000,60000\n");
    assert_eq!(shell.files(), ["db"]);
}

#[test]
fn the_bundled_airports_give_those_nearest_paris() {
    let shell = Shell::with(include_str!("../../examples/data/airports.csv"), "--key icao");
    assert_eq!(column(&shell.out("near db 2.35,48.86 -k 3"), 4), ["LFPB", "LFPV", "LFPO"]);
}

#[test]
fn a_later_import_finds_the_key_and_the_weight_by_their_names() {
    let shell = Shell::with("code,x,y,pop\nA,1,1,2\nB,2,2,3\n", "--key code --weight pop");
    let run = shell.feed("import db -", "x,y,pop,CODE\n9,9,7,A\n");
    run.ends(0, &["key from CODE", "weight from pop", "1 replaced"]);
    assert_eq!(shell.out("export db"), "id,x,y,code,pop\n1,9,9,A,7\n2,2,2,B,3\n");
    shell.feed("import db - --key other", "x,y,code,other\n5,5,A,B\n").ends(0, &["key from other"]);
    assert_eq!(shell.out("get db 2"), "id,x,y,code,pop,code_2\n2,5,5,B,3,A\n");
}

#[test]
fn skip_bad_fails_when_no_row_is_good() {
    let shell = Shell::new();
    let run = shell.feed("import db - --skip-bad", "x,y\n1,north\n,\n2,south\n");
    run.ends(1, &["line 2", "'north'", "no row is good", "bad rows: 2"]);
    assert!(shell.files().is_empty());
}

#[test]
fn a_row_with_a_known_key_uses_up_an_id_and_keeps_properties_that_the_file_lacks() {
    let shell = Shell::with("code,x,y,n\nA,1,1,a\n", "--key code");
    shell.feed("import db -", "code,x,y\nA,-0,2\nB,3,3\n").ends(0, &[]);
    assert_eq!(shell.out("export db"), "id,x,y,code,n\n1,0,2,A,a\n3,3,3,B,\n");
}
