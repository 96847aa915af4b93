//! Lossless bit-packing of a column of 64-bit words.
//!
//! Neighbours in Q-order share their high bits, and whole-numbered coordinates their low bits.
//! A column stores its least word, and then for each word only the bits that vary.
//!
//! ```text
//! 0      8      9       10
//! +------+------+-------+------------------------------------------------------+
//! | base | mode | width | a value of `width` bits for each word, lowest first  |
//! +------+------+-------+------------------------------------------------------+
//! ```
//!
//! The mode has a `shift` and at most one flag. They say how the value `v` of row `i` gives a word:
//!
//! | flag | word | suits |
//! | --- | --- | --- |
//! | none | `base + (v << shift)` | most columns |
//! | [`SIGNED`] | `base + ((v >> 1) << shift)`, with the top bit set if `v` is odd | floats of both signs |
//! | [`RISING`] | `base + v + i` | ids, which take no bits at all if they are consecutive |

use fearless_simd::{Level, dispatch};

use super::codec::ByteReader;
use crate::error::{Error, Result};

/// The top bit of a word, which is the sign of a float. The other bits are its *magnitude*.
const TOP: u64 = 1 << 63;
/// The bytes of the base, the mode and the width.
const HEADER_LEN: usize = size_of::<u64>() + 2;
/// The bits of the mode that hold the shift.
const SHIFT_MASK: u8 = 0x3f;
/// The words differ in their top bit, which is stored below each one's other bits.
const SIGNED: u8 = 0x40;
/// The words rise strictly, and the row number is subtracted from each.
const RISING: u8 = 0x80;

/// What decides the size of a packed column. It can be widened word by word.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    /// The least magnitude.
    least: u64,
    /// The greatest magnitude.
    greatest: u64,
    /// The bits that are set in any word.
    any: u64,
    /// The bits that are set in every word.
    all: u64,
}

/// The header of a column.
struct Packing {
    base: u64,
    shift: u32,
    width: u32,
    flags: u8,
}

impl Span {
    pub const EMPTY: Self = Self { least: u64::MAX >> 1, greatest: 0, any: 0, all: u64::MAX };

    #[inline(always)]
    pub fn add(&mut self, word: u64) {
        self.least = self.least.min(word & !TOP);
        self.greatest = self.greatest.max(word & !TOP);
        self.any |= word;
        self.all &= word;
    }

    /// Widens the span by some words.
    #[inline]
    pub fn with(self, words: &[u64]) -> Self {
        // The compiler vectorises this for each instruction set.
        dispatch!(Level::new(), _simd => {
            let mut span = self;
            for &word in words {
                span.add(word);
            }
            span
        })
    }

    /// The packed size of `len` words from this span. `rising` says that they rise strictly.
    #[inline]
    pub fn packed_size(&self, len: usize, rising: bool) -> usize {
        HEADER_LEN + (self.plan(len, rising).width as usize * len).div_ceil(8)
    }

    /// Chooses the narrowest way to pack `len` words from this span.
    #[inline]
    fn plan(&self, len: usize, rising: bool) -> Packing {
        let bits = |value: u64| u64::BITS - value.leading_zeros();
        let varying = self.any ^ self.all;
        let range = self.greatest.saturating_sub(self.least);
        let signed = varying & TOP != 0;
        let base = self.least | (self.all & TOP);
        // If no bit varies, there are 64 trailing zeros, and the shift is 0.
        let shift = (varying & !TOP).trailing_zeros() % 64;
        let width = bits(range >> shift) + u32::from(signed);
        let rising_width = bits(range.saturating_sub((len as u64).saturating_sub(1)));
        if rising && !signed && rising_width < width {
            Packing { base, shift: 0, width: rising_width, flags: RISING }
        } else {
            Packing { base, shift, width, flags: if signed { SIGNED } else { 0 } }
        }
    }
}

/// Appends a column. `rising` says that the words should rise strictly, which packs them tighter.
pub fn pack(out: &mut Vec<u8>, words: &[u64], rising: bool) {
    // Words from a damaged file may not rise, and must still come back as they were.
    let rising = rising && words.is_sorted_by(|a, b| a < b);
    let Packing { base, shift, width, flags } = Span::EMPTY.with(words).plan(words.len(), rising);
    out.extend_from_slice(&base.to_le_bytes());
    out.extend_from_slice(&[shift as u8 | flags, width as u8]);
    let words = words.iter().zip(0u64..);
    match flags {
        _ if width == 0 => {}
        SIGNED => {
            put_bits(out, width, words.map(|(w, _)| ((w & !TOP) - base) >> shift << 1 | w >> 63))
        }
        RISING => {
            put_bits(out, width, words.map(|(w, row)| w.wrapping_sub(base).wrapping_sub(row)))
        }
        _ => put_bits(out, width, words.map(|(w, _)| (w - base) >> shift)),
    }
}

/// Appends values of `width` bits each. The iterator must know its length.
#[inline]
fn put_bits(out: &mut Vec<u8>, width: u32, values: impl Iterator<Item = u64>) {
    /// Whole words are stored, so the last may reach beyond the column.
    const SLACK: usize = 16;
    debug_assert!((1..=u64::BITS).contains(&width));
    let start = out.len();
    let size = (values.size_hint().0 * width as usize).div_ceil(8);
    out.resize(start + size + SLACK, 0);
    let bytes = &mut out[start..];
    // The word at byte `at` is being filled: `pending` has its lowest `filled` bits.
    let mut at = 0;
    let mut pending = 0u64;
    let mut filled = 0;
    for value in values {
        // Written without branches: whether a word is complete is hard to predict.
        let low = pending | value << filled;
        bytes[at..at + 8].copy_from_slice(&low.to_le_bytes());
        let complete = filled + width >= 64;
        // The bits that did not fit start the next word. One shift by 64 would overflow.
        pending = std::hint::select_unpredictable(complete, value >> 1 >> (63 - filled), low);
        at += 8 * usize::from(complete);
        filled = (filled + width) % 64;
    }
    bytes[at..at + 8].copy_from_slice(&pending.to_le_bytes());
    out.truncate(start + size);
}

/// Reads a column of as many words as `words` has room for.
pub fn unpack(input: &mut ByteReader, words: &mut [u64]) -> Result<()> {
    let base = input.word()?;
    let mode = input.byte()?;
    let width = usize::from(input.byte()?);
    if width > 64 {
        return Err(Error::damaged("a column is wider than 64 bits"));
    }
    // Reading on into what follows the column saves a slow path for all but the last column.
    let bytes = input.0;
    input.take((width * words.len()).div_ceil(8))?;
    let shift = mode & SHIFT_MASK;
    let mask = !u64::MAX.unbounded_shl(width as u32);
    // The flags become 0 or 1, so that one formula without branches serves every mode.
    let step = u64::from(mode & RISING != 0);
    let signed = u64::from(mode & SIGNED != 0);
    if width == 0 && step == 0 {
        words.fill(base);
        return Ok(());
    }
    for (row, word) in words.iter_mut().enumerate() {
        // A value may start at any bit of a byte, so 64 bits can reach into a ninth byte.
        let rest = &bytes[row * width / 8..];
        let window = rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 16];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        });
        let value = (u128::from_le_bytes(window) >> (row * width % 8)) as u64 & mask;
        let magnitude = base.wrapping_add(value >> signed << shift).wrapping_add(step * row as u64);
        *word = magnitude | (value & signed) << 63;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_come_back_whole_in_the_predicted_size() {
        let mut rng = fastrand::Rng::with_seed(3);
        for round in 0..20_000 {
            let base = rng.u64(..);
            let low = rng.u32(0..64);
            let high = rng.u32(0..=64);
            let signs = if round % 3 == 0 { TOP } else { 0 };
            let mut word = || base ^ rng.u64(..).unbounded_shr(high) << low ^ rng.u64(..) & signs;
            let mut words: Vec<u64> = (0..=round % 70).map(|_| word()).collect();
            let rising = round % 2 == 0;
            if rising {
                words.sort_unstable();
                words.dedup();
            }
            let mut bytes = Vec::new();
            pack(&mut bytes, &words, rising);
            assert_eq!(bytes.len(), Span::EMPTY.with(&words).packed_size(words.len(), rising));
            let mut back = vec![0; words.len()];
            unpack(&mut ByteReader(&bytes), &mut back).unwrap();
            assert_eq!(back, words);
        }
    }
}
