//! Naming a point by its id or by its key.
//!
//! A key can look like an id, so a number that could mean two points is refused, never guessed.

use quadrel::{Collection, Error};

use crate::failure::{Failure, Outcome};

/// How to read the words that name points.
#[derive(clap::Args)]
pub struct Naming {
    /// Take the points' names as keys, even those that are numbers
    #[arg(long, alias = "keys", conflicts_with = "id")]
    key: bool,
    /// Take the points' names as ids, even those that are keys too
    #[arg(long, alias = "ids")]
    id: bool,
}

impl Naming {
    /// The id that `word` stands for, which need not be stored. It is none for an unknown key.
    pub fn find(&self, points: &Collection, word: &str) -> Outcome<Option<u64>> {
        if word.is_empty() {
            return Err(Failure::Usage("expected an id or a key, but found nothing".into()));
        }
        // Only the way that an id is printed: `00501` is a postcode.
        let id = word.parse().ok().filter(|id: &u64| !self.key && id.to_string() == word);
        if self.id {
            let why = || format!("'{word}' is not an id: a whole number with no leading zeros");
            return id.map(Some).ok_or_else(|| Failure::Usage(why()));
        }
        match (id, points.id_of(word)?) {
            (Some(id), Some(owner)) if id != owner && points.get(id)?.is_some() => {
                Err(Failure::Usage(format!(
                    "{word} is the id of one point and the key of another (id {owner}); \
                     say which with --id or --key"
                )))
            }
            (id, owner) => Ok(owner.or(id)),
        }
    }

    /// As [`find`](Self::find), where an unknown key is an error.
    pub fn require(&self, points: &Collection, word: &str) -> Outcome<u64> {
        self.find(points, word)?.ok_or_else(|| Failure::Refused(absent(points, word, None)))
    }

    /// Refuses to change the point `id` if `word` may have been meant as a key that is new,
    /// mistyped or already deleted. That is so where keys are numbers too, which is judged by this
    /// point, or for a new one by the first.
    pub fn confirm(&self, points: &Collection, word: &str, id: u64) -> Outcome {
        if self.id || points.id_of(word)?.is_some() {
            return Ok(());
        }
        let sample = match points.get(id)? {
            None => points.points_by_id()?.next().transpose()?,
            stored => stored,
        };
        match sample.map(|point| points.key(point.id)).transpose()?.flatten() {
            Some(key) if key.bytes().all(|byte| byte.is_ascii_digit()) => {
                Err(Failure::Usage(format!(
                    "no point has the key {word}, but keys here are numbers such as {key}; \
                     say which it is with --id or --key"
                )))
            }
            _ => Ok(()),
        }
    }
}

/// Says that no point goes by `word`, for which [`Naming::find`] gave `id`.
pub fn absent(points: &Collection, word: &str, id: Option<u64>) -> String {
    match (id, points.key_name()) {
        (Some(id), _) => Error::NoSuchPoint(id).to_string(),
        (None, Some(_)) => format!("there is no point with key '{word}'"),
        (None, None) => format!("there is no point with key '{word}'; the collection has no keys"),
    }
}
