//! Crashes, failing disks, damage and several processes. By default this is a seeded slice.
//! `QUADREL_CAMPAIGN=full cargo test --release --test campaign` runs all of it.

#[path = "../model/mod.rs"]
mod model;

mod compatibility;
mod damage;
mod locks;
mod log;
mod power;
mod processes;
mod races;
mod space;

use std::process::{Command, Stdio};

fn sized(slice: u64, full: u64) -> u64 {
    if std::env::var("QUADREL_CAMPAIGN").is_ok_and(|size| size == "full") { full } else { slice }
}

/// Runs the test named `test` in another process, with 1 GiB of memory at most, where
/// [`assignment`] returns `task`.
fn child(test: &str, task: &str) -> Command {
    let mut command = Command::new("sh");
    command
        .args(["-c", "ulimit -d 1048576 && exec \"$0\" \"$@\""])
        .arg(std::env::current_exe().unwrap());
    command
        .args(["--exact", test, "--nocapture"])
        .env("QUADREL_CHILD", task)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    command
}

fn assignment() -> Option<String> {
    std::env::var("QUADREL_CHILD").ok()
}

/// Runs a trial, and ends the process if it hangs.
fn within_a_minute<T>(trial: impl std::fmt::Display + Send, run: impl FnOnce() -> T) -> T {
    let (running, ended) = std::sync::mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            if ended.recv_timeout(std::time::Duration::from_secs(60))
                == Err(std::sync::mpsc::RecvTimeoutError::Timeout)
            {
                eprintln!("{trial} hangs");
                std::process::abort();
            }
        });
        let _running = running;
        run()
    })
}

/// Runs numbered trials in a process of their own, so that the caps on time and memory hold.
fn capped(test: &str, trials: u64, mut trial: impl FnMut(u64)) {
    if assignment().is_some() {
        return (0..trials).for_each(|number| {
            println!("trial {number}");
            within_a_minute(number, || trial(number));
        });
    }
    let output = child(test, "trials").stderr(Stdio::piped()).output().unwrap();
    let [out, err] = [&output.stdout, &output.stderr]
        .map(|bytes| String::from_utf8_lossy(&bytes[bytes.len().saturating_sub(1500)..]));
    assert!(
        output.status.success() && out.contains(&format!("trial {}\n", trials - 1)),
        "{out}\n{err}"
    );
}
