//! What the readers of binary formats share: a boundary that the errors and panics of their
//! decoders do not cross, and the values that Quadrel has no type for.

#![cfg_attr(not(feature = "formats"), allow(dead_code, reason = "each format uses a part"))]

use std::fmt::{Display, Write};
use std::io::ErrorKind;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::source::OwnedField;
use crate::columns::Value;
use crate::error::{Error, Result};

#[cold]
pub(crate) fn damaged(format: &str, what: impl Display) -> Error {
    // A decoder may quote a whole value.
    let what: String = what.to_string().chars().take(200).collect();
    Error::Malformed(format!("the {format} file is damaged: {what}"))
}

#[cold]
pub(crate) fn cut_short(format: &str) -> Error {
    Error::Malformed(format!("the {format} file is cut short"))
}

/// Runs a decoder, which may trust its input and panic on a damaged one.
pub(crate) fn guarded<T>(format: &str, call: impl FnOnce() -> Result<T>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Err(Error::Io { cause, .. })) if cause.kind() == ErrorKind::UnexpectedEof => {
            Err(cut_short(format))
        }
        Ok(Err(Error::Io { cause, .. })) if cause.raw_os_error().is_none() => {
            Err(damaged(format, cause))
        }
        Ok(outcome) => outcome,
        Err(_) => Err(damaged(format, "its bytes make no sense")),
    }
}

/// How the bytes of a number are to be read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum NumberType {
    Signed,
    Unsigned,
    Float,
}

impl NumberType {
    /// Reads 1 to 8 bytes, least significant first. A float has 4 or 8.
    pub fn field(self, bytes: &[u8]) -> OwnedField {
        let bits = bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
        let unused = 64 - 8 * bytes.len();
        OwnedField::Value(match self {
            Self::Signed => ((bits << unused) as i64 >> unused).into(),
            Self::Unsigned => bits.into(),
            Self::Float if bytes.len() == 4 => {
                return OwnedField::Float32(f32::from_bits(bits as u32));
            }
            Self::Float => f64::from_bits(bits).into(),
        })
    }

    /// As [`field`](Self::field), for a number that cannot be a coordinate.
    pub fn value(self, bytes: &[u8]) -> Value {
        self.field(bytes).into_value()
    }
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(2 * bytes.len());
    for byte in bytes {
        write!(text, "{byte:02x}").ok();
    }
    text
}

/// The ISO 8601 date that is this many days after 1 January 1970.
pub(crate) fn date(days: i64) -> String {
    // Years that begin in March end with their leap day, and repeat every 146,097 days.
    let days = i128::from(days) + 719_468;
    let era = days.div_euclid(146_097);
    let day = days.rem_euclid(146_097);
    let year = (day - day / 1460 + day / 36_524 - day / 146_096) / 365;
    let day = day - (365 * year + year / 4 - year / 100);
    let month = (5 * day + 2) / 153;
    let day = day - (153 * month + 2) / 5 + 1;
    format!("{:04}-{:02}-{day:02}", 400 * era + year + month / 10, (month + 2) % 12 + 1)
}

/// The time of day, from ticks of 10<sup>-digits</sup> seconds since midnight.
pub(crate) fn time(ticks: i64, digits: u32) -> String {
    let second = 10_i64.pow(digits);
    let seconds = ticks.div_euclid(second);
    let rest = ticks.rem_euclid(second);
    let hours = seconds / 3600;
    let minutes = seconds / 60 % 60;
    let width = digits as usize;
    let text = format!("{hours:02}:{minutes:02}:{:02}.{rest:0width$}", seconds % 60);
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// The date and time, from ticks of 10<sup>-digits</sup> seconds since 1970. At most 9 digits.
pub(crate) fn timestamp(ticks: i64, digits: u32) -> String {
    let day = 86_400 * 10_i64.pow(digits);
    format!("{}T{}", date(ticks.div_euclid(day)), time(ticks.rem_euclid(day), digits))
}
