//! Lossless bit-packing of a column of 64-bit words.
//!
//! Neighbours in Q-order share their high bits, and whole-numbered coordinates their low bits.
//! A column stores its least word, and then for each word only the bits that vary.

use fearless_simd::{Level, dispatch};

use super::codec::ByteReader;
use crate::error::{Error, Result};

const TOP: u64 = 1 << 63;
const HEADER: usize = 10;
/// The words differ in their top bit, which is stored below each one's other bits.
const SIGNED: u8 = 0x40;
/// The words rise strictly, and each is stored less its row number.
const RISING: u8 = 0x80;

/// What decides the size of a packed column. It can be widened word by word.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    least: u64,
    greatest: u64,
    any: u64,
    all: u64,
}

struct Plan {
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
        HEADER + (self.plan(len, rising).width as usize * len).div_ceil(8)
    }

    #[inline]
    fn plan(&self, len: usize, rising: bool) -> Plan {
        let bits = |value: u64| u64::BITS - value.leading_zeros();
        let varying = self.any ^ self.all;
        let range = self.greatest.saturating_sub(self.least);
        let signed = varying & TOP != 0;
        let base = self.least | (self.all & TOP);
        let shift = (varying & !TOP).trailing_zeros() % 64;
        let width = bits(range >> shift) + u32::from(signed);
        let stepped = bits(range.saturating_sub((len as u64).saturating_sub(1)));
        if rising && !signed && stepped < width {
            Plan { base, shift: 0, width: stepped, flags: RISING }
        } else {
            Plan { base, shift, width, flags: if signed { SIGNED } else { 0 } }
        }
    }
}

pub fn pack(out: &mut Vec<u8>, words: &[u64], rising: bool) {
    let Plan { base, shift, width, flags } = Span::EMPTY.with(words).plan(words.len(), rising);
    out.extend_from_slice(&base.to_le_bytes());
    out.extend_from_slice(&[shift as u8 | flags, width as u8]);
    let words = words.iter().zip(0u64..);
    match flags {
        _ if width == 0 => {}
        SIGNED => put(out, width, words.map(|(w, _)| ((w & !TOP) - base) >> shift << 1 | w >> 63)),
        RISING => put(out, width, words.map(|(w, row)| w.wrapping_sub(base).wrapping_sub(row))),
        _ => put(out, width, words.map(|(w, _)| (w - base) >> shift)),
    }
}

#[inline]
fn put(out: &mut Vec<u8>, width: u32, values: impl Iterator<Item = u64>) {
    let (start, size) = (out.len(), (values.size_hint().0 * width as usize).div_ceil(8));
    out.resize(start + size + 16, 0);
    let bytes = &mut out[start..];
    let (mut at, mut pending, mut filled) = (0, 0u64, 0);
    for value in values {
        // Written without branches: whether a word is complete is hard to predict.
        let low = pending | value << filled;
        bytes[at..at + 8].copy_from_slice(&low.to_le_bytes());
        let complete = filled + width >= 64;
        pending = std::hint::select_unpredictable(complete, value >> 1 >> (63 - filled), low);
        at += 8 * usize::from(complete);
        filled = (filled + width) % 64;
    }
    bytes[at..at + 8].copy_from_slice(&pending.to_le_bytes());
    out.truncate(start + size);
}

pub fn unpack(input: &mut ByteReader, words: &mut [u64]) -> Result<()> {
    let (base, mode, width) = (input.word()?, input.byte()?, usize::from(input.byte()?));
    if width > 64 {
        return Err(Error::damaged("a column is wider than 64 bits"));
    }
    // Reading on into what follows the column saves a slow path for all but the last column.
    let bytes = input.0;
    input.take((width * words.len()).div_ceil(8))?;
    let (shift, mask) = (mode & 63, !u64::MAX.unbounded_shl(width as u32));
    let step = u64::from(mode & RISING != 0);
    let signed = u64::from(mode & SIGNED != 0);
    if width == 0 && step == 0 {
        words.fill(base);
        return Ok(());
    }
    for (row, word) in words.iter_mut().enumerate() {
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
            let (base, low, high) = (rng.u64(..), rng.u32(0..64), rng.u32(0..=64));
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
