//! The output of the encoder, with one change to its footer.
//!
//! The encoder says that the statistics of doubles are in IEEE 754's total order, and has no
//! setting for that. A reader that does not know this order, such as pyarrow 26, ignores them and
//! so prunes nothing. The same statistics are valid in the older order of the column's type.

use std::io::{self, Write};

/// The two members of Thrift's union `ColumnOrder`, as they are encoded.
const ORDER_OF_THE_TYPE: [u8; 3] = [0x1c, 0, 0];
const TOTAL_ORDER: [u8; 3] = [0x2c, 0, 0];

pub(super) struct Sink<'a> {
    out: &'a mut (dyn Write + Send),
    footer: Option<Vec<u8>>,
}

impl<'a> Sink<'a> {
    pub fn new(out: &'a mut (dyn Write + Send)) -> Self {
        Self { out, footer: None }
    }

    /// Holds back whatever is written from here on.
    pub fn begin_footer(&mut self) {
        self.footer = Some(Vec::new());
    }

    pub fn finish(self, columns: usize) -> io::Result<()> {
        let mut footer = self.footer.unwrap_or_default();
        // The orders come last, before a closing byte, the footer's length and the magic bytes.
        let end = footer.len().saturating_sub(9);
        for order in footer[..end].rchunks_exact_mut(TOTAL_ORDER.len()).take(columns) {
            if order != TOTAL_ORDER && order != ORDER_OF_THE_TYPE {
                break;
            }
            order.copy_from_slice(&ORDER_OF_THE_TYPE);
        }
        self.out.write_all(&footer)?;
        self.out.flush()
    }
}

impl Write for Sink<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.footer {
            Some(footer) => footer.write(bytes),
            None => self.out.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
