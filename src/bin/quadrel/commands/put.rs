use quadrel::Record;

use crate::arguments::{Coordinates, Target};
use crate::failure::{Failure, Outcome};
use crate::session::Session;

/// Add a point, or move and change one
///
/// The point keeps whatever is not given: its key, its weight and its other properties.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quadrel put fleet.quadrel 7 -74.02,40.69 name=Alice flag=US")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// The id of the point
    id: u64,
    /// X,Y[,Z...] or LON,LAT
    position: Coordinates,
    /// Properties to set, as text; the name of the collection's key or weight sets that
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
        let mut merged = None;
        for (name, value) in properties {
            if points.key_name() == Some(&name) {
                record = record.key(value);
            } else if points.weight_name() == Some(&name) {
                if weight.is_some() {
                    return Err(Failure::Usage(format!(
                        "--weight and {name}= both set the weight"
                    )));
                }
                let number = value.trim().parse().ok().filter(|number: &f64| number.is_finite());
                record = record.weight(number.ok_or_else(|| {
                    Failure::Usage(format!(
                        "{name} is the weight: expected a finite number, found '{value}'"
                    ))
                })?);
            } else {
                merged = Some(merged.map_or_else(|| points.properties(id), Ok)?.with(name, value));
            }
        }
        if let Some(properties) = merged {
            record = record.properties(properties);
        }
        points.put(&record)?;
        Ok(())
    })
}
