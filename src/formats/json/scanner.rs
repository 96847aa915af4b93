//! Cutting a JSON document of any size into values that fit in memory.
//!
//! The scanner only follows strings and brackets. Whether a value is sound is the parser's affair.

use crate::error::{Error, Result};
use crate::formats::import::stream::InputStream;
use crate::limits::RECORD_BYTES;

pub(crate) struct JsonScanner<'a> {
    pub stream: InputStream<'a>,
    /// The value that is being scanned.
    pub text: Vec<u8>,
    /// The line of the next byte.
    pub line: u64,
    depth: usize,
}

/// Where a scan stops besides at the end of its value.
#[derive(Clone, Copy, Default)]
pub(crate) struct ScanStops {
    /// At the end of a line, so that a broken value spoils no other.
    pub line: bool,
    /// Before an array that is the member `features` of the value.
    pub features: bool,
}

impl<'a> JsonScanner<'a> {
    pub fn new(stream: InputStream<'a>) -> Self {
        Self { stream, text: Vec::new(), line: 1, depth: 0 }
    }

    /// The next byte after blanks and record separators, which stays unread.
    pub fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            match self.stream.fill()?.first() {
                Some(b'\n') => self.line += 1,
                Some(b' ' | b'\t' | b'\r' | b'\x1e' | b'\x1a') => {}
                other => return Ok(other.copied()),
            }
            self.stream.consume(1);
        }
    }

    /// Scans a new value. Returns whether it stopped before `features`.
    pub fn value(&mut self, stops: ScanStops) -> Result<bool> {
        self.text.clear();
        self.depth = 0;
        self.resume(stops)
    }

    /// Scans the rest of an object, one of whose members has just been read.
    pub fn rest_of_object(&mut self) -> Result<()> {
        br#"{"":0"#[..].clone_into(&mut self.text);
        self.depth = 1;
        self.resume(ScanStops::default()).map(drop)
    }

    /// Goes on with the current value, taking at least one byte.
    pub fn resume(&mut self, stops: ScanStops) -> Result<bool> {
        let mut in_string = false;
        let mut escaped = false;
        let begun = self.text.len();
        loop {
            let bytes = self.stream.fill()?;
            let mut end = bytes.is_empty().then_some(0);
            let mut array = false;
            for (at, &byte) in bytes.iter().enumerate() {
                let later = at > 0 || self.text.len() > begun;
                match byte {
                    b'\n' | b'\r' if stops.line && later => end = Some(at),
                    b'\x1e' if later => end = Some(at),
                    _ if in_string => {
                        in_string = escaped || byte != b'"';
                        escaped = !escaped && byte == b'\\';
                    }
                    b'"' => in_string = true,
                    b'[' if stops.features && self.depth == 1 && later => {
                        (end, array) = (Some(at), true)
                    }
                    b'{' | b'[' => self.depth += 1,
                    b'}' | b']' if self.depth > 0 => {
                        self.depth -= 1;
                        end = (self.depth == 0).then_some(at + 1);
                    }
                    b',' | b']' | b'\n' if self.depth == 0 && later && !stops.line => {
                        end = Some(at)
                    }
                    _ => {}
                }
                if end.is_some() {
                    break;
                }
            }
            let taken = &bytes[..end.unwrap_or(bytes.len())];
            self.line += taken.iter().filter(|&&byte| byte == b'\n').count() as u64;
            self.text.extend_from_slice(taken);
            let len = taken.len();
            self.stream.consume(len);
            if self.text.len() > RECORD_BYTES {
                return Err(Error::Malformed(format!(
                    "the value is longer than the limit of {RECORD_BYTES} bytes; is it not closed?"
                )));
            }
            if array && !self.at_features() {
                self.text.push(b'[');
                self.stream.consume(1);
                self.depth += 1;
            } else if end.is_some() {
                return Ok(array);
            }
        }
    }

    fn at_features(&self) -> bool {
        let name = self.text.trim_ascii_end().strip_suffix(b":");
        name.is_some_and(|name| name.trim_ascii_end().ends_with(br#""features""#))
    }
}
