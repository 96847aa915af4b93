//! Nodes as bytes. `docs/format.md` specifies them.

use super::columns::Columns;
use super::cut::{BRANCH_ROWS, LEAF_ROWS};
use super::node::Link;
use super::{Node, RowLayout};
use crate::error::{Error, Result};
use crate::geometry::sphere;
use crate::store::codec::ByteReader;
use crate::store::frame::Address;
use crate::store::packing::{pack, unpack};

/// Even branches of two children reach every `u64` of rows with this height.
const TALLEST: u8 = 64;

impl Node {
    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.push(self.height);
        out.extend_from_slice(&(self.len() as u16).to_le_bytes());
        out.extend_from_slice(&self.layout.tag().to_le_bytes());
        for column in self.written_columns() {
            pack(out, self.rows.column(column), self.layout.rises(column));
        }
        let mut pack_each = |word: &dyn Fn(usize) -> u64| {
            pack(out, &(0..self.len()).map(word).collect::<Vec<_>>(), false);
        };
        if !self.is_leaf() {
            pack_each(&|row| self.links[row].address.number);
            pack_each(&|row| self.links[row].address.version);
        } else if self.holds_bytes() {
            pack_each(&|row| self.blobs.get(row).len() as u64);
            out.extend_from_slice(&self.blobs.bytes);
        }
    }

    pub(crate) fn decode(layout: RowLayout, body: &[u8]) -> Result<Self> {
        let mut input = ByteReader(body);
        let mut node = Self::new(layout, input.byte()?);
        let len = usize::from(u16::from_le_bytes(input.array()?));
        if node.height > TALLEST
            || len == 0
            || len > if node.is_leaf() { LEAF_ROWS } else { BRANCH_ROWS }
        {
            return Err(Error::damaged("its height or its number of rows is impossible"));
        }
        if u32::from_le_bytes(input.array()?) != layout.tag() {
            return Err(Error::damaged("it belongs to another tree"));
        }
        node.rows = Columns::zeroed(node.rows.width(), len);
        for column in node.written_columns() {
            unpack(&mut input, node.rows.column_mut(column))?;
        }
        let mut column = || {
            let mut words = vec![0; len];
            unpack(&mut input, &mut words).map(|()| words)
        };
        if !node.is_leaf() {
            let addresses = column()?.into_iter().zip(column()?);
            node.links = addresses
                .map(|(number, version)| Link::stored(Address { number, version }))
                .collect();
            if node.links.iter().any(Link::is_dirty) {
                return Err(Error::damaged("a child has no version"));
            }
        } else if node.holds_bytes() {
            let lengths = column()?;
            node.blobs.bytes.reserve_exact(input.0.len());
            node.blobs.ends.reserve_exact(len);
            for length in lengths {
                node.blobs.push(input.take(usize::try_from(length).unwrap_or(usize::MAX))?);
            }
        }
        if !input.0.is_empty() {
            return Err(Error::damaged("bytes follow its last column"));
        }
        node.restore_sites()?;
        node.index();
        Ok(node)
    }

    fn written_columns(&self) -> std::ops::Range<usize> {
        if self.is_leaf() { self.layout.stored() } else { 0..self.layout.branch_width() }
    }

    /// Computes the unit vectors, and makes sure that searches meet no NaN or infinity.
    fn restore_sites(&mut self) -> Result<()> {
        let layout = self.layout;
        if self.is_leaf() && layout.is_geographic() {
            for row in 0..self.len() {
                let [longitude, latitude] = [4, 5].map(|column| self.rows.floats(column)[row]);
                self.rows.set(row, &sphere::unit_vector(longitude, latitude).map(f64::to_bits));
            }
        }
        let boxes = if self.is_leaf() { 0..0 } else { layout.key() + 3..layout.branch_width() };
        let finite =
            |column| self.rows.floats(column).iter().fold(true, |all, x| all & x.is_finite());
        if (0..layout.axes()).chain(boxes).all(finite) {
            Ok(())
        } else {
            Err(Error::damaged("a coordinate is not finite"))
        }
    }
}
