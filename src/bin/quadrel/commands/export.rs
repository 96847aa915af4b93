use std::io::{IsTerminal, stdout};
use std::path::PathBuf;

use quadrel::formats::{Export, Format};

use crate::arguments::{Printing, Target};
use crate::failure::{Failure, Outcome, counted};
use crate::session::Session;

/// Write every point: text in order of id, and Parquet and FlatGeobuf in Q-order
///
/// A file is replaced only once the new one is complete.
#[derive(clap::Args)]
#[command(after_help = "Example:
  quadrel export airports.quadrel airports.geojson.gz
  quadrel export airports.quadrel airports.parquet")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// A .csv, .jsonl, .geojson, .geojsonl, .geojsons, .parquet or .fgb file, perhaps with .gz
    /// [default: standard output]
    file: Option<PathBuf>,
    /// One of those extensions, or table [default: by the extension; with no file, table on a
    /// terminal and otherwise csv]
    #[arg(long)]
    format: Option<Format>,
    /// In CSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    escape_formulas: bool,
}

pub fn run(
    Arguments { target, file, format, escape_formulas }: Arguments,
    session: &Session,
) -> Outcome {
    let (points, export) = (session.read(&target)?, Export::new().escape_formulas(escape_formulas));
    let Some(file) = file.filter(|file| file.as_os_str() != "-") else {
        let format = Printing { format }.format();
        if !format.holds_rows() && stdout().is_terminal() {
            return Err(Failure::Usage(format!("{format} is not for a terminal; name a file")));
        }
        export.format(format).to_writer(&points, session.output())?;
        return Ok(());
    };
    target.protect(&file)?;
    let export = format.into_iter().fold(export, Export::format);
    let write = || export.to_path(&points, &file);
    // A pipe can block for ever, while a file has a draft that must be cleared away.
    let written = if file.exists() && !file.is_file() {
        session.watch.hide_progress();
        write()?
    } else {
        session.watch.unhurried(write)?
    };
    session.tell(format_args!("exported {} to {}", counted(written, "point"), file.display()));
    Ok(())
}
