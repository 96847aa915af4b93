//! The command among other processes: rival writers, closed pipes and signals.

use std::io::{Read, Write};
use std::process::Child;

use crate::shell::{Run, Shell, column, lattice};

/// An `apply` that has committed point 7, has sent the deletion of it, and waits for more.
fn busy_writer(shell: &Shell) -> Child {
    let mut child = shell.spawn("apply db");
    let changes = br#"{"op":"put","id":7,"at":[1,2]}
        {"op":"commit"}
        {"op":"delete","id":7}
    "#;
    child.stdin.as_mut().unwrap().write_all(changes).unwrap();
    let mut acknowledgement = [0; 12];
    child.stdout.as_mut().unwrap().read_exact(&mut acknowledgement).unwrap();
    assert_eq!(&acknowledgement, b"committed 1\n");
    child
}

#[test]
fn a_second_writer_is_told_the_file_is_in_use_while_readers_go_on() {
    let shell = Shell::with("x,y\n", "");
    let first = busy_writer(&shell);
    shell.run("put db 8 3,4 --wait 0.1").ends(1, &["in use", "--wait"]);
    assert_eq!(shell.out("export db"), "id,x,y\n7,1,2\n");
    let patient = shell.spawn("put db 9 5,6 --wait 60");
    Run::of(first).ends(0, &[]);
    Run::of(patient).ends(0, &[]);
    assert_eq!(shell.out("export db"), "id,x,y\n9,5,6\n");
    assert_eq!(shell.out("check db"), "ok\n");
}

#[test]
fn two_first_imports_are_both_stored_or_one_is_told_and_nothing_else_is_left() {
    for placeholder in [true, false] {
        let shell = Shell::new();
        if placeholder {
            shell.write("db", "");
        }
        let mut first = shell.spawn("import db - -c first");
        // More than a pipe holds, so the import is under way when this returns.
        first.stdin.as_mut().unwrap().write_all(lattice(100_000).as_bytes()).unwrap();
        let second = shell.feed("import db - -c second --wait 0.1", lattice(3));
        let first = Run::of(first);
        // A placeholder is locked by the first to come, and a free name goes to the first to
        // finish.
        let (stored, refused, name) =
            if placeholder { (first, second, "first") } else { (second, first, "second") };
        stored.ends(0, &[]);
        refused.ends(1, &[if placeholder { "in use" } else { "run the import again" }]);
        assert_eq!(column(&shell.out("info db"), 0), [name]);
        assert_eq!(shell.files(), ["db"]);
    }
}

#[test]
fn two_first_imports_of_files_are_both_stored() {
    let shell = Shell::new();
    shell.write("in.csv", lattice(100_000));
    let imports =
        ["a", "b"].map(|name| shell.spawn(&format!("import db in.csv -c {name} --wait 60")));
    for import in imports {
        Run::of(import).ends(0, &[]);
    }
    assert_eq!(column(&shell.out("info db"), 2), ["100000", "100000"]);
}

#[test]
fn an_empty_file_that_appears_during_an_import_or_is_under_flock_is_replaced() {
    let shell = Shell::new();
    let mut import = shell.spawn("import db -");
    import.stdin.as_mut().unwrap().write_all(lattice(100_000).as_bytes()).unwrap();
    let empty = std::fs::File::create(shell.path("db")).unwrap();
    // Elsewhere `flock` and the locks on ranges are one and the same.
    if cfg!(target_os = "linux") {
        empty.lock().unwrap();
    }
    Run::of(import).ends(0, &[]);
    assert_eq!(column(&shell.out("info db"), 2), ["100000"]);
}

#[cfg(unix)]
#[test]
fn a_link_stays_a_link_and_a_failed_first_import_leaves_its_target_as_it_was() {
    for placeholder in [true, false] {
        let shell = Shell::new();
        std::os::unix::fs::symlink("target", shell.path("db")).unwrap();
        if placeholder {
            shell.write("target", "");
        }
        let before = shell.files();
        shell.feed("import db -", "x,y\n1,2\n3,oops\n").ends(1, &["oops"]);
        assert_eq!(shell.files(), before);
        assert!(!placeholder || shell.read("target").is_empty());
        shell.feed("import db -", lattice(3)).ends(0, &[]);
        assert!(shell.path("db").is_symlink());
        assert_eq!(column(&shell.out("info target"), 2), ["3"]);
    }
}

#[test]
fn compact_beside_a_snapshot_names_the_reader_and_does_not_grow_the_file() {
    let shell = Shell::with(&lattice(50_000), "");
    shell.out("compact db");
    let reader = quadrel::Database::open_read_only(shell.path("db")).unwrap();
    let snapshot = reader.begin_read().unwrap();
    let before = shell.read("db").len();
    for _ in 0..3 {
        shell.run("compact db --wait 0.1").ends(1, &["reader"]);
        assert_eq!(shell.read("db").len(), before);
    }
    drop(snapshot);
    shell.out("compact db");
}

#[cfg(any(target_os = "linux", target_vendor = "apple"))]
#[test]
fn a_reader_stopped_with_the_header_lock_makes_a_checkpoint_give_up_but_not_a_commit() {
    use std::ops::Bound::{Excluded, Included};

    use redb::StorageBackend;

    let shell = Shell::with("x,y\n", "");
    let reader = redb::backends::FileBackend::new(std::fs::File::open(shell.path("db")).unwrap());
    reader.lock_shared_range(Included(0), Excluded(320)).unwrap();
    shell.out("put db 7 1,2 --wait 0.1");
    shell.run("put db 8 3,4 --wait 0.1 --log-size 0").ends(1, &["in use", "--wait"]);
    shell.run("checkpoint db --wait 0.1").ends(1, &["in use", "--wait"]);
    reader.close().unwrap();
    shell.out("put db 9 5,6 --wait 0");
    assert_eq!(shell.out("export db"), "id,x,y\n7,1,2\n9,5,6\n");
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let shell = Shell::with(&lattice(50_000), "");
    let mut child = shell.spawn("export db");
    drop(child.stdout.take());
    assert_eq!(Run::of(child).ends(0, &[]).err, "");
}

#[cfg(unix)]
mod signals {
    use std::process::Command;
    use std::thread::sleep;
    use std::time::{Duration, Instant};

    use super::*;

    /// Sends Ctrl-C and waits for the end, with the child's pipes open and unread.
    fn interrupt(mut child: Child) -> Run {
        let kill = format!("kill -INT {}", child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        let _open = child.stdin.take();
        let start = Instant::now();
        while child.try_wait().unwrap().is_none() {
            if start.elapsed() > Duration::from_secs(30) {
                child.kill().unwrap();
            }
            sleep(Duration::from_millis(10));
        }
        Run::of(child)
    }

    #[test]
    fn an_interrupted_first_import_leaves_no_file() {
        let shell = Shell::new();
        let mut child = shell.spawn("import db -");
        // More than a pipe holds, so the import is under way when this returns.
        child.stdin.as_mut().unwrap().write_all(lattice(100_000).as_bytes()).unwrap();
        interrupt(child).ends(1, &["cancelled"]);
        assert!(shell.files().is_empty());
    }

    #[test]
    fn an_interrupted_apply_keeps_only_what_it_acknowledged() {
        let shell = Shell::with("x,y\n", "");
        interrupt(busy_writer(&shell)).ends(1, &["cancelled"]);
        assert_eq!(shell.out("export db"), "id,x,y\n7,1,2\n");
    }

    #[test]
    fn ctrl_c_ends_a_command_whose_output_is_blocked() {
        let shell = Shell::with(&lattice(50_000), "");
        let mut child = shell.spawn("export db");
        child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        sleep(Duration::from_millis(200));
        assert_eq!(interrupt(child).ends(1, &[]).err, "error: cancelled\n");
    }
}
