use crate::shell::Shell;

#[test]
fn each_commit_is_acknowledged_and_the_end_commits_what_is_pending() {
    let shell = Shell::with("x,y\n0,0\n", "");
    let changes = r#"{"op":"put","id":7,"at":[1.5,2]}
        {"op":"delete","id":99}
        {"op":"commit"}

        {"op":"delete","id":1}"#;
    assert_eq!(shell.feed("apply db", changes).ends(0, &[]).out, "committed 1\ncommitted 2\n");
    assert_eq!(shell.out("export db"), "id,x,y\n7,1.5,2\n");
    assert_eq!(shell.feed("apply db", "{\"op\":\"commit\"}\n").out, "committed 1\n");
    assert_eq!(shell.out("apply db"), "");
}

#[test]
fn properties_keep_their_types_replace_all_and_stay_when_absent() {
    let shell = Shell::with("x,y,old\n0,0,gone\n", "");
    let properties = r#""n":18446744073709551615,"f":0.1,"l":[true,null,{"b":-1,"a":"2"}]"#;
    let first =
        format!(r#"{{"op":"put","id":1,"at":[1,1],"weight":3,"properties":{{{properties}}}}}"#);
    shell.write("changes", first + "\r\n" + r#"{"op":"put","id":1,"at":[2,2]}"#);
    shell.out("apply db changes");
    let expected = format!(r#"{{"id":1,"x":2,"y":2,"weight":3,{properties}}}"#);
    assert_eq!(shell.out("get db 1 --format jsonl").trim_end(), expected);
}

#[test]
fn a_bad_line_is_named_and_rolls_back_to_the_last_commit() {
    let shell = Shell::with("x,y\n", "");
    let good = r#"{"op":"put","id":1,"at":[1,1]}
        {"op":"commit"}
        {"op":"put","id":2,"at":[2,2]}"#;
    let deep = format!(r#"{{"op":"put","id":3,"at":[1,1],"properties":{{"a":{}"#, "[".repeat(9999));
    for (bad, word) in [
        (r#"{"op":"put","id":3,"at":[1,2,3]}"#, "found 3"),
        (r#"{"op":"put","id":-3,"at":[1,2]}"#, "-3"),
        (r#"{"op":"put","id":3}"#, "`at`"),
        (r#"{"op":"put","id":3,"at":[1,2],"wieght":1}"#, "wieght"),
        (r#"{"op":"move"}"#, "move"),
        (r#"{"op":put}"#, "column 7"),
        (&deep, "limit"),
    ] {
        let run = shell.feed("apply db", format!("{good}\n{bad}\n"));
        assert_eq!(run.ends(1, &["line 4", word]).out, "committed 1\n");
        assert_eq!(shell.out("export db"), "id,x,y\n1,1,1\n");
    }
}

#[test]
fn a_long_line_reads_as_a_short_one_does() {
    let list = format!("[{}7]", "0,".repeat(40_000));
    let properties = format!(r#""properties":{{"a":1,"v":{list}}}"#);
    let shell = Shell::with("x,y\n", "");
    shell
        .feed("apply db", format!(r#"{{"op":"put","id":1,"at":[1,2],{properties}}}"#))
        .ends(0, &[]);
    let expected = format!("{{\"id\":1,\"x\":1,\"y\":2,\"a\":1,\"v\":{list}}}\n");
    assert!(shell.out("export db --format jsonl") == expected);
    let delete = format!(r#"{{"op":"delete","id":1,{properties}}}"#);
    shell.feed("apply db", delete).ends(1, &["line 1", "properties"]);
}
