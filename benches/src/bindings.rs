//! The Python package beside SciPy. The script times both, and compares their answers.

use std::process::Command;

use anyhow::{Result, ensure};

use crate::Settings;

pub fn run(settings: &Settings) -> Result<String> {
    let folder = tempfile::tempdir_in(&settings.folder)?;
    let output = Command::new(&settings.python)
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/bindings.py"))
        .arg(folder.path())
        .args([settings.points, settings.rounds].map(|number| number.to_string()))
        .output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?)
}
