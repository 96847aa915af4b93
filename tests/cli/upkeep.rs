use serde_json::{Value, json};

use crate::shell::{Shell, lattice};

#[test]
fn info_describes_each_collection() {
    let shell = Shell::with("lat,lon,name\n1,-2,a\n-3,4,b\n", "");
    shell.out("create db -c empty --dimensions 2");
    let info: Value = serde_json::from_str(&shell.out("info db -c points --format jsonl")).unwrap();
    let expected = json!({
        "collection": "points", "space": "geographic", "points": 2, "axes": ["lon", "lat"],
        "min": [-2, -3], "max": [4, 1], "file_bytes": shell.read("db").len(), "properties": ["name"], "views": [],
    });
    assert_eq!(info, expected);
    assert!(shell.out("info db").contains("\nempty,planar 2-D,0,"));
}

#[test]
fn check_fails_on_a_changed_byte() {
    let shell = Shell::with("x,y,n\n1,2,needle-in-the-file\n", "");
    assert_eq!(shell.out("check db"), "ok\n");
    let mut bytes = shell.read("db");
    let at = bytes.windows(6).position(|window| window == b"needle").unwrap();
    bytes[at] ^= 1;
    shell.write("db", bytes);
    shell.run("check db").ends(1, &["damaged"]);
}

#[test]
fn compact_shrinks_the_file_and_keeps_the_points() {
    let shell = Shell::with(&lattice(20_000), "");
    let deletions: String =
        (100..20_000).map(|id| format!("{{\"op\":\"delete\",\"id\":{id}}}\n")).collect();
    shell.feed("apply db", deletions).ends(0, &[]);
    let (size, points) = (shell.read("db").len(), shell.out("export db"));
    shell.out("compact db");
    assert!(shell.read("db").len() < size);
    assert_eq!(shell.out("export db"), points);
}

#[test]
fn reading_commands_leave_the_file_as_it_was() {
    let shell = Shell::with(&lattice(10), "");
    let before = shell.read("db");
    for line in ["export db", "get db 1", "near db 0,0", "within db --box 0,0,1,1", "check db"] {
        shell.out(line);
    }
    assert!(shell.read("db") == before);
}

#[test]
fn every_command_has_an_example_in_its_help() {
    let shell = Shell::new();
    let help = shell.out("--help");
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let names: Vec<_> = names.filter_map(|line| line.split_whitespace().next()).collect();
    assert!(names.contains(&"import") && help.contains("Example:"));
    for name in names.into_iter().filter(|name| *name != "help") {
        let example = format!("Example:\n  quadrel {name} ");
        assert!(shell.out(&format!("{name} --help")).contains(&example), "{name}");
    }
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Shell::new().out(&format!("completions {shell}"));
        assert!(script.contains("neighbors") && script.contains("max-distance"), "{shell}");
    }
}

#[test]
fn commands_take_turns_with_a_shared_program_and_checkpoint_empties_its_log() {
    let shell = Shell::with("x,y\n1,2\n", "");
    let db = quadrel::Options::new().shared(true).open(shell.path("db")).unwrap();
    db.write(|tx| tx.collection("points")?.insert(7, [3.0, 4.0])).unwrap();
    shell.out("delete db 1");
    let points = db.begin_read().unwrap().collection("points").unwrap();
    assert!(points.get(1).unwrap().is_none() && points.len() == 1);
    drop(points);
    let with_log = shell.read("db").len();
    shell.out("checkpoint db --log-size 1M");
    assert!(shell.read("db").len() < with_log);
    assert_eq!(shell.out("export db"), "id,x,y\n7,3,4\n");
}
