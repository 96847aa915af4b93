//! A value as a filter sees it, borrowed from the stored bytes or from the filter.

use std::borrow::Cow;

use super::number::Number;
use crate::columns::Value;

#[derive(Clone, Copy)]
pub enum Scalar<'a> {
    Null,
    Truth(bool),
    Number(Number),
    Text(&'a str),
    /// A list or a map, which is not null and equals nothing.
    Nested,
}

impl<'a> Scalar<'a> {
    /// Any value but text, which is borrowed without becoming a [`Value`].
    pub fn of(value: &Value) -> Self {
        match *value {
            Value::Null => Self::Null,
            Value::Bool(truth) => Self::Truth(truth),
            Value::Integer(number) => Self::Number(Number::Integer(number)),
            Value::Float(number) if number.is_nan() => Self::Null,
            Value::Float(number) => Self::Number(Number::Float(number)),
            _ => Self::Nested,
        }
    }

    /// CSV has no null but the empty field.
    pub fn is_null(self) -> bool {
        matches!(self, Self::Null | Self::Text(""))
    }

    pub fn number(self) -> Option<Number> {
        match self {
            Self::Number(number) => Some(number),
            Self::Text(text) => Number::read(text),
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
            Self::Number(Number::Integer(number)) => number.to_string().into(),
            Self::Number(Number::Float(number)) => number.to_string().into(),
            Self::Null | Self::Nested => return None,
        })
    }
}
