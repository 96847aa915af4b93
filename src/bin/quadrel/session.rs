//! What a command works with: databases opened under the global flags, inputs and the output.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::time::Duration;

use quadrel::formats::{EdgeWriter, Input, RowWriter};
use quadrel::{Collection, CollectionMut, Database, Edge, Error, Options, Transaction, Value};

use crate::arguments::{self, Printing, Target};
use crate::failure::{Outcome, tell};
use crate::stdin::Stdin;
use crate::watch::Watch;

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct Settings {
    /// The memory for caches and sorting, such as 512M or 2G [default: 768M]
    #[arg(long, global = true, value_name = "SIZE", value_parser = arguments::memory)]
    memory: Option<usize>,
    /// How much the log may hold before a checkpoint, such as 4M [default: up to 16M]
    #[arg(long, global = true, value_name = "SIZE", value_parser = arguments::bytes)]
    log_size: Option<usize>,
    /// How long to wait for another process that is using the database [default: 5]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = arguments::seconds)]
    wait: Option<Duration>,
}

pub struct Session {
    pub options: Options,
    pub watch: Watch,
}

impl Session {
    pub fn start(settings: &Settings) -> Self {
        let watch = Watch::start();
        let mut options = Options::new().shared(true).monitor(&watch.monitor);
        if let Some(bytes) = settings.memory {
            options = options.memory(bytes);
        }
        if let Some(bytes) = settings.log_size {
            options = options.log_size(bytes);
        }
        if let Some(timeout) = settings.wait {
            options = options.busy_timeout(timeout);
        }
        Self { options, watch }
    }

    pub fn end(self) {
        self.watch.hide_progress();
    }

    pub fn open_read_only(&self, db: &Path) -> Outcome<Database> {
        Ok(self.options.clone().read_only(true).open(db)?)
    }

    pub fn open(&self, db: &Path) -> Outcome<Database> {
        Ok(self.options.open(db)?)
    }

    /// The latest state of a collection.
    pub fn read(&self, target: &Target) -> Outcome<Collection> {
        Ok(self.open_read_only(&target.db)?.begin_read()?.collection(&target.collection)?)
    }

    /// Changes an existing collection in one transaction.
    pub fn change<T>(
        &self,
        target: &Target,
        work: impl FnOnce(&mut CollectionMut) -> Outcome<T>,
    ) -> Outcome<T> {
        self.transact(self.open(&target.db)?, |tx| work(&mut tx.collection(&target.collection)?))
    }

    /// Runs one transaction on a database that is made if it is missing.
    ///
    /// A new one is filled under a temporary name and gets its own last. Removing it after a
    /// failure instead could take with it what another process had stored meanwhile. If another
    /// process takes the name first, `work` runs again on that one's database.
    pub fn create<T>(
        &self,
        db: &Path,
        mut work: impl FnMut(&Transaction) -> Outcome<T>,
    ) -> Outcome<T> {
        let new = self.options.begin_create(db).map_err(|error| match error {
            Error::Io { cause, .. } if cause.kind() == io::ErrorKind::NotFound => {
                let why = format!("cannot create {}: its folder does not exist", db.display());
                io::Error::new(cause.kind(), why).into()
            }
            other => other,
        })?;
        let Some(new) = new else { return self.transact(self.open(db)?, work) };
        self.watch.remove_on_exit(new.temporary_path());
        let transaction = new.begin_write()?;
        let result = work(&transaction)?;
        if self.watch.unhurried(|| new.commit(transaction))? {
            return Ok(result);
        }
        self.create(db, work)
    }

    fn transact<T>(
        &self,
        db: Database,
        work: impl FnOnce(&Transaction) -> Outcome<T>,
    ) -> Outcome<T> {
        let transaction = db.begin_write()?;
        let result = work(&transaction)?;
        self.watch.unhurried(|| transaction.commit().map(|()| drop(db)))?;
        Ok(result)
    }

    /// A file, or standard input for `-`.
    pub fn input(&self, path: &Path) -> Outcome<Input<'static>> {
        if path != Path::new("-") {
            return Ok(Input::path(path));
        }
        if io::stdin().is_terminal() {
            self.watch.hide_progress();
        }
        Ok(Input::reader("standard input", Stdin::start(&self.watch)?))
    }

    /// Standard output, for results.
    pub fn output(&self) -> Output<'_> {
        Output { watch: &self.watch, terminal: io::stdout().is_terminal() }
    }

    /// Prints edges that lead from the first collection to the second.
    pub fn print_edges(
        &self,
        printing: &Printing,
        [a, b]: [&Collection; 2],
        edges: impl IntoIterator<Item = quadrel::Result<Edge>>,
    ) -> Outcome {
        let mut rows = EdgeWriter::between(self.output(), printing.format(), a, b)?;
        edges.into_iter().try_for_each(|edge| rows.write(&edge?))?;
        rows.finish()?;
        Ok(())
    }

    pub fn print_row<const N: usize>(
        &self,
        printing: &Printing,
        fields: [(&str, Value); N],
    ) -> Outcome {
        let mut rows =
            RowWriter::new(self.output(), printing.format(), fields.iter().map(|field| field.0))?;
        rows.write(fields.map(|field| field.1))?;
        rows.finish()?;
        Ok(())
    }

    /// Prints a message, which ends the display of progress.
    pub fn tell(&self, message: impl Display) {
        self.watch.hide_progress();
        tell(message);
    }
}

/// Standard output. It stops at Ctrl-C, and clears the progress bar out of its way.
pub struct Output<'a> {
    watch: &'a Watch,
    terminal: bool,
}

impl Write for Output<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.watch.proceed().map_err(io::Error::other)?;
        if self.terminal {
            self.watch.hide_progress();
        }
        io::stdout().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}
