//! What a point has besides its position, as properties.

use std::ops::Range;

use las::point::Format;
use las::raw::Point;
use las::raw::point::{Flags, ScanAngle};

use crate::columns::Value;
use crate::error::Result;
use crate::formats::import::binary::NumberType;
use crate::formats::import::typed::RowSink;

type AttributeGetter = fn(&Point) -> Option<Value>;

pub(super) struct Attributes {
    standard: Vec<(usize, AttributeGetter)>,
    extra: Vec<ExtraAttribute>,
}

/// A number that the file's own record describes.
struct ExtraAttribute {
    column: usize,
    bytes: Range<usize>,
    number: NumberType,
    /// The scale and the offset, if it has either.
    transform: Option<(f64, f64)>,
    /// What stands for no value, if anything does.
    missing: Option<Value>,
}

impl Attributes {
    pub fn new(format: &Format, descriptions: &[u8], sink: &mut RowSink) -> Result<Self> {
        // The flags are false for nearly every point, so they are set only where true.
        let all: [(&str, bool, AttributeGetter); 19] = [
            ("intensity", true, |p| whole(p.intensity)),
            ("return_number", true, |p| whole(p.flags.return_number())),
            ("number_of_returns", true, |p| whole(p.flags.number_of_returns())),
            ("classification", true, |p| match p.flags {
                Flags::TwoByte(_, class) => whole(class & 31),
                Flags::ThreeByte(_, _, class) => whole(class),
            }),
            ("scan_angle", true, |p| match p.scan_angle {
                ScanAngle::Rank(degrees) => whole(degrees),
                ScanAngle::Scaled(steps) => Some((f64::from(steps) * 6.0 / 1000.0).into()),
            }),
            ("scan_direction", true, |p| {
                whole(p.flags.scan_direction() == las::point::ScanDirection::LeftToRight)
            }),
            ("user_data", true, |p| whole(p.user_data)),
            ("point_source_id", true, |p| whole(p.point_source_id)),
            ("scanner_channel", format.is_extended, |p| whole(p.flags.scanner_channel())),
            ("gps_time", format.has_gps_time, |p| p.gps_time.map(Value::Float)),
            ("red", format.has_color, |p| whole(p.color?.red)),
            ("green", format.has_color, |p| whole(p.color?.green)),
            ("blue", format.has_color, |p| whole(p.color?.blue)),
            ("nir", format.has_nir, |p| whole(p.nir.unwrap_or(0))),
            ("edge_of_flight_line", true, |p| flag(p.flags.is_edge_of_flight_line())),
            ("synthetic", true, |p| flag(p.flags.is_synthetic())),
            ("key_point", true, |p| flag(p.flags.is_key_point())),
            ("withheld", true, |p| flag(p.flags.is_withheld())),
            ("overlap", format.is_extended, |p| flag(p.flags.is_overlap())),
        ];
        let standard = all.into_iter().filter(|&(_, present, _)| present);
        let standard = standard.map(|(name, _, getter)| Ok((sink.add_column(name)?, getter)));
        let standard = standard.collect::<Result<_>>()?;
        Ok(Self { standard, extra: describe(descriptions, format.extra_bytes.into(), sink)? })
    }

    pub fn set(&self, point: &Point, sink: &mut RowSink) {
        for &(column, getter) in &self.standard {
            if let Some(value) = getter(point) {
                sink.set(column, value);
            }
        }
        for extra in &self.extra {
            let field = extra.number.field(&point.extra_bytes[extra.bytes.clone()]);
            let value = field.clone().into_value();
            match extra.transform.zip(value.as_f64()) {
                _ if extra.missing.as_ref() == Some(&value) => {}
                Some(((scale, offset), raw)) => {
                    sink.set(extra.column, (raw * scale + offset).into())
                }
                None => sink.set_field(extra.column, field),
            }
        }
    }
}

fn whole(number: impl Into<i128>) -> Option<Value> {
    Some(Value::Integer(number.into()))
}

fn flag(truth: bool) -> Option<Value> {
    truth.then_some(Value::Bool(true))
}

/// Reads the Extra Bytes record, which describes the last `room` bytes of each point.
fn describe(descriptions: &[u8], room: usize, sink: &mut RowSink) -> Result<Vec<ExtraAttribute>> {
    // The fields of a descriptor, by their offsets.
    const DATA_TYPE: usize = 2;
    const OPTIONS: usize = 3;
    const NAME: Range<usize> = 4..36;
    const NO_DATA: usize = 40;
    const SCALE: usize = 112;
    const OFFSET: usize = 136;
    const DESCRIPTOR_BYTES: usize = 192;
    // The bits of the options that say which of those fields are set.
    const HAS_NO_DATA: u8 = 0;
    const HAS_SCALE: u8 = 3;
    const HAS_OFFSET: u8 = 4;
    // The bytes of each data type, from 1.
    const SIZES: [usize; 10] = [1, 1, 2, 2, 4, 4, 8, 8, 4, 8];
    let mut extras = Vec::new();
    let mut end = 0;
    for description in descriptions.as_chunks::<DESCRIPTOR_BYTES>().0 {
        let code = usize::from(description[DATA_TYPE]);
        let options = description[OPTIONS];
        let start = end;
        end += match code {
            0 => options.into(),
            // Past 10 come pairs and triples, which the standard has withdrawn.
            1..=30 => SIZES[(code - 1) % 10] * code.div_ceil(10),
            _ => break,
        };
        let name = description[NAME].split(|&byte| byte == 0).next().unwrap_or_default();
        let name = String::from_utf8_lossy(name);
        let number = match code {
            _ if end > room => break,
            1 | 3 | 5 | 7 => NumberType::Unsigned,
            2 | 4 | 6 | 8 => NumberType::Signed,
            9 | 10 => NumberType::Float,
            _ => {
                sink.describe(format!(
                    "attribute '{name}' was left out: it is not a single number"
                ));
                continue;
            }
        };
        let option = |bit: u8, at: usize, number: NumberType| {
            (options >> bit & 1 == 1).then(|| number.value(&description[at..at + 8]))
        };
        let [scale, offset] = [(HAS_SCALE, SCALE), (HAS_OFFSET, OFFSET)]
            .map(|(bit, at)| option(bit, at, NumberType::Float)?.as_f64());
        extras.push(ExtraAttribute {
            column: sink.add_column(&name)?,
            bytes: start..end,
            number,
            transform: scale.or(offset).map(|_| (scale.unwrap_or(1.0), offset.unwrap_or(0.0))),
            missing: option(HAS_NO_DATA, NO_DATA, number),
        });
    }
    Ok(extras)
}
