//! A stream of changes as JSON Lines, carried out in the transactions that it marks.

use std::rc::Rc;

use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value as Json};

use crate::collection::{CollectionMut, Record};
use crate::columns::Schema;
use crate::database::Database;
use crate::error::{Error, Result};
use crate::formats::Input;
use crate::formats::import::source::{Field, OwnedField};
use crate::formats::import::stream::InputStream;
use crate::formats::json::bounded::{JsonObject, TREE_BYTES, invalid};
use crate::formats::json::value_of;
use crate::limits::RECORD_BYTES;

#[derive(Deserialize)]
#[serde(tag = "op", rename_all = "lowercase", deny_unknown_fields)]
#[serde(expecting = "an object whose \"op\" is put, delete or commit")]
enum ChangeLine {
    Put {
        id: Option<u64>,
        at: Vec<f64>,
        weight: Option<f64>,
        key: Option<String>,
        #[serde(default, deserialize_with = "named_fields")]
        properties: Option<NamedFields>,
    },
    Delete {
        id: Option<u64>,
        key: Option<String>,
    },
    // With braces, so that a stray field is refused.
    Commit {},
}

type NamedFields = Vec<(String, OwnedField)>;

fn named_fields<'de, D: Deserializer<'de>>(parser: D) -> Result<Option<NamedFields>, D::Error> {
    let members = Option::<Map<String, Json>>::deserialize(parser)?;
    let field = |(name, json)| (name, OwnedField::Value(value_of(json)));
    Ok(members.map(|members| members.into_iter().map(field).collect()))
}

impl ChangeLine {
    /// Parses a line that is too long to become a tree of JSON values. Only its properties can
    /// rightly be long, so they are taken out and encoded directly.
    fn parse_long(text: &[u8]) -> Result<Self> {
        let no_object = || Error::Malformed("expected an object".into());
        let mut object = JsonObject::parse(text).map_err(|e| invalid(&e))?.ok_or_else(no_object)?;
        let mut long_properties = None;
        if object.members.get("properties").is_some_and(Json::is_object) {
            let fields = object.take_object("properties").map_err(|e| invalid(&e))?.into_fields();
            let fields = fields.map(|(name, field)| Ok((name, field?)));
            long_properties = Some(fields.collect::<Result<_>>()?);
            // This stand-in lets any line but a put be refused for having properties.
            object.members.insert("properties".into(), Json::Null);
        }
        let mut line = serde_json::from_value(Json::Object(object.members))
            .map_err(|error| Error::Malformed(error.to_string()))?;
        if let Self::Put { properties, .. } = &mut line {
            *properties = long_properties;
        }
        Ok(line)
    }
}

/// Carries out changes to a collection, one JSON object a line. Returns the number of commits.
///
/// | line | effect |
/// | --- | --- |
/// | `{"op":"put","id":7,"at":[1.5,2]}` | adds or moves a point |
/// | `{"op":"delete","id":7}` | deletes a point, if it exists |
/// | `{"op":"put","key":"LFPG","at":[1.5,2]}` | moves the point with this key, or adds one |
/// | `{"op":"delete","key":"LFPG"}` | deletes the point with this key, if there is one |
/// | `{"op":"commit"}` | commits, as does the end of input if changes are pending |
///
/// A put may have a `weight`, a `key`, and `properties`, which replace all that the point had.
/// What it leaves out, the point keeps. After each commit, `committed` is called with its number,
/// from 1. A bad line gives [`Error::Input`] and rolls back to the last commit.
///
/// ```
/// # use quadrel::formats::{Input, apply};
/// # let db = quadrel::Database::in_memory()?;
/// # let tx = db.begin_write()?;
/// # tx.create_collection("points", quadrel::Space::Planar(2))?;
/// # tx.commit()?;
/// let changes = Input::reader("changes", &br#"{"op":"put","id":7,"at":[1.5,2]}"#[..]);
/// assert_eq!(apply(&db, "points", changes, |_| Ok(()))?, 1);
/// # Ok::<(), quadrel::Error>(())
/// ```
pub fn apply(
    database: &Database,
    collection: &str,
    input: Input<'_>,
    mut committed: impl FnMut(u64) -> Result<()>,
) -> Result<u64> {
    database.begin_read()?.collection(collection)?;
    let mut lines =
        ChangeLines { stream: input.open(&Rc::default())?, text: Vec::new(), number: 0 };
    let mut commits = 0;
    // No transaction is open while the stream is idle between a commit and the next change.
    while let Some(first) = lines.next()? {
        let transaction = database.begin_write()?;
        let mut points = transaction.collection(collection)?;
        let mut next = Some(first);
        while let Some(line) = next.filter(|line| !matches!(line, ChangeLine::Commit {})) {
            database.monitor.proceed()?;
            change(&mut points, line).map_err(|cause| lines.blame(cause))?;
            next = lines.next()?;
        }
        drop(points);
        database.monitor.proceed()?;
        transaction.commit()?;
        commits += 1;
        committed(commits)?;
    }
    Ok(commits)
}

fn change(points: &mut CollectionMut, line: ChangeLine) -> Result<()> {
    match line {
        ChangeLine::Put { id: None, key, .. } if key.as_deref().is_none_or(str::is_empty) => {
            Err(Error::Malformed("a put needs an `id` or a `key`".into()))
        }
        ChangeLine::Put { id, at, weight, key, properties } => {
            let encode = properties.map(|fields| {
                move |schema: &mut Schema| {
                    let fields = fields.iter().map(|(name, field)| (&**name, field));
                    schema.encode_with(fields, |field, bytes| {
                        Field::of(std::slice::from_ref(field), 0).encode(bytes)
                    })
                }
            });
            let record = Record { id, weight, key, ..Record::without_id(at)? };
            points.put_with(&record, encode).map(drop)
        }
        ChangeLine::Delete { id: Some(id), key: None } => points.delete(id).map(drop),
        ChangeLine::Delete { id: None, key: Some(key) } => {
            points.id_of(&key)?.map_or(Ok(()), |id| points.delete(id).map(drop))
        }
        ChangeLine::Delete { .. } => {
            Err(Error::Malformed("a delete needs either an `id` or a `key`".into()))
        }
        ChangeLine::Commit {} => Ok(()),
    }
}

struct ChangeLines<'a> {
    stream: InputStream<'a>,
    text: Vec<u8>,
    number: u64,
}

impl ChangeLines<'_> {
    fn next(&mut self) -> Result<Option<ChangeLine>> {
        loop {
            self.stream.read_line(&mut self.text, RECORD_BYTES + 1)?;
            self.number += 1;
            if self.text.is_empty() {
                return Ok(None);
            }
            if self.text.len() > RECORD_BYTES {
                let why = format!("the line is longer than the limit of {RECORD_BYTES} bytes");
                return Err(self.blame(Error::Malformed(why)));
            }
            let text = self.text.trim_ascii_end();
            if text.len() > TREE_BYTES {
                return ChangeLine::parse_long(text).map(Some).map_err(|cause| self.blame(cause));
            }
            if !text.is_empty() {
                return serde_json::from_slice(text).map(Some).map_err(|e| self.unparsed(&e));
            }
        }
    }

    /// The parser sees one line at a time, so the line that it names is always the first.
    fn unparsed(&self, error: &serde_json::Error) -> Error {
        let message = error.to_string();
        let column = error.column();
        let why = message.strip_suffix(&format!(" at line 1 column {column}")).unwrap_or(&message);
        let column = (column > 0).then(|| column.to_string());
        self.stream.fault(self.number, column, Error::Malformed(why.to_owned()))
    }

    /// Blames the current line, unless it is the storage that failed.
    fn blame(&self, cause: Error) -> Error {
        match cause {
            Error::Io { .. } | Error::Damaged(_) | Error::Cancelled => cause,
            _ => self.stream.fault(self.number, None, cause),
        }
    }
}
