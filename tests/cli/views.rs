//! `view` and `route`.

use crate::shell::{Shell, column};

const LINE: &str = "x,y,name\n0,0,a\n3,4,b\n6,8,c\n6,8,d\n";

#[test]
fn a_spanner_follows_changes_and_gives_routes() {
    let shell = Shell::with(LINE, "");
    shell.run("route db 1 3").ends(1, &["quadrel view add DB spanner"]);
    shell.run("view add db spanner").ends(0, &["'spanner' with 3 edges"]);
    assert_eq!(shell.out("view export db spanner"), "a,b,distance\n1,2,5\n2,3,5\n3,4,0\n");
    assert_eq!(
        shell.out("route db 1 3"),
        "id,x,y,distance,name\n1,0,0,0,a\n2,3,4,5,b\n3,6,8,10,c\n"
    );
    assert_eq!(shell.run("route db 1 3 --avoid 2").ends(0, &["avoided"]).out.lines().count(), 1);
    shell.run("route db 1 9").ends(1, &["no point with id 9"]);
    shell.out("delete db 2");
    assert_eq!(column(&shell.out("route db 1 3"), 0), ["1", "3"]);
    shell.out("view rebuild db spanner");
    shell.out("check db");
}

#[test]
fn pairs_are_exported_with_representatives_or_members() {
    let shell = Shell::with(LINE, "");
    shell.out("view add db wspd --separation 8");
    shell.out("view add db closest-pair --name nearest");
    let pairs = shell.out("view export db wspd --members");
    assert!(
        pairs.starts_with("a,b,a_count,b_count,min_distance,max_distance\n")
            && pairs.contains("\n2,3 4,1,2,5,5\n")
    );
    assert!(shell.out("view export db wspd").contains("\n1,3,1,2,10,10\n"));
    assert_eq!(shell.out("view export db nearest"), "a,b,distance\n3,4,0\n");
    assert!(shell.out("view list db").contains("\nwspd,wspd,separation=8,3,"));
    assert!(shell.out("info db").contains("separation=8"));
    shell.out("view drop db wspd");
    assert_eq!(column(&shell.out("view list db"), 0), ["nearest"]);
}

#[test]
fn wrong_parameters_are_refused() {
    let shell = Shell::with(LINE, "");
    shell.run("view add db wspd --stretch 2").ends(2, &["--stretch is for a spanner"]);
    shell.run("view add db spanner --stretch 0.5").ends(1, &["stretch: 0.5"]);
    shell
        .run("view add db spanner --stretch 1.001 --method wspd")
        .ends(1, &["estimated", "limit is 100000"]);
    shell.run("view export db spanner").ends(1, &["no view named 'spanner'"]);
}
