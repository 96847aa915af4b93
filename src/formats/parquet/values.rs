//! Parquet's values as properties.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::record::Field;
use parquet::schema::types::Type;

use crate::columns::Value;
use crate::formats::import::binary::{date, hex, time, timestamp};
use crate::formats::import::source::{OwnedField, shortest};
use crate::formats::json::bounded::json_field;
use crate::formats::{from_json, to_json};

/// Converts a whole column's field, which may turn out to be a coordinate.
pub(super) fn field_of(field: &Field, declared: &Type) -> OwnedField {
    match field {
        &Field::Float(number) => OwnedField::Float32(number),
        Field::Str(text) if declared.get_basic_info().converted_type() == ConvertedType::JSON => {
            json_field(text).unwrap_or_else(|| OwnedField::Value(text.as_str().into()))
        }
        _ => OwnedField::Value(value_of(field, declared)),
    }
}

/// Converts a field of a column of type `declared`, which knows what the field does not: the unit
/// and the zone of a time, for instance. The schema's nesting bounds the recursion.
pub(super) fn value_of(field: &Field, mut declared: &Type) -> Value {
    // Lists wrap their elements in groups of one child, in several ways. None of them matters here.
    while let [only] = children(declared) {
        declared = only;
    }
    let child = |at: usize| children(declared).get(at).map_or(declared, |child| child);
    let info = declared.get_basic_info();
    let logical = info.logical_type_ref();
    let instant = |ticks, digits| {
        let local = matches!(logical, Some(LogicalType::Timestamp(t)) if !t.is_adjusted_to_u_t_c);
        Value::Text(timestamp(ticks, digits) + if local { "" } else { "Z" })
    };
    match field {
        Field::Null => Value::Null,
        &Field::Bool(truth) => truth.into(),
        &Field::Byte(number) => Value::Integer(number.into()),
        &Field::Short(number) => Value::Integer(number.into()),
        &Field::Int(number) => number.into(),
        &Field::Long(number) => match logical {
            Some(LogicalType::Timestamp(t)) if t.unit == TimeUnit::NANOS => instant(number, 9),
            Some(LogicalType::Time(t)) if t.unit == TimeUnit::NANOS => time(number, 9).into(),
            _ => number.into(),
        },
        &Field::UByte(number) => Value::Integer(number.into()),
        &Field::UShort(number) => Value::Integer(number.into()),
        &Field::UInt(number) => number.into(),
        &Field::ULong(number) => number.into(),
        Field::Float16(number) => number.to_f64().into(),
        &Field::Float(number) => shortest(number),
        &Field::Double(number) => number.into(),
        Field::Decimal(number) => decimal(number.data(), number.scale()),
        Field::Str(text) if info.converted_type() == ConvertedType::JSON => {
            from_json(text).unwrap_or_else(|_| text.as_str().into())
        }
        Field::Str(text) => text.as_str().into(),
        Field::Bytes(bytes) if logical == Some(&LogicalType::Uuid) && bytes.len() == 16 => {
            [0..4, 4..6, 6..8, 8..10, 10..16].map(|part| hex(&bytes.data()[part])).join("-").into()
        }
        Field::Bytes(bytes) => hex(bytes.data()).into(),
        &Field::Date(days) => date(days.into()).into(),
        &Field::TimeMillis(ticks) => time(ticks.into(), 3).into(),
        &Field::TimeMicros(ticks) => time(ticks, 6).into(),
        &Field::TimestampMillis(ticks) => instant(ticks, 3),
        &Field::TimestampMicros(ticks) => instant(ticks, 6),
        Field::ListInternal(list) => {
            Value::List(list.elements().iter().map(|item| value_of(item, declared)).collect())
        }
        Field::Group(row) => {
            let of = |at| if row.len() == 1 { declared } else { child(at) };
            let members = row.get_column_iter().enumerate();
            map(members.map(|(at, (name, member))| (name.clone(), value_of(member, of(at)))))
        }
        Field::MapInternal(entries) => map(entries.entries().iter().map(|(key, value)| {
            let name = match value_of(key, child(0)) {
                Value::Text(name) => name,
                other => to_json(&other),
            };
            (name, value_of(value, child(1)))
        })),
    }
}

/// Whether a column has an interval in it, which the decoder cannot read.
pub(super) fn has_interval(declared: &Type) -> bool {
    declared.get_basic_info().converted_type() == ConvertedType::INTERVAL
        || children(declared).iter().any(|child| has_interval(child))
}

fn children(declared: &Type) -> &[std::sync::Arc<Type>] {
    if declared.is_group() { declared.get_fields() } else { &[] }
}

fn map(entries: impl Iterator<Item = (String, Value)>) -> Value {
    Value::Map(crate::columns::Properties(entries.collect()))
}

/// A number if one prints with the same digits, and otherwise text, so that none is lost. The
/// bytes are two's complement, most significant first.
fn decimal(bytes: &[u8], scale: i32) -> Value {
    // The widest decimals in use have 76 digits in 32 bytes.
    let (Ok(scale @ 0..=76), 0..=32) = (usize::try_from(scale), bytes.len()) else {
        return hex(bytes).into();
    };
    let negative = bytes.first().is_some_and(|&byte| byte >= 128);
    let mut rest: Vec<u8> = bytes.iter().map(|&byte| if negative { !byte } else { byte }).collect();
    // Negating also adds one, which is carried through the digits.
    let mut digits = Vec::new();
    let mut carry = u16::from(negative);
    while digits.len() <= scale || carry > 0 || rest.iter().any(|&byte| byte != 0) {
        let mut remainder = 0;
        for byte in &mut rest {
            let part = remainder << 8 | u16::from(*byte);
            *byte = (part / 10) as u8;
            remainder = part % 10;
        }
        digits.push(char::from(b'0' + ((remainder + carry) % 10) as u8));
        carry = (remainder + carry) / 10;
    }
    digits.insert(scale, '.');
    digits.extend(negative.then_some('-'));
    let text: String = digits.into_iter().rev().collect();
    let text = text.trim_end_matches('0').trim_end_matches('.');
    match (text.parse::<i64>(), text.parse::<f64>()) {
        (Ok(whole), _) if scale == 0 => whole.into(),
        (_, Ok(number)) if number.to_string() == text => number.into(),
        _ => text.into(),
    }
}
