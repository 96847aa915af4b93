//! The commands. Each is a file with its `Arguments`, whose doc comment is its help, and a `run`.

use crate::failure::Outcome;
use crate::session::Session;

macro_rules! commands {
    ($($name:ident($module:ident),)*) => {
        #[derive(clap::Subcommand)]
        pub enum Command {
            $($name($module::Arguments),)*
        }

        impl Command {
            pub fn run(self, session: &Session) -> Outcome {
                match self {
                    $(Self::$name(arguments) => $module::run(arguments, session),)*
                }
            }
        }
    };
}

// rustfmt does not see modules that a macro declares.
mod apply;
mod backup;
mod check;
mod checkpoint;
mod clusters;
mod compact;
mod completions;
mod create;
mod delete;
mod densest;
mod diameter;
mod distances;
mod export;
mod get;
mod import;
mod info;
mod mst;
mod near;
mod neighbors;
mod pairs;
mod plot;
mod put;
mod recover;
mod route;
mod sample;
mod view;
mod within;

commands! {
    Create(create),
    Import(import),
    Export(export),
    Put(put),
    Get(get),
    Delete(delete),
    Apply(apply),
    Near(near),
    Within(within),
    View(view),
    Route(route),
    Neighbors(neighbors),
    Pairs(pairs),
    Mst(mst),
    Diameter(diameter),
    Clusters(clusters),
    Sample(sample),
    Densest(densest),
    Distances(distances),
    Plot(plot),
    Info(info),
    Check(check),
    Checkpoint(checkpoint),
    Compact(compact),
    Backup(backup),
    Recover(recover),
    Completions(completions),
}
