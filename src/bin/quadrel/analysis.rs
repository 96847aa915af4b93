//! What the commands that analyse a whole collection share.

use quadrel::{Collection, Metric, Proximity, Space};

use crate::arguments::{self, Printing, Target};
use crate::failure::Outcome;
use crate::session::Session;

#[derive(clap::Args)]
pub struct Analysis {
    #[command(flatten)]
    target: Target,
    /// l2, l1 or linf, for planar data
    #[arg(long, default_value = "l2", value_parser = arguments::metric)]
    metric: Metric,
    #[command(flatten)]
    pub printing: Printing,
}

/// A collection, ready to be analysed.
pub struct Subject<'a> {
    pub points: &'a Collection,
    /// The collections of an edge's two ends.
    pub ends: [&'a Collection; 2],
    pub proximity: Proximity<'a>,
    pub space: Space,
}

impl Analysis {
    /// Runs `work` on the collection, against `other` if there is one, in one snapshot.
    pub fn run(
        &self,
        session: &Session,
        other: Option<&str>,
        work: impl FnOnce(Subject) -> Outcome,
    ) -> Outcome {
        let snapshot = session.open_read_only(&self.target.db)?.begin_read()?;
        let points = &snapshot.collection(&self.target.collection)?;
        let other = other.map(|name| snapshot.collection(name)).transpose()?;
        let proximity =
            other.iter().fold(points.proximity().metric(self.metric), Proximity::against);
        work(Subject {
            points,
            ends: [points, other.as_ref().unwrap_or(points)],
            proximity,
            space: points.space(),
        })
    }
}
