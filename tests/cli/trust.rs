//! Full disks, Ctrl-C, read-only storage, backups and recovery.

#![cfg(unix)]

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use crate::shell::{Run, Shell, column, lattice};

/// Runs the command under a shell that first runs `setup`.
fn under(shell: &Shell, setup: &str, line: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("{setup}; exec \"$0\" {line}"), env!("CARGO_BIN_EXE_quadrel")]);
    command.current_dir(shell.path("")).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

const LONG_WORK: [&str; 5] = [
    "import db more.csv --memory 1M",
    "view add db wspd",
    "compact db",
    "backup db copy",
    "recover db copy",
];

fn filled() -> Shell {
    let shell = Shell::with(&lattice(60_000), "");
    shell.write("more.csv", lattice(200_000));
    shell.out("compact db");
    shell
}

fn assert_unchanged(shell: &Shell, line: &str) {
    assert_eq!(shell.files(), ["db", "more.csv"], "{line}");
    shell.out("check db");
    assert_eq!(column(&shell.out("info db -c points"), 2), ["60000"], "{line}");
    assert_eq!(shell.out("view list db").lines().count(), 1, "{line}");
}

#[test]
fn a_full_disk_leaves_the_earlier_state_and_no_temporary_file() {
    let shell = filled();
    for line in LONG_WORK {
        // A limit on the size of files, in blocks of 512 bytes, stands in for a full disk.
        let blocks = shell.read("db").len() / if line.ends_with("copy") { 1024 } else { 500 };
        Run::of(under(&shell, &format!("trap '' XFSZ; ulimit -f {blocks}"), line).spawn().unwrap())
            .ends(1, &["too large"]);
        assert_unchanged(&shell, line);
        shell.out("compact db");
    }
}

#[test]
fn ctrl_c_leaves_the_earlier_state_and_no_temporary_file() {
    for line in LONG_WORK {
        // The signal must come after the command has begun and before it is done.
        let interrupted = [10, 20, 5, 40, 2].repeat(4).into_iter().any(|delay| {
            let shell = filled();
            // This makes copying the file take a while.
            let ballast =
                format!("x,y,text\n{}", format!("0,0,{}\n", "a".repeat(1 << 20)).repeat(100));
            shell.feed("import db - -c ballast", ballast).ends(0, &[]);
            let child = shell.spawn(line);
            std::thread::sleep(std::time::Duration::from_millis(delay));
            Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
            let run = Run::of(child);
            if run.status != Some(0) {
                assert_unchanged(&shell, line);
            }
            run.err.contains("cancelled")
        });
        assert!(interrupted, "{line}");
    }
}

#[test]
fn read_only_storage_is_queried_and_a_crashed_file_there_says_what_to_do() {
    let shell = Shell::with("x,y\n1,2\n", "");
    let mut writer = shell.spawn("apply db");
    writeln!(
        writer.stdin.as_ref().unwrap(),
        "{{\"op\":\"put\",\"id\":2,\"at\":[5,5]}}\n{{\"op\":\"commit\"}}"
    )
    .unwrap();
    BufReader::new(writer.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    shell.run("recover db copy").ends(1, &["in use"]);
    writer.kill().and_then(|()| writer.wait()).unwrap();
    shell.write("crashed", shell.read("db"));
    shell.write("old", include_bytes!("../fixtures/format-1-killed.quadrel"));
    assert_eq!(column(&shell.out("near db 5,5"), 0), ["2"]);
    shell.out("checkpoint db");

    let allow = |name, mode| {
        std::fs::set_permissions(shell.path(name), PermissionsExt::from_mode(mode)).unwrap()
    };
    let binary = std::path::Path::new(env!("CARGO_BIN_EXE_quadrel"));
    std::fs::hard_link(binary, shell.path("quadrel"))
        .or_else(|_| std::fs::copy(binary, shell.path("quadrel")).map(drop))
        .unwrap();
    [("db", 0o444), ("crashed", 0o444), ("old", 0o444), ("", 0o555)]
        .into_iter()
        .for_each(|(name, mode)| allow(name, mode));
    let near = |db| {
        let mut command = Command::new(shell.path("quadrel"));
        if shell.path("db").metadata().unwrap().uid() == 0 {
            // Permissions do not hold the superuser back.
            command.uid(65_534);
        }
        command.args(["near", db, "5,5"]).current_dir(shell.path(""));
        Run::of(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap())
    };
    let [sound, crashed, old] = ["db", "crashed", "old"].map(near);
    allow("", 0o700);
    assert_eq!(column(&sound.ends(0, &[]).out, 0), ["2"]);
    // A log is replayed in memory, but a file of format 1 must be repaired.
    assert_eq!(column(&crashed.ends(0, &[]).out, 0), ["2"]);
    old.ends(1, &["not closed cleanly", "write access"]);
}

#[test]
fn a_backup_is_whole_and_replaces_nothing() {
    let shell = Shell::with(&lattice(1000), "");
    shell.out("view add db spanner");
    shell.out("backup db copy");
    shell.out("check copy");
    assert_eq!(shell.out("view export copy spanner"), shell.out("view export db spanner"));
    ["backup db copy", "backup db db", "recover db copy"]
        .into_iter()
        .for_each(|line| drop(shell.run(line).ends(1, &["exists already"])));
}

#[test]
fn damage_is_named_and_what_is_left_is_recovered() {
    let shell = Shell::with("x,y,name\n1,2,findable\n3,4,other\n", "");
    shell.out("view add db spanner");
    shell.out("compact db");
    let mut bytes = shell.read("db");
    for at in 0..bytes.len() {
        bytes[at] ^= u8::from(bytes[at..].starts_with(b"findable"));
    }
    shell.write("db", &bytes);
    shell.run("check db").ends(1, &["damaged", "checksum", "quadrel recover"]);
    assert!(shell.out("recover db saved").contains("\npoints,2,0,2,true,"));
    assert_eq!(shell.out("route saved 1 2").lines().count(), 3);
    assert!(shell.read("db") == bytes);
}

#[test]
fn recovery_fails_when_nothing_is_left_and_follows_the_newest_head_without_a_header() {
    let shell = Shell::with(&lattice(300), "");
    (1..4).for_each(|id| drop(shell.out(&format!("delete db {id}"))));
    let mut bytes = shell.read("db");
    shell.write("stump", &bytes[..8192]);
    shell.run("recover stump saved").ends(1, &["no points are left"]);
    shell.write("text", "x,y\n");
    shell.run("recover text saved").ends(1, &["not a Quadrel database"]);
    bytes[..16].fill(0);
    shell.write("db", &bytes);
    shell.run("check db").ends(1, &["lost its header", "quadrel recover"]);
    bytes[..8192].fill(0);
    shell.write("db", &bytes);
    let report = shell.run("recover db saved").ends(0, &["may be missing", "outdated"]);
    assert!(report.out.contains("\npoints,297,,,false,"), "{}", report.out);
}

#[test]
fn copies_are_as_private_as_their_source() {
    let shell = Shell::with(&lattice(3), "");
    std::fs::set_permissions(shell.path("db"), PermissionsExt::from_mode(0o600)).unwrap();
    for command in ["backup", "recover"] {
        shell.out(&format!("{command} db {command}"));
        assert_eq!(shell.path(command).metadata().unwrap().mode() & 0o777, 0o600);
    }
}

#[cfg(unix)]
#[test]
fn a_limit_on_the_size_of_files_is_an_error_that_names_the_file() {
    let shell = Shell::with(&lattice(1000), "");
    let before = shell.out("export db");
    let blocks = shell.read("db").len() / 1024;
    let mut limited = Command::new("bash");
    limited.args(["-c", &format!("ulimit -f {blocks} && exec \"$0\" put db 1 7,7")]);
    limited.arg(env!("CARGO_BIN_EXE_quadrel")).current_dir(shell.path(""));
    let run = Run::of(limited.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap());
    run.ends(1, &["db: ", "too large"]);
    assert_eq!(shell.out("export db"), before);
}
