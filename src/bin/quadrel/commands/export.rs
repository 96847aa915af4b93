use std::path::PathBuf;

use quadrel::formats::Export;

use crate::arguments::{Printing, Target};
use crate::failure::{Failure, Outcome, counted};
use crate::session::Session;

/// Write every point, in order of id
///
/// A file is replaced only once the new one is complete.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel export airports.quadrel airports.geojson.gz")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// A .csv, .jsonl or .geojson file, perhaps with .gz [default: standard output]
    file: Option<PathBuf>,
    #[command(flatten)]
    printing: Printing,
}

pub fn run(Arguments { target, file, printing }: Arguments, session: &Session) -> Outcome {
    let points = session.read(&target)?;
    let Some(file) = file.filter(|file| file.as_os_str() != "-") else {
        Export::new().format(printing.format()).to_writer(&points, session.output())?;
        return Ok(());
    };
    if file.canonicalize().ok() == Some(target.db.canonicalize()?) {
        return Err(Failure::Usage(format!("{} is the database itself", file.display())));
    }
    let export = printing.format.map_or(Export::new(), |format| Export::new().format(format));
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
