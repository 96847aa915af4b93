//! NumPy's `.npy`: a matrix with a planar point in each row, or a structured array of records.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use npyz::{DType, Endianness, NpyHeader, Order, TimeUnits, TypeChar, TypeStr};

use crate::columns::Value;
use crate::error::{Error, Result};
use crate::formats::import::binary::{
    NumberType, cut_short, damaged, date, guarded, hex, timestamp,
};
use crate::formats::import::crs::CrsKind;
use crate::formats::import::source::OwnedField;
use crate::formats::import::typed::{RowSink, TypedReader};
use crate::limits::{self, DIMENSIONS, RECORD_BYTES};

const FORMAT: &str = "NumPy";
const HEADER_BYTES: usize = 1 << 16;
/// The parser of the header takes time exponential in its nesting.
const HEADER_NESTING: usize = 8;
const BLOCK_BYTES: usize = 1 << 18;

pub(crate) fn open(file: File, sink: &mut RowSink) -> Result<Box<dyn TypedReader>> {
    guarded(FORMAT, || Ok(Box::new(NpyReader::open(file, sink)?) as _))
}

enum ArrayContent {
    /// Numbers of this type, and how many to a row.
    Matrix(TypeStr, usize),
    /// The column, the offset and the type of each field.
    Records(Vec<(usize, usize, DType)>),
}

struct NpyReader {
    file: File,
    content: ArrayContent,
    /// Where the data begins.
    start: u64,
    rows: u64,
    next: u64,
    /// The data is this many stripes, one after another, that each have `width` bytes of every row.
    /// In Fortran order each axis is a stripe; otherwise there is one.
    stripes: usize,
    width: usize,
    /// The same few rows of each stripe.
    block: Vec<u8>,
    row: Vec<u8>,
}

impl NpyReader {
    fn open(mut file: File, sink: &mut RowSink) -> Result<Self> {
        let header = read_header(&mut file)?;
        let dtype = header.dtype();
        if dtype.uses_pickled_array() {
            return Err(refusal("pickled Python objects, which are never read"));
        }
        check_type(&dtype)?;
        let size = dtype.num_bytes().unwrap_or(usize::MAX);
        limits::enforce("an element of an array", size, RECORD_BYTES)?;
        let (rows, content, stripes, width) = match (dtype, header.shape()) {
            (DType::Record(fields), &[rows] | &[rows, 1]) if size > 0 => {
                let mut columns = Vec::new();
                let mut offset = 0;
                for field in fields {
                    let size = field.dtype.num_bytes().unwrap_or(0);
                    // Padding has no name.
                    if !field.name.is_empty() {
                        columns.push((sink.add_column(&field.name)?, offset, field.dtype));
                    }
                    offset += size;
                }
                (rows, ArrayContent::Records(columns), 1, size)
            }
            (DType::Plain(kind), _) if number_of(&kind).is_none() => {
                return Err(refusal(&format!("values of type '{kind}', which are no coordinates")));
            }
            (DType::Plain(kind), &[rows, axes]) if (2..=DIMENSIONS as u64).contains(&axes) => {
                sink.expect_geometry(CrsKind::Planar);
                let axes = axes as usize;
                let stripes = if header.order() == Order::Fortran { axes } else { 1 };
                (rows, ArrayContent::Matrix(kind, axes), stripes, size * axes / stripes)
            }
            (_, shape) => return Err(wrong_shape(shape)),
        };
        let start = file.stream_position()?;
        let room = file.metadata()?.len().saturating_sub(start);
        match rows.checked_mul((stripes * width) as u64).filter(|&bytes| bytes <= room) {
            None => return Err(cut_short(FORMAT)),
            // Saving twice to one open file does this.
            Some(bytes) if bytes < room => {
                sink.describe(format!("{} bytes after the array were not read", room - bytes));
            }
            Some(_) => {}
        }
        sink.expect_rows(rows);
        let block = Vec::new();
        let row = Vec::new();
        Ok(Self { file, content, start, rows, next: 0, stripes, width, block, row })
    }

    fn next_row(&mut self) -> Result<()> {
        let block_rows = BLOCK_BYTES.div_ceil(self.width) as u64;
        let at = (self.next % block_rows) as usize * self.width;
        if at == 0 {
            let bytes = block_rows.min(self.rows - self.next) as usize * self.width;
            self.block.resize(bytes * self.stripes, 0);
            for (stripe, part) in (0..).zip(self.block.chunks_mut(bytes)) {
                let offset = (stripe * self.rows + self.next) * self.width as u64;
                self.file.seek(SeekFrom::Start(self.start + offset))?;
                self.file.read_exact(part)?;
            }
        }
        self.row.clear();
        for part in self.block.chunks(self.block.len() / self.stripes) {
            self.row.extend_from_slice(&part[at..at + self.width]);
        }
        self.next += 1;
        Ok(())
    }
}

impl TypedReader for NpyReader {
    fn read(&mut self, sink: &mut RowSink) -> Result<bool> {
        if self.next == self.rows {
            return Ok(false);
        }
        guarded(FORMAT, || self.next_row())?;
        match &self.content {
            ArrayContent::Matrix(kind, axes) => {
                let position = &mut [0.0; DIMENSIONS][..*axes];
                for (axis, bytes) in position.iter_mut().zip(self.row.chunks(self.row.len() / axes))
                {
                    *axis = coordinate(kind, bytes);
                }
                // NaN is how NumPy says that a value is missing.
                if !position.iter().any(|coordinate| coordinate.is_nan()) {
                    sink.set_geometry(position);
                }
            }
            ArrayContent::Records(columns) => {
                for (column, offset, dtype) in columns {
                    let bytes = &self.row[*offset..];
                    if let DType::Plain(kind) = dtype
                        && let Some(number) = float32(kind, bytes)
                    {
                        if !number.is_nan() {
                            sink.set_field(*column, OwnedField::Float32(number));
                        }
                        continue;
                    }
                    match value_of(dtype, bytes) {
                        Value::Null => {}
                        value => sink.set(*column, value),
                    }
                }
            }
        }
        Ok(true)
    }
}

fn read_header(file: &mut File) -> Result<NpyHeader> {
    let mut magic = [0; 8];
    let mut length = [0; 4];
    file.read_exact(&mut magic)?;
    let version @ 1..=3 = magic[6] else {
        return Err(damaged(FORMAT, "it is of no known version"));
    };
    file.read_exact(&mut length[..if version == 1 { 2 } else { 4 }])?;
    let length = u32::from_le_bytes(length) as usize;
    limits::enforce("the header of an array", length, HEADER_BYTES)?;
    let mut text = vec![0; length];
    file.read_exact(&mut text)?;
    limits::enforce("the nesting of an array's header", nesting(&text), HEADER_NESTING)?;
    // Headers before version 3 are Latin-1, and the parser reads them all as UTF-8.
    if version < 3 {
        text = text.into_iter().map(char::from).collect::<String>().into_bytes();
    }
    let header = [&b"\x93NUMPY\x03\0"[..], &(text.len() as u32).to_le_bytes(), &text].concat();
    NpyHeader::from_reader(&header[..]).map_err(|_| damaged(FORMAT, "its header makes no sense"))
}

/// The depth of the brackets outside strings.
fn nesting(literal: &[u8]) -> usize {
    let mut depth = 0_usize;
    let mut deepest = 0;
    let mut quote = None;
    let mut bytes = literal.iter();
    while let Some(&byte) = bytes.next() {
        match (quote, byte) {
            (Some(_), b'\\') => _ = bytes.next(),
            (Some(open), _) if open == byte => quote = None,
            (None, b'\'' | b'"') => quote = Some(byte),
            (None, b'(' | b'[' | b'{') => depth += 1,
            (None, b')' | b']' | b'}') => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}

fn check_type(mut dtype: &DType) -> Result<()> {
    let mut axes = 0;
    while let DType::Array(_, element) = dtype {
        (dtype, axes) = (element, axes + 1);
    }
    limits::enforce("the number of axes of a field", axes, HEADER_NESTING)?;
    match dtype {
        DType::Record(fields) => fields.iter().try_for_each(|field| check_type(&field.dtype)),
        // The layout of a long double depends on the machine that wrote it.
        DType::Plain(kind) if number_of(kind).is_some() && kind.size_field() > 8 => {
            Err(refusal("long doubles; convert them with astype('float64')"))
        }
        _ => Ok(()),
    }
}

fn refusal(content: &str) -> Error {
    Error::Malformed(format!("the array holds {content}"))
}

fn wrong_shape(shape: &[u64]) -> Error {
    let hint = match shape {
        &[axes, _] if (2..=DIMENSIONS as u64).contains(&axes) => "; save its transpose",
        _ => "",
    };
    let shape: Vec<_> = shape.iter().map(u64::to_string).collect();
    Error::Malformed(format!(
        "the array has shape ({}), but points need (n, 2) to (n, {DIMENSIONS}), or n records{hint}",
        shape.join(", ")
    ))
}

fn number_of(kind: &TypeStr) -> Option<NumberType> {
    match kind.type_char() {
        TypeChar::Int => Some(NumberType::Signed),
        TypeChar::Uint => Some(NumberType::Unsigned),
        TypeChar::Float => Some(NumberType::Float),
        _ => None,
    }
}

/// The bits of a number of up to 8 bytes.
fn bits(kind: &TypeStr, bytes: &[u8]) -> u64 {
    let push = |bits, &byte| bits << 8 | u64::from(byte);
    match kind.endianness() {
        Endianness::Big => bytes.iter().fold(0, push),
        _ => bytes.iter().rev().fold(0, push),
    }
}

/// A coordinate keeps its exact value, which is what `astype('float64')` gives.
fn coordinate(kind: &TypeStr, bytes: &[u8]) -> f64 {
    match float32(kind, bytes) {
        Some(number) => number.into(),
        None => scalar(kind, bytes).as_f64().unwrap_or(f64::NAN),
    }
}

/// The number at the start of `bytes`, if it is a 32-bit float.
fn float32(kind: &TypeStr, bytes: &[u8]) -> Option<f32> {
    let is_float32 = kind.type_char() == TypeChar::Float && kind.size_field() == 4;
    is_float32.then(|| f32::from_bits(bits(kind, &bytes[..4]) as u32))
}

/// The value at the start of `bytes`.
fn value_of(dtype: &DType, bytes: &[u8]) -> Value {
    let size = |dtype: &DType| dtype.num_bytes().unwrap_or(0);
    let mut bytes = &bytes[..size(dtype)];
    match dtype {
        DType::Plain(kind) => scalar(kind, bytes),
        DType::Array(_, element) => {
            let elements = bytes.chunks(size(element).max(1));
            Value::List(elements.map(|bytes| value_of(element, bytes)).collect())
        }
        DType::Record(fields) => {
            let members = fields.iter().map(|field| {
                let own = bytes.split_off(..size(&field.dtype)).unwrap_or_default();
                (&field.name, value_of(&field.dtype, own))
            });
            Value::Map(members.filter(|(name, _)| !name.is_empty()).collect())
        }
    }
}

fn scalar(kind: &TypeStr, bytes: &[u8]) -> Value {
    let word = || bits(kind, bytes);
    if let Some(number) = number_of(kind) {
        let value = match (number, bytes.len()) {
            (NumberType::Float, 2) => half(word()).into(),
            (_, size) => number.value(&word().to_le_bytes()[..size]),
        };
        return if matches!(value, Value::Float(x) if x.is_nan()) { Value::Null } else { value };
    }
    match kind.type_char() {
        TypeChar::Bool => Value::Bool(word() != 0),
        TypeChar::DateTime | TypeChar::TimeDelta if word() as i64 == i64::MIN => Value::Null,
        TypeChar::DateTime => moment(word() as i64, kind.time_units()),
        TypeChar::TimeDelta => (word() as i64).into(),
        TypeChar::UnicodeStr => {
            let letter = |code| char::from_u32(bits(kind, code) as u32).unwrap_or('\u{fffd}');
            bytes.chunks(4).map(letter).collect::<String>().trim_end_matches('\0').into()
        }
        TypeChar::ByteStr => match std::str::from_utf8(bytes) {
            Ok(text) => text.trim_end_matches('\0').into(),
            Err(_) => hex(bytes).into(),
        },
        _ => hex(bytes).into(),
    }
}

/// The value of a 16-bit float.
fn half(bits: u64) -> f64 {
    let fraction = (bits & 1023) as f64;
    let magnitude = match bits >> 10 & 31 {
        0 => fraction * 2.0,
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * f64::from(1 << exponent),
    };
    magnitude / f64::from(if bits >> 15 == 0 { 1 << 25 } else { -1 << 25 })
}

fn moment(ticks: i64, unit: Option<TimeUnits>) -> Value {
    Value::Text(match unit {
        Some(TimeUnits::Year) => format!("{:04}", ticks.saturating_add(1970)),
        Some(TimeUnits::Month) => {
            format!("{:04}-{:02}", ticks.div_euclid(12) + 1970, ticks.rem_euclid(12) + 1)
        }
        Some(TimeUnits::Week) => date(ticks.saturating_mul(7)),
        Some(TimeUnits::Day) => date(ticks),
        Some(TimeUnits::Hour) => timestamp(ticks.saturating_mul(3600), 0),
        Some(TimeUnits::Minute) => timestamp(ticks.saturating_mul(60), 0),
        Some(TimeUnits::Second) => timestamp(ticks, 0),
        Some(TimeUnits::Millisecond) => timestamp(ticks, 3),
        Some(TimeUnits::Microsecond) => timestamp(ticks, 6),
        Some(TimeUnits::Nanosecond) => timestamp(ticks, 9),
        _ => return ticks.into(),
    })
}
