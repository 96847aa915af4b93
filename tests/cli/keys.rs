use crate::shell::{Shell, column};

fn airports() -> Shell {
    Shell::with("icao,x,y,name\nAAAA,0,0,a\nBBBB,1,0,b\nCCCC,2,0,c\n", "--key icao")
}

/// The ids are 1 to 4.
fn postcodes() -> Shell {
    Shell::with("zip,x,y\n00002,1,1\n3,2,2\n10001,3,3\n4,4,4\n", "--key zip")
}

#[test]
fn get_put_and_delete_take_keys() {
    let shell = airports();
    let run = shell.run("get db CCCC ZZZZ 1").ends(0, &["key 'ZZZZ'"]);
    assert_eq!(column(&run.out, 0), ["3", "1"]);
    shell.out("put db BBBB 5,5");
    shell.out("put db DDDD 6,6 name=d");
    shell.out("put db AAAA 0,0 icao=EEEE");
    shell.run("put db AAAA 0,0 icao=FFFF").ends(1, &["key 'AAAA'"]);
    shell.run("delete db CCCC ZZZZ CCCC").ends(0, &["deleted 1 point", "key 'ZZZZ'"]);
    assert_eq!(
        shell.out("export db"),
        "id,x,y,icao,name\n1,0,0,EEEE,a\n2,5,5,BBBB,b\n4,6,6,DDDD,d\n"
    );
}

#[test]
fn a_route_takes_keys_and_refuses_unknown_ones() {
    let shell = airports();
    shell.out("view add db spanner --faults 1");
    assert_eq!(column(&shell.out("route db AAAA 3 --avoid BBBB"), 0), ["1", "3"]);
    shell.run("route db AAAA ZZZZ").ends(1, &["key 'ZZZZ'"]);
    shell.run("route db AAAA CCCC --avoid BBBB,ZZZZ").ends(1, &["key 'ZZZZ'"]);
}

#[test]
fn a_number_that_names_two_points_is_refused() {
    let shell = postcodes();
    assert_eq!(column(&shell.out("get db 00002 10001 4 002"), 0), ["1", "3", "4"]);
    for line in ["get db 3", "put db 3 0,0", "delete db 10001 3"] {
        assert_eq!(shell.run(line).ends(2, &["--id", "--key"]).out, "");
    }
    assert_eq!(column(&shell.out("get db --key 3 1"), 0), ["2"]);
    assert_eq!(column(&shell.out("get db --id 3 10001"), 0), ["3"]);
    shell.run("get db --id 00002").ends(2, &["not an id"]);
    assert_eq!(column(&shell.out("export db"), 1), ["1", "2", "3", "4"]);
}

#[test]
fn where_keys_are_numbers_a_change_by_id_needs_its_flag() {
    let shell = postcodes();
    for line in ["delete db 2", "put db 2 0,0", "put db 10002 0,0"] {
        shell.run(line).ends(2, &["--id", "--key"]);
    }
    shell.run("delete db 99999").ends(0, &["deleted 0"]);
    shell.out("put db --key 10002 5,5");
    shell.out("delete db --id 2");
    shell.out("delete db --keys 4 1");
    assert_eq!(shell.out("export db"), "id,x,y,zip\n1,1,1,00002\n3,3,3,10001\n5,5,5,10002\n");
}

#[test]
fn a_change_with_a_key_and_no_id_is_for_the_point_with_that_key() {
    let shell = airports();
    let changes = r#"{"op":"put","key":"AAAA","at":[7,7]}
        {"op":"put","key":"2","at":[8,8]}
        {"op":"delete","key":"CCCC"}
        {"op":"delete","key":"1"}"#;
    shell.feed("apply db", changes).ends(0, &[]);
    for bad in [
        r#"{"op":"put","at":[1,1]}"#,
        r#"{"op":"put","key":"","at":[1,1]}"#,
        r#"{"op":"delete"}"#,
        r#"{"op":"delete","id":1,"key":"BBBB"}"#,
    ] {
        shell.feed("apply db", bad).ends(1, &["line 1", "`id` or a `key`"]);
    }
    assert_eq!(shell.out("export db"), "id,x,y,icao,name\n1,7,7,AAAA,a\n2,1,0,BBBB,b\n4,8,8,2,\n");
}
