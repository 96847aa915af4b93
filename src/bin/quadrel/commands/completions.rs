use std::io::Write;

use clap::CommandFactory;
use clap_complete::Shell;

use crate::failure::Outcome;
use crate::session::Session;

/// Print the script that completes commands and flags in a shell
#[derive(clap::Args)]
#[command(after_help = "Example:
  quadrel completions bash > ~/.local/share/bash-completion/completions/quadrel")]
pub struct Arguments {
    /// The shell
    shell: Shell,
}

pub fn run(Arguments { shell }: Arguments, session: &Session) -> Outcome {
    // The generator panics if a write fails, as one to a closed pipe would.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut crate::Arguments::command(), "quadrel", &mut script);
    Ok(session.output().write_all(&script)?)
}
