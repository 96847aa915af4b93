//! The edits that lead from one state of a node to another, and applying them to its bytes.
//!
//! A node's body is a header, some packed columns of words, and perhaps a run of bytes for each
//! row. That is all that a delta knows of it.
//!
//! ```text
//! delta   = shape: 1 byte, 2 · columns + whether rows have runs; then steps
//! step    = varint, 4 · row + kind; then by its kind:
//!   drop    varint, how many rows go from this one on
//!   patch   change to the row
//!   insert  change to a copy of the words of the row before, or to zeros; its run starts empty
//! change  = varint, a bit for each column that differs; a word for each; with runs, an edit
//! word    = 1 byte, 16 · zero bytes at the low end + length; that many bytes of old XOR new
//! edit    = varints, the bytes kept at the start and at the end; the string between them
//! ```
//!
//! The steps are taken in order, each on the result of the one before.

use std::borrow::Cow;
use std::ops::Range;

use crate::error::{Error, Result};
use crate::store::codec::{ByteReader, put_bytes, put_varint};
use crate::store::frame::NodeHeader;
use crate::store::packing::{pack, unpack};

const KIND_BITS: u32 = 2;
const DROP: u64 = 0;
const PATCH: u64 = 1;
const INSERT: u64 = 2;

/// A change has a bit for each column in one word.
const MAX_COLUMNS: usize = u64::BITS as usize;
/// More rows than a node has, even in the middle of an edit. It bounds the work that a damaged
/// delta can cause.
const MAX_ROWS: usize = 1024;

/// Room for so many inserts is made at once.
const SPARE_ROWS: usize = 16;

/// A row as it is stored.
#[derive(Clone, Copy)]
pub struct DeltaRow<'a> {
    pub words: &'a [u64],
    pub run: &'a [u8],
}

/// A delta that is being written.
#[derive(Clone)]
pub struct Delta(Vec<u8>);

impl Delta {
    /// `columns` does not count that of the lengths of the runs.
    pub fn new(columns: usize, has_runs: bool) -> Self {
        /// Room for a step or two, which is all that most deltas get.
        const USUAL_LEN: usize = 56;
        debug_assert!((1..=MAX_COLUMNS).contains(&columns));
        let mut bytes = Vec::with_capacity(USUAL_LEN);
        bytes.push((columns as u8) << 1 | u8::from(has_runs));
        Self(bytes)
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn has_steps(&self) -> bool {
        self.0.len() > 1
    }

    pub fn drop_rows(&mut self, rows: Range<usize>) {
        self.begin_step(rows.start, DROP);
        put_varint(&mut self.0, rows.len() as u64);
    }

    /// Changes some words of a row, from `first_column` on, and its run. It adds no step if `old`
    /// and `new` are the same.
    pub fn patch(&mut self, row: usize, first_column: usize, old: DeltaRow, new: DeltaRow) {
        // Comparing the slices as a whole would call `memcmp`, which is slow on empty ones.
        let is_same_run =
            old.run.len() == new.run.len() && (old.run.is_empty() || old.run == new.run);
        if !is_same_run || old.words.iter().ne(new.words) {
            self.begin_step(row, PATCH);
            self.put_change(first_column, old, new);
        }
    }

    /// `before` has the words of the row before this one, unless this is the first.
    pub fn insert(&mut self, row: usize, before: Option<&[u64]>, new: DeltaRow) {
        debug_assert_eq!(before.is_none(), row == 0);
        self.begin_step(row, INSERT);
        let words = before.unwrap_or(&[0; MAX_COLUMNS][..new.words.len()]);
        self.put_change(0, DeltaRow { words, run: &[] }, new);
    }

    fn begin_step(&mut self, row: usize, kind: u64) {
        put_varint(&mut self.0, (row as u64) << KIND_BITS | kind);
    }

    fn put_change(&mut self, first_column: usize, old: DeltaRow, new: DeltaRow) {
        debug_assert_eq!(old.words.len(), new.words.len());
        let has_runs = self.0[0] & 1 != 0;
        let out = &mut self.0;
        let differences = || old.words.iter().zip(new.words).map(|(old, new)| old ^ new);
        let columns = differences().rev().fold(0, |bits, word| bits << 1 | u64::from(word != 0));
        put_varint(out, columns << first_column);
        for word in differences().filter(|&word| word != 0) {
            let low_zeros = word.trailing_zeros() as usize / 8;
            let end = size_of::<u64>() - word.leading_zeros() as usize / 8;
            out.push((low_zeros << 4 | (end - low_zeros)) as u8);
            out.extend_from_slice(&word.to_le_bytes()[low_zeros..end]);
        }
        if has_runs {
            let start = old.run.iter().zip(new.run).take_while(|(old, new)| old == new).count();
            let ends = old.run[start..].iter().rev().zip(new.run[start..].iter().rev());
            let end = ends.take_while(|(old, new)| old == new).count();
            put_varint(out, start as u64);
            put_varint(out, end as u64);
            put_bytes(out, &new.run[start..new.run.len() - end]);
        }
    }
}

/// Appends the body that results from applying `deltas` to `body` in turn. All may be any bytes.
pub fn apply<'a>(
    body: &[u8],
    deltas: impl Iterator<Item = &'a [u8]>,
    out: &mut Vec<u8>,
) -> Result<()> {
    let mut deltas = deltas.peekable();
    let Some(first) = deltas.peek() else {
        out.extend_from_slice(body);
        return Ok(());
    };
    let shape = ByteReader(first).byte()?;
    let mut rows = Rows::decode(body, shape)?;
    for delta in deltas {
        let mut input = ByteReader(delta);
        if input.byte()? != shape {
            return Err(misfit());
        }
        rows.apply(input)?;
    }
    out.reserve(body.len() + body.len() / 8);
    rows.encode(out);
    Ok(())
}

fn misfit() -> Error {
    Error::damaged("a change in the log does not fit its node")
}

/// A node, unpacked for changing.
struct Rows<'a> {
    header: NodeHeader,
    columns: usize,
    /// Row after row, so that a row comes or goes with one move of memory.
    words: Vec<u64>,
    runs: Option<Vec<Cow<'a, [u8]>>>,
}

impl<'a> Rows<'a> {
    fn decode(body: &'a [u8], shape: u8) -> Result<Self> {
        let mut input = ByteReader(body);
        let header = NodeHeader::from_bytes(input.array()?);
        let len = usize::from(header.rows);
        let columns = usize::from(shape >> 1);
        if !(1..=MAX_ROWS).contains(&len) || !(1..=MAX_COLUMNS).contains(&columns) {
            return Err(misfit());
        }
        let mut words = Vec::with_capacity((len + SPARE_ROWS) * columns);
        words.resize(len * columns, 0);
        let mut column_words = vec![0; len];
        for column in 0..columns {
            unpack(&mut input, &mut column_words)?;
            for (row, &word) in words.chunks_exact_mut(columns).zip(&column_words) {
                row[column] = word;
            }
        }
        let mut runs = None;
        if shape & 1 != 0 {
            unpack(&mut input, &mut column_words)?;
            let take = |&len: &u64| input.take(as_len(len)).map(Cow::Borrowed);
            runs = Some(column_words.iter().map(take).collect::<Result<_>>()?);
        }
        if input.0.is_empty() { Ok(Self { header, columns, words, runs }) } else { Err(misfit()) }
    }

    fn len(&self) -> usize {
        self.words.len() / self.columns
    }

    fn apply(&mut self, mut input: ByteReader) -> Result<()> {
        let columns = self.columns;
        while !input.0.is_empty() {
            let step = input.varint()?;
            let len = self.len();
            let row = as_len(step >> KIND_BITS);
            match step & ((1 << KIND_BITS) - 1) {
                DROP => {
                    let end = row.saturating_add(as_len(input.varint()?));
                    if end > len {
                        return Err(misfit());
                    }
                    self.words.drain(row * columns..end * columns);
                    if let Some(runs) = &mut self.runs {
                        runs.drain(row..end);
                    }
                    continue;
                }
                PATCH if row < len => {}
                INSERT if row <= len && len < MAX_ROWS => self.insert_copy(row),
                _ => return Err(misfit()),
            }
            self.change(row, &mut input)?;
        }
        Ok(())
    }

    /// Inserts a row with the words of the one before it, and no bytes.
    fn insert_copy(&mut self, row: usize) {
        let start = row * self.columns;
        let old_end = self.words.len();
        self.words.resize(old_end + self.columns, 0);
        // Moving the row before up with the later ones leaves it in both places.
        let from = start.saturating_sub(self.columns);
        self.words.copy_within(from..old_end, from + self.columns);
        if row == 0 {
            self.words[..self.columns].fill(0);
        }
        if let Some(runs) = &mut self.runs {
            runs.insert(row, Cow::Borrowed(&[]));
        }
    }

    fn change(&mut self, row: usize, input: &mut ByteReader) -> Result<()> {
        let words = &mut self.words[row * self.columns..][..self.columns];
        let mut differing = input.varint()?;
        while differing != 0 {
            let word = words.get_mut(differing.trailing_zeros() as usize).ok_or_else(misfit)?;
            differing &= differing - 1;
            let lengths = usize::from(input.byte()?);
            let (low_zeros, len) = (lengths >> 4, lengths & 0xf);
            let mut bytes = [0; size_of::<u64>()];
            let middle = bytes.get_mut(low_zeros..low_zeros + len).ok_or_else(misfit)?;
            middle.copy_from_slice(input.take(len)?);
            *word ^= u64::from_le_bytes(bytes);
        }
        if let Some(runs) = &mut self.runs {
            let start = as_len(input.varint()?);
            let end = as_len(input.varint()?);
            let middle = input.bytes()?;
            let run = &mut runs[row];
            let old_end =
                run.len().checked_sub(end).filter(|&old| old >= start).ok_or_else(misfit)?;
            *run = [&run[..start], middle, &run[old_end..]].concat().into();
        }
        Ok(())
    }

    fn encode(&self, out: &mut Vec<u8>) {
        NodeHeader { rows: self.len() as u16, ..self.header }.write(out);
        let mut column_words = Vec::with_capacity(self.len());
        for column in 0..self.columns {
            column_words.clear();
            column_words.extend(self.words.chunks_exact(self.columns).map(|row| row[column]));
            // Only a first column is ever packed as rising. `pack` sees for itself whether it is.
            pack(out, &column_words, column == 0);
        }
        if let Some(runs) = &self.runs {
            column_words.clear();
            column_words.extend(runs.iter().map(|run| run.len() as u64));
            pack(out, &column_words, false);
            runs.iter().for_each(|run| out.extend_from_slice(run));
        }
    }
}

fn as_len(stored: u64) -> usize {
    usize::try_from(stored).unwrap_or(usize::MAX)
}
