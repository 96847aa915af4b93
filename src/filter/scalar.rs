//! A value as a filter sees it, borrowed from the stored bytes or from the filter.

use std::borrow::Cow;

use super::number::ExactNumber;
use crate::columns::Value;

#[derive(Clone, Copy)]
pub enum Scalar<'a> {
    Null,
    Truth(bool),
    Number(ExactNumber),
    Text(&'a str),
    /// A list or a map, which is not null and equals nothing.
    Nested,
}

impl<'a> Scalar<'a> {
    /// Converts any value but text. Text is borrowed from the stored bytes, and never becomes a
    /// [`Value`].
    pub fn of(value: &Value) -> Self {
        debug_assert!(!matches!(value, Value::Text(_)));
        match *value {
            Value::Null => Self::Null,
            Value::Bool(truth) => Self::Truth(truth),
            Value::Integer(number) => Self::Number(ExactNumber::Integer(number)),
            Value::Float(number) if number.is_nan() => Self::Null,
            Value::Float(number) => Self::Number(ExactNumber::Float(number)),
            _ => Self::Nested,
        }
    }

    /// Empty text counts as null, because an empty field is the only null that CSV has.
    pub fn is_null(self) -> bool {
        matches!(self, Self::Null | Self::Text(""))
    }

    pub fn number(self) -> Option<ExactNumber> {
        match self {
            Self::Number(number) => Some(number),
            Self::Text(text) => ExactNumber::read(text),
            _ => None,
        }
    }

    pub fn truth(self) -> Option<bool> {
        match self {
            Self::Truth(truth) => Some(truth),
            Self::Text(text) if text.trim().eq_ignore_ascii_case("true") => Some(true),
            Self::Text(text) if text.trim().eq_ignore_ascii_case("false") => Some(false),
            _ => None,
        }
    }

    pub fn text(self) -> Option<Cow<'a, str>> {
        Some(match self {
            Self::Text(text) => text.into(),
            Self::Truth(truth) => if truth { "true" } else { "false" }.into(),
            Self::Number(ExactNumber::Integer(number)) => number.to_string().into(),
            Self::Number(ExactNumber::Float(number)) => number.to_string().into(),
            Self::Null | Self::Nested => return None,
        })
    }
}
