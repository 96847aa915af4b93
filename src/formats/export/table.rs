//! Aligned columns for a terminal, which no stored text can control.
//!
//! The first rows are held back to measure the columns. Later ones stream, and widen a column
//! from there on if they must.

use unicode_width::UnicodeWidthStr;

use super::encoder::{Encoder, put_plain};
use crate::columns::Value;

const HELD_ROWS: usize = 1000;
const HELD_BYTES: usize = 1 << 20;
/// A longer field overflows its column, so that it does not pad every other row.
const WIDEST: usize = 80;
const GAP: usize = 2;

pub(crate) struct TableEncoder {
    widths: Vec<usize>,
    /// Whether each column had only numbers in the held rows. Those go to the right.
    numeric: Vec<bool>,
    held: Vec<Vec<String>>,
    held_bytes: usize,
    streaming: bool,
}

impl TableEncoder {
    pub fn new(columns: &[String]) -> Self {
        let header: Vec<_> = columns.iter().map(|name| printable(name)).collect();
        Self {
            widths: header.iter().map(|name| name.width().min(WIDEST)).collect(),
            numeric: vec![true; columns.len()],
            held: vec![header],
            held_bytes: 0,
            streaming: false,
        }
    }

    fn release(&mut self, out: &mut Vec<u8>) {
        self.streaming = true;
        for row in std::mem::take(&mut self.held) {
            // Spaces are written only ahead of text, so no line ends in them.
            let mut owed = 0;
            for (column, text) in row.iter().enumerate() {
                let padding = self.widths[column].saturating_sub(text.width());
                let before = if self.numeric[column] { padding } else { 0 };
                owed += before;
                if !text.is_empty() {
                    out.resize(out.len() + std::mem::take(&mut owed), b' ');
                    out.extend_from_slice(text.as_bytes());
                }
                owed += padding - before + GAP;
            }
            out.push(b'\n');
        }
    }
}

impl Encoder for TableEncoder {
    fn row(&mut self, out: &mut Vec<u8>, fields: &[Option<Value>]) {
        let mut row = Vec::with_capacity(fields.len());
        let mut plain = Vec::new();
        for (column, field) in fields.iter().enumerate() {
            let value = field.as_ref().unwrap_or(&Value::Null);
            plain.clear();
            put_plain(&mut plain, value);
            let text = printable(&String::from_utf8_lossy(&plain));
            self.widths[column] = self.widths[column].max(text.width().min(WIDEST));
            self.numeric[column] &= self.streaming
                || matches!(value, Value::Null | Value::Integer(_) | Value::Float(_));
            self.held_bytes = self.held_bytes.saturating_add(text.len());
            row.push(text);
        }
        self.held.push(row);
        if self.streaming || self.held.len() > HELD_ROWS || self.held_bytes > HELD_BYTES {
            self.release(out);
        }
    }

    fn finish(&mut self, out: &mut Vec<u8>) {
        self.release(out);
    }
}

/// Escapes control characters, and those that break a line or reverse the text after them.
fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}
