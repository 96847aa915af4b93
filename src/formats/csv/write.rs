//! Writing CSV as in RFC 4180.

use crate::columns::Value;
use crate::formats::export::encoder::{Encoder, put_plain};

pub struct CsvEncoder {
    escape_formulas: bool,
}

impl CsvEncoder {
    pub fn begin(out: &mut Vec<u8>, columns: &[String], escape_formulas: bool) -> Self {
        let header: Vec<_> = columns.iter().map(|name| Some(name.as_str().into())).collect();
        let mut encoder = Self { escape_formulas };
        encoder.row(out, &header);
        encoder
    }

    fn needs_quotes(&self, text: &[u8]) -> bool {
        // Some spreadsheets also split at these, and would find a formula after one.
        let splits = |byte| self.escape_formulas && matches!(byte, b';' | b'\t');
        text.iter().any(|&byte| matches!(byte, b',' | b'"' | b'\r' | b'\n') || splits(byte))
    }
}

/// A number with a sign, such as `-12.5`, is harmless and should stay a number.
fn is_formula(value: &Value) -> bool {
    const SIGNS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    value.as_str().is_some_and(|text| {
        text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(SIGNS)
    }) && value.as_f64().is_none()
}

impl Encoder for CsvEncoder {
    fn row(&mut self, out: &mut Vec<u8>, fields: &[Option<Value>]) {
        let row_start = out.len();
        for (column, field) in fields.iter().enumerate() {
            if column > 0 {
                out.push(b',');
            }
            let Some(value) = field else { continue };
            let start = out.len();
            if self.escape_formulas && is_formula(value) {
                out.push(b'\'');
            }
            put_plain(out, value);
            if !matches!(value, Value::Integer(_) | Value::Float(_))
                && self.needs_quotes(&out[start..])
            {
                quote_from(out, start);
            }
        }
        // Readers pass over an empty line.
        if out.len() == row_start {
            quote_from(out, row_start);
        }
        out.push(b'\n');
    }
}

fn quote_from(out: &mut Vec<u8>, start: usize) {
    let text = out.split_off(start);
    out.push(b'"');
    for byte in text {
        if byte == b'"' {
            out.push(b'"');
        }
        out.push(byte);
    }
    out.push(b'"');
}
