//! The `quadrel` command: arguments and printing around the library's public calls.

mod analysis;
mod arguments;
mod commands;
mod failure;
mod naming;
mod reading;
mod session;
mod stdin;
mod watch;

use std::process::ExitCode;

use clap::Parser;

use commands::Command;
use session::{Session, Settings};

/// An embedded spatial database for points: one file, transactions, exact coordinates.
#[derive(Parser)]
#[command(name = "quadrel", version, max_term_width = 100)]
#[command(after_help = "Example:
  quadrel import airports.quadrel airports.csv
  quadrel near airports.quadrel 2.35,48.86 -k 3")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    settings: Settings,
}

fn main() -> ExitCode {
    let Arguments { command, settings } =
        Arguments::parse_from(std::env::args_os().map(arguments::shield_negative));
    // The library reports a panic of these crates on a damaged file as the damage that it is.
    const DECODERS: [&str; 6] = ["redb-", "parquet-", "bytes-", "las-", "laz-", "npyz-"];
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let file = panic.location().map_or("", |place| place.file());
        if !DECODERS.iter().any(|name| file.contains(name)) {
            report(panic);
        }
    }));
    let session = Session::start(&settings);
    let outcome = command.run(&session);
    session.end();
    outcome.map_or_else(|failure| failure.report(), |()| ExitCode::SUCCESS)
}
