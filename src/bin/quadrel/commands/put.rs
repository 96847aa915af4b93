use quadrel::{Properties, Record};

use crate::arguments::{Coordinates, Target};
use crate::failure::{Failure, Outcome};
use crate::naming::{Naming, absent};
use crate::session::Session;

/// Add a point, or move and change one
///
/// The point keeps whatever is not given: its key, its weight and its other properties. A key
/// that no point has makes a new point, whose id follows the highest.
#[derive(clap::Args)]
#[command(after_help = "Example:
  quadrel put fleet.quadrel 7 -74.02,40.69 name=Alice flag=US
  quadrel put airports.quadrel LFPG 2.55,49.01")]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// The id or the key of the point
    #[arg(value_name = "ID|KEY")]
    word: String,
    /// X,Y[,Z...] or LON,LAT
    position: Coordinates,
    /// Properties to set, as text; the name of the collection's key or weight sets that
    #[arg(value_name = "NAME=VALUE", value_parser = property)]
    properties: Vec<(String, String)>,
    /// The weight of the point
    #[arg(long, value_name = "W", allow_hyphen_values = true)]
    weight: Option<f64>,
    #[command(flatten)]
    naming: Naming,
}

fn property(text: &str) -> Result<(String, String), &'static str> {
    let parts = text.split_once('=').filter(|(name, _)| !name.is_empty());
    parts.map(|(name, value)| (name.to_owned(), value.to_owned())).ok_or("expected NAME=VALUE")
}

pub fn run(arguments: Arguments, session: &Session) -> Outcome {
    let Arguments { target, word, position, properties, weight, naming } = arguments;
    session.change(&target, |points| {
        let id = naming.find(points, &word)?;
        // With another key beside it, the word names a point that is to get that key.
        let rekeys =
            properties.iter().any(|(name, key)| points.key_name() == Some(name) && *key != word);
        let mut record = match id {
            Some(id) => {
                if !rekeys || points.get(id)?.is_some() {
                    naming.confirm(points, &word, id)?;
                }
                Record::new(id, position.0)?
            }
            None if rekeys => return Err(Failure::Refused(absent(points, &word, None))),
            None => Record::without_id(position.0)?.key(&word),
        };
        if let Some(weight) = weight {
            record = record.weight(weight);
        }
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
                let old = || id.map_or(Ok(Properties::new()), |id| points.properties(id));
                merged = Some(merged.map_or_else(old, Ok)?.with(name, value));
            }
        }
        if let Some(properties) = merged {
            record = record.properties(properties);
        }
        points.put(&record)?;
        Ok(())
    })
}
