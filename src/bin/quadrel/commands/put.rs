use quadrel::Record;

use crate::arguments::{Coordinates, Target};
use crate::failure::Outcome;
use crate::session::Session;

/// Add a point, or move and change one
///
/// The point keeps its weight and the properties that are not given.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel put fleet.quadrel 7 -74.02,40.69 name=Alice flag=US")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// The id of the point
    id: u64,
    /// X,Y[,Z...] or LON,LAT
    position: Coordinates,
    /// Properties to set, as text
    #[arg(value_name = "NAME=VALUE", value_parser = property)]
    properties: Vec<(String, String)>,
    /// The weight of the point
    #[arg(long, value_name = "W", allow_hyphen_values = true)]
    weight: Option<f64>,
}

fn property(text: &str) -> Result<(String, String), &'static str> {
    let parts = text.split_once('=').filter(|(name, _)| !name.is_empty());
    parts.map(|(name, value)| (name.to_owned(), value.to_owned())).ok_or("expected NAME=VALUE")
}

pub fn run(arguments: Arguments, session: &Session) -> Outcome {
    let Arguments { target, id, position, properties, weight } = arguments;
    let mut record = Record::new(id, position.0)?;
    if let Some(weight) = weight {
        record = record.weight(weight);
    }
    session.change(&target, |points| {
        if !properties.is_empty() {
            let merge = |all: quadrel::Properties, (name, value)| all.with(name, value);
            record = record.properties(properties.into_iter().fold(points.properties(id)?, merge));
        }
        points.put(&record)?;
        Ok(())
    })
}
