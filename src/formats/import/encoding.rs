//! Text of any encoding, as UTF-8.
//!
//! A file that declares nothing is judged where its first byte beyond ASCII appears, however late.
//! What cannot be decoded comes out as invalid UTF-8, so that the error names its row.

use std::cell::Cell;
use std::io::{self, BufRead, Read};
use std::rc::Rc;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::input::quoted;
use super::stream::{InputStream, blame};
use crate::error::{Error, Note, Result, Setting};

/// How much text an encoding is judged by.
const EVIDENCE: usize = 1 << 17;

/// What is known of a stream's encoding. The decoder fills it in as it goes.
#[derive(Default)]
pub(crate) struct DetectedEncoding {
    pub encoding: Cell<Option<&'static Encoding>>,
    /// How many accents of UTF-8 there are in text that was guessed to be Windows-1252.
    utf8_accents: Cell<usize>,
}

impl DetectedEncoding {
    pub fn note(&self) -> Option<Note> {
        let count = self.utf8_accents.get();
        let text = format!(
            "letters that look like UTF-8, and were read as windows-1252 like the rest: {count}"
        );
        let advice = "; if the file mixes the two, {} finds the rows that are not UTF-8";
        (count > 0)
            .then(|| Note::new(text).suggest(advice, [Setting::Encoding(Some("utf-8".into()))]))
    }
}

/// Counts the letters from `À` to `ÿ` in UTF-8, which hardly occur as pairs in Windows-1252.
fn utf8_accents(bytes: &[u8]) -> usize {
    let is_continued = |&at: &usize| matches!(bytes.get(at + 1), Some(0x80..=0xbf));
    memchr::memchr_iter(0xc3, bytes).filter(is_continued).count()
}

pub(crate) fn named(label: &str) -> Result<&'static Encoding> {
    let plain = label.to_ascii_lowercase().replace("latin-", "latin");
    Encoding::for_label_no_replacement(plain.as_bytes()).ok_or_else(|| {
        let reason = format_args!("{}; use one such as utf-8 or windows-1250", quoted(label));
        Error::invalid("encoding", reason)
    })
}

/// Decodes a stream. A byte-order mark outranks `given`, which outranks every guess.
pub(crate) fn decode<'a>(
    mut stream: InputStream<'a>,
    given: Option<&'static Encoding>,
) -> Result<(InputStream<'a>, Rc<DetectedEncoding>)> {
    let head = stream.head(1024)?;
    if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
        return Err(Error::Malformed("the text is UTF-32; save it as UTF-8".into()));
    }
    let mark = Encoding::for_bom(head);
    let known = mark.map(|(encoding, _)| encoding).or(given).or_else(|| evident(head));
    stream.consume(mark.map_or(0, |(_, len)| len));
    let found = Rc::new(DetectedEncoding { encoding: Cell::new(known), ..<_>::default() });
    if known != Some(UTF_8) {
        let decoder = known.map(Encoding::new_decoder_without_bom_handling);
        let found = found.clone();
        let text = io::Cursor::default();
        stream = stream.through(|bytes| DecodingReader {
            bytes,
            found,
            decoder,
            text,
            is_guessed: known.is_none(),
            ended: false,
        });
    }
    Ok((stream, found))
}

/// UTF-16 by its zero bytes, or what an XML declaration says.
fn evident(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |first| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    for (encoding, high, low) in [(UTF_16LE, zeros(1), zeros(0)), (UTF_16BE, zeros(0), zeros(1))] {
        if high > head.len() / 8 && low <= high / 8 {
            return Some(encoding);
        }
    }
    let text = String::from_utf8_lossy(head.strip_prefix(b"<?xml")?);
    let label = text.split_once("?>")?.0.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    // A declaration that could be read this way is not in UTF-16, whatever it says.
    named(label).ok().map(Encoding::output_encoding)
}

/// Tells UTF-8 from Windows-1252. Text that looks like a third encoding is refused, since the
/// guess is not sure enough to be stored.
fn guess_encoding(bytes: &[u8]) -> Result<&'static Encoding> {
    let mut sound = 0;
    let mut broken = 0;
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        broken += usize::from(!chunk.invalid().is_empty());
    }
    if sound >= broken {
        return Ok(UTF_8);
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, false);
    let guess = detector.guess(None, Utf8Detection::Deny);
    let [guessed, western] =
        [guess, WINDOWS_1252].map(|encoding| encoding.decode_without_bom_handling(bytes).0);
    let differences = guessed.chars().zip(western.chars()).filter(|(a, b)| a != b).count();
    // A few accents fit many code pages, and the commonest is then the best guess.
    let refusal = |why: &str| Error::Malformed(format!("the text is not UTF-8, and {why}"));
    let setting = |label: &str| [Setting::Encoding(Some(label.to_owned()))];
    match (differences, is_implausible(&western)) {
        (0..8, false) => Ok(WINDOWS_1252),
        (0, true) => Err(refusal("makes no sense as windows-1252")
            .suggest("; name its code page, as in {}, or save it as UTF-8", setting("macintosh"))),
        _ => Err(refusal(&format!("looks more like {} than windows-1252", guess.name()))
            .suggest("; settle it with {}", setting(guess.name()))),
    }
}

/// Whether much of what is not ASCII is a sign inside a word, as in `Bia³ystok` or `ZŸrich`.
fn is_implausible(text: &str) -> bool {
    let letters: Vec<char> = text.chars().collect();
    let odd = |three: &&[char]| {
        let [before, c, after] = [three[0], three[1], three[2]];
        let sign = !c.is_alphabetic() && !"’‘´–—·…°\u{a0}\u{ad}".contains(c);
        let inside = before.is_alphabetic() && after.is_lowercase();
        !c.is_ascii() && (c.is_control() || (inside && (sign || "ŸŽŠƒ".contains(c))))
    };
    10 * letters.windows(3).filter(odd).count() > letters.iter().filter(|c| !c.is_ascii()).count()
}

struct DecodingReader<'a> {
    bytes: InputStream<'a>,
    found: Rc<DetectedEncoding>,
    is_guessed: bool,
    /// None while the bytes can pass as they are.
    decoder: Option<Decoder>,
    text: io::Cursor<Vec<u8>>,
    ended: bool,
}

impl Read for DecodingReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.found.encoding.get().is_none() && !self.bytes.fill_buf()?.is_ascii() {
            let verdict = self.bytes.head(EVIDENCE).and_then(guess_encoding);
            let encoding = verdict.map_err(|e| io::Error::other(blame(self.bytes.name(), e)))?;
            self.found.encoding.set(Some(encoding));
            self.decoder = (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling());
        }
        let Some(decoder) = &mut self.decoder else { return self.bytes.read(out) };
        while self.text.fill_buf()?.is_empty() && !self.ended {
            let bytes = self.bytes.fill_buf()?;
            let text = self.text.get_mut();
            text.resize(bytes.len().min(4096) + 16, 0);
            let (outcome, read, written) =
                decoder.decode_to_utf8_without_replacement(bytes, text, bytes.is_empty());
            text.truncate(written);
            if self.is_guessed {
                self.found.utf8_accents.update(|count| count + utf8_accents(&bytes[..read]));
            }
            text.extend(matches!(outcome, DecoderResult::Malformed(..)).then_some(0xff));
            self.ended = bytes.is_empty();
            self.bytes.consume(read);
            self.text.set_position(0);
        }
        self.text.read(out)
    }
}
