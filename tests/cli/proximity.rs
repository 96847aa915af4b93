//! The commands that analyse a whole collection.

use crate::shell::{Shell, column};

const POINTS: &str = "x,y,kind\n0,0,a\n3,4,a\n3,5,b\n20,5,b\n";

#[test]
fn each_analysis_prints_its_rows() {
    let shell = Shell::with(POINTS, "");
    shell.feed("import db - -c shops", "x,y\n0,1\n").ends(0, &[]);
    for (line, expected) in [
        ("neighbors db", "a,b,distance\n1,2,5\n2,3,1\n3,2,1\n4,3,17\n"),
        (
            "neighbors db --different kind --metric l1",
            "a,b,distance\n1,3,8\n2,3,1\n3,2,1\n4,2,18\n",
        ),
        ("pairs db -k 2", "a,b,distance\n2,3,1\n1,2,5\n"),
        ("pairs db --within 5 --other shops --metric linf", "a,b,distance\n1,1,1\n2,1,3\n3,1,4\n"),
        ("pairs db --within 5 --count", "count\n2\n"),
        ("mst db", "a,b,distance\n2,3,1\n1,2,5\n3,4,17\n"),
        ("diameter db --metric l1", "a,b,distance\n1,4,25\n"),
        ("clusters db --distance 5", "id,cluster\n1,0\n2,0\n3,0\n4,1\n"),
        ("clusters db --distance 1 --min-points 2", "id,cluster\n1,\n2,0\n3,0\n4,\n"),
        ("clusters db --count 3", "id,cluster\n1,0\n2,1\n3,1\n4,2\n"),
        ("sample db -k 2", "id,x,y,kind\n1,0,0,a\n4,20,5,b\n"),
        ("distances db --rank 2 --eps 0", "distance\n5\n"),
        ("distances db --quantile 0", "distance\n1\n"),
    ] {
        assert_eq!(shell.out(line), expected, "{line}");
    }
    assert_eq!(column(&shell.out("sample db --spacing 2"), 0), ["1", "4", "3"]);
    assert_eq!(column(&shell.out("densest db -k 2"), 2), ["1"]);
}

#[test]
fn a_quantile_that_is_a_whole_rank_is_not_rounded_up() {
    let shell = Shell::with(
        &(0..25).fold("x,y\n".to_owned(), |csv, i| csv + &format!("{},0\n", 1 << i)),
        "",
    );
    let [quantile, rank] = ["--quantile 0.07", "--rank 21"]
        .map(|flag| shell.out(&format!("distances db {flag} --eps 0")));
    assert_eq!(quantile, rank);
}

#[test]
fn wrong_analyses_are_refused() {
    let shell = Shell::with(POINTS, "");
    shell.run("pairs db").ends(2, &["--within"]);
    shell.run("pairs db --within 5km").ends(2, &["no unit of length"]);
    shell.run("distances db --rank 7").ends(1, &["from 1 to 6"]);
    shell.run("neighbors db --different sort").ends(1, &["no property named 'sort' (found: kind)"]);
}
