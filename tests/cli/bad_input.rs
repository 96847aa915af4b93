use quadrel::limits::RECORD_BYTES;

use crate::shell::{Shell, gzip, lattice};

/// Asserts that a first import fails with these words, and leaves nothing behind.
#[track_caller]
fn refused(csv: impl AsRef<[u8]>, flags: &str, words: &[&str]) {
    let shell = Shell::new();
    shell.write("in.csv", csv);
    shell.run(&format!("import db in.csv {flags}")).ends(1, words).ends(1, &["in.csv"]);
    assert_eq!(shell.files(), ["in.csv"]);
}

#[test]
fn swapped_columns_name_the_row_and_suggest_the_swap() {
    refused("lon,lat\n1,2\n-33.9,151.2\n", "", &["line 3, column 2 (lat)", "151.2", "swapped"]);
}

#[test]
fn a_bad_value_is_named_with_its_line_and_column() {
    refused("x,y\n1,NaN\n", "", &["line 2, column 2 (y)", "'NaN'"]);
    refused("x,y\n1e999,1\n", "", &["line 2, column 1 (x)", "finite", "'1e999'"]);
    refused("lat,lon\n1,181\n", "", &["column 2 (lon)", "181"]);
    refused("x,y,n\n1,2,-3\n", "--id n", &["column 3 (n)", "'-3'"]);
    refused("x,y,w\n1,2,heavy\n", "--weight w", &["column 3 (w)", "'heavy'"]);
    refused(b"x,y,n\n1,2,Z\xfcrich\n", "--encoding utf-8", &["column 3 (n)", "UTF-8"]);
    refused("x,y\n1,\x1b[2J\n", "", &["'\\u{1b}[2J'"]);
}

#[test]
fn lines_are_counted_through_any_ending_blank_lines_and_quoted_breaks() {
    for end in ["\n", "\r\n"] {
        let lines = ["", "x,y,n", "1,2,\"two", "lines\"", "", "3,oops,\"and", "more\"", ""];
        refused(lines.join(end), "", &["line 6, column 2"]);
    }
    refused("x,y\r1,2\r\r3,oops\r", "", &["line 4, column 2"]);
    refused((lattice(30_000) + "1,oops").replace('\n', "\r\n"), "", &["line 30002,"]);
}

#[test]
fn a_row_must_have_as_many_fields_as_the_header() {
    refused("x,y\n1,2\n3\n", "", &["line 3", "expected 2 fields", "found 1"]);
    refused(format!("x,y\n{}1\n", "1,".repeat(9999)), "", &["line 2", "found 10000"]);
    refused("a,".repeat(9999), "", &["line 1", "number of columns"]);
}

#[test]
fn a_quote_that_is_never_closed_does_not_swallow_the_file() {
    refused("x,y,n\n1,2,\"a\n3,4,b\n", "--skip-bad", &["line 2, column 3", "not closed"]);
}

#[test]
fn a_row_over_the_limit_is_refused() {
    refused(format!("x,y,n\n1,2,{}\n", "a".repeat(RECORD_BYTES)), "", &["line 2", "limit"]);
}

#[test]
fn an_empty_or_truncated_file_is_refused() {
    refused("", "", &["empty"]);
    let whole = gzip(&lattice(1000));
    refused(&whole[..whole.len() / 2], "--skip-bad", &[]);
}

#[test]
fn unclear_columns_name_the_flag_that_settles_it() {
    refused("a,b\n1,2\n", "", &["found: a, b", "--coords"]);
    refused("lon,lng,lat\n1,2,3\n", "", &["'lon,lat'", "'lng,lat'", "--coords"]);
    refused("lon,lat,alt\n1,2,3\n", "--coords lon,lat,alt", &["--planar"]);
    refused("x,y\n1,2\n", "--id code", &["no column named 'code'"]);
    refused("x,y\n1,2\n", "--coords x,x", &["twice"]);
    refused("x,y\n1,2\n", "--coords x", &["from 2 to 8"]);
}

#[test]
fn a_file_of_another_space_needs_a_flag() {
    let shell = Shell::with("lon,lat\n1,2\n", "");
    shell.feed("import db -", "x,y\n3,4\n").ends(1, &["geographic", "--geo"]);
    shell.feed("import db - --geo", "x,y\n3,4\n").ends(0, &[]);
    assert_eq!(shell.out("export db"), "id,lon,lat\n1,1,2\n2,3,4\n");
}

#[test]
fn a_fault_in_a_later_file_changes_nothing() {
    let shell = Shell::with("x,y\n1,2\n", "");
    shell.write("good.csv", "x,y,n\n3,4,a\n");
    shell.feed("import db good.csv -", "x,y\n5,?\n").ends(1, &["standard input: line 2"]);
    shell.run("import db good.csv absent.csv -c other").ends(1, &["absent.csv"]);
    assert_eq!(shell.out("export db"), "id,x,y\n1,1,2\n");
    assert_eq!(shell.out("info db").lines().count(), 2);
}

#[test]
fn a_bad_argument_is_named_and_changes_nothing() {
    let shell = Shell::with("x,y\n1,2\n", "");
    for (line, status, word) in [
        ("put db 1 NaN,2", 1, "NaN"),
        ("put db 1 1,2,3", 1, "found 3"),
        ("put db 1 3,4 --weight inf", 1, "inf"),
        ("near db -inf,0", 1, "-inf"),
        ("near db 0,0 --eps -1", 1, "-1"),
        ("near db 0,0 -c ships", 1, "found: points"),
        ("within db --center 0,0 --radius -5", 1, "-5"),
        ("within db --box 1,1,0,0", 1, "minimum"),
        ("within db --box 1,1,2", 2, "4 numbers"),
        ("within db --center 0,0 --radius 5km", 2, "'km'"),
        ("within db --center 0,0", 2, "--radius"),
        ("near db 1,north", 2, "'north'"),
        ("near db", 2, "--from"),
        ("put db 1 1,2 name", 2, "NAME=VALUE"),
        ("create db -c other --dimensions 9", 2, "9"),
        ("info db --memory lots", 2, "512M"),
        ("info db --format xml", 2, "geojson"),
        ("import db - -", 2, "once"),
    ] {
        assert_eq!(shell.run(line).ends(status, &[word]).out, "", "{line}");
    }
    assert_eq!(shell.out("export db"), "id,x,y\n1,1,2\n");
}

#[test]
fn only_create_and_import_make_a_file() {
    let shell = Shell::new();
    for line in ["put db 1 1,2", "delete db 1", "apply db", "get db 1", "info db", "compact db"] {
        shell.run(line).ends(1, &["db: "]);
    }
    assert!(shell.files().is_empty());
}

#[test]
fn a_file_that_is_no_database_is_left_untouched() {
    let shell = Shell::new();
    shell.write("in.csv", "x,y\n1,2\n");
    shell.run("import in.csv in.csv").ends(1, &["not a Quadrel database"]);
    assert_eq!(shell.read("in.csv"), b"x,y\n1,2\n");
}
