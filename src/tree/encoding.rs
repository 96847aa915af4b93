//! Nodes as bytes. `docs/format.md` is the specification, and this is its outline:
//!
//! ```text
//! | height: 1 byte | rows: 2 bytes | tag: 4 bytes | packed columns of the rows | and then:
//!
//! in a branch             | packed numbers of the children | packed versions of the children |
//! in a leaf with bytes    | packed lengths of the runs     | the runs, end to end            |
//! ```
//!
//! Each column is [bit-packed](crate::store::packing) on its own. What can be computed is left out,
//! and restored by decoding: the unit vectors of geographic points, and the blocks of a leaf. The
//! store wraps these bytes in a frame, with the node's address and a checksum.
//!
//! A checksum does not show that a file was written by this code, so decoding refuses whatever the
//! rest of the tree could not cope with: an impossible height or number of rows, another tree's
//! tag, missing or surplus bytes, a child without a version, and a site or box that is not finite.
//! It does not verify the order of keys or the summaries, which is left to [`check`](super::check).

use std::ops::Range;

use super::capacity::{MAX_CHILDREN, MAX_LEAF_ROWS};
use super::columns::ColumnTable;
use super::layout::{LATITUDE_COLUMN, LONGITUDE_COLUMN};
use super::link::Link;
use super::{Node, RowLayout};
use crate::error::{Error, Result};
use crate::geometry::sphere;
use crate::store::codec::ByteReader;
use crate::store::frame::{Address, NodeHeader};
use crate::store::packing::{pack, unpack};

/// Even with two children to a branch, this height holds as many rows as a `u64` can count. The
/// limit bounds the depth of every recursion over a tree.
const MAX_HEIGHT: u8 = 64;

impl Node {
    /// Appends the bytes of this node, whose children must have been written.
    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        debug_assert!(self.len() > 0, "an empty node is freed, not written");
        debug_assert!(!self.is_leaf() || self.len() <= MAX_LEAF_ROWS);
        debug_assert!(self.parts_agree());
        debug_assert!(!self.links.iter().any(Link::is_dirty), "children are written first");
        let rows = self.len() as u16;
        NodeHeader { height: self.height, rows, tag: self.layout.tag() }.write(out);
        for column in self.encoded_columns() {
            pack(out, self.rows.column(column), self.layout.rises_strictly(column));
        }
        let mut pack_column = |word_of_row: &dyn Fn(usize) -> u64| {
            let words: Vec<u64> = (0..self.len()).map(word_of_row).collect();
            let rises_strictly = false;
            pack(out, &words, rises_strictly);
        };
        if !self.is_leaf() {
            pack_column(&|row| self.links[row].address.number);
            pack_column(&|row| self.links[row].address.version);
        } else if self.is_leaf_with_bytes() {
            pack_column(&|row| self.blobs.get(row).len() as u64);
            out.extend_from_slice(self.blobs.all_bytes());
        }
    }

    /// Reads a node of a tree with this layout, ready to be searched. `body` may be any bytes.
    pub(crate) fn decode(layout: RowLayout, body: &[u8]) -> Result<Self> {
        let mut input = ByteReader(body);
        let header = NodeHeader::from_bytes(input.array()?);
        let mut node = Self::new(layout, header.height);
        let len = usize::from(header.rows);
        let max_rows = if node.is_leaf() { MAX_LEAF_ROWS } else { MAX_CHILDREN };
        if header.height > MAX_HEIGHT || len == 0 || len > max_rows {
            return Err(Error::damaged("its height or its number of rows is impossible"));
        }
        if header.tag != layout.tag() {
            return Err(Error::damaged("it belongs to another tree"));
        }
        node.rows = ColumnTable::zeroed(node.rows.width(), len);
        for column in node.encoded_columns() {
            unpack(&mut input, node.rows.column_mut(column))?;
        }
        if !node.is_leaf() {
            node.decode_links(&mut input)?;
        } else if node.is_leaf_with_bytes() {
            node.decode_blobs(&mut input)?;
        }
        if !input.0.is_empty() {
            return Err(Error::damaged("bytes follow its last column"));
        }
        if node.is_leaf() && layout.is_geographic() {
            node.compute_unit_vectors();
        }
        if !node.has_finite_coordinates() {
            return Err(Error::damaged("a coordinate is not finite"));
        }
        node.rebuild_blocks();
        debug_assert!(node.parts_agree());
        Ok(node)
    }

    pub(super) fn encoded_columns(&self) -> Range<usize> {
        if self.is_leaf() { self.layout.stored_columns() } else { 0..self.layout.branch_width() }
    }

    fn decode_links(&mut self, input: &mut ByteReader) -> Result<()> {
        let numbers = unpack_column(input, self.len())?;
        let versions = unpack_column(input, self.len())?;
        let addresses = numbers.into_iter().zip(versions);
        self.links =
            addresses.map(|(number, version)| Link::stored(Address { number, version })).collect();
        if self.links.iter().any(Link::is_dirty) {
            return Err(Error::damaged("a child has no version"));
        }
        Ok(())
    }

    fn decode_blobs(&mut self, input: &mut ByteReader) -> Result<()> {
        let lengths = unpack_column(input, self.len())?;
        // The room is taken from the bytes that are there, since the lengths could be anything.
        self.blobs.reserve_exact(lengths.len(), input.0.len());
        for length in lengths {
            self.blobs.push(input.take(usize::try_from(length).unwrap_or(usize::MAX))?);
        }
        Ok(())
    }

    /// Fills in the sites of a geographic leaf, which are its first columns.
    fn compute_unit_vectors(&mut self) {
        for row in 0..self.len() {
            let longitude = self.rows.floats(LONGITUDE_COLUMN)[row];
            let latitude = self.rows.floats(LATITUDE_COLUMN)[row];
            self.rows.set(row, &sphere::unit_vector(longitude, latitude).map(f64::to_bits));
        }
    }

    /// Whether the sites and the boxes are free of NaN and infinity, as searches assume.
    fn has_finite_coordinates(&self) -> bool {
        let has_boxes = !self.is_leaf() && self.layout.holds_points();
        let box_columns = if has_boxes { self.layout.child_box_columns() } else { 0..0 };
        // A fold with no early exit is vectorised, which `all` would not be.
        let is_finite =
            |column| self.rows.floats(column).iter().fold(true, |all, x| all & x.is_finite());
        self.layout.site_columns().chain(box_columns).all(is_finite)
    }
}

fn unpack_column(input: &mut ByteReader, len: usize) -> Result<Vec<u64>> {
    let mut words = vec![0; len];
    unpack(input, &mut words)?;
    Ok(words)
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::geometry::Space;
    use crate::tree::testing::{OwnedRow, RowSample, SMALL_ID_ROWS, point_row};

    fn encoded(node: &Node) -> Vec<u8> {
        let mut bytes = Vec::new();
        node.encode(&mut bytes);
        bytes
    }

    /// A leaf of 20 rows, and a branch whose three children have some of them.
    fn leaf_and_branch(sample: RowSample) -> [Node; 2] {
        let layout = sample.layout();
        let mut leaf = Node::new(layout, 0);
        for row in sample.model(20, &mut Rng::with_seed(7)).rows() {
            leaf.rows.push(&row.words);
            if layout.has_bytes() {
                leaf.blobs.push(&row.bytes);
            }
        }
        let mut branch = Node::new(layout, 1);
        let mut rest = leaf.clone();
        for (number, version) in [(5, 9), (1 << 63 | 6, 6), (7, 1 << 40)] {
            let summary = rest.split_off_front(6).summary();
            branch.push_child(&summary, Link::stored(Address { number, version }));
        }
        [leaf, branch]
    }

    fn refusal(layout: RowLayout, bytes: &[u8]) -> String {
        match Node::decode(layout, bytes) {
            Err(Error::Damaged(reason)) => reason,
            Err(other) => panic!("{other}"),
            Ok(_) => panic!("the bytes were accepted"),
        }
    }

    #[test]
    fn leaves_and_branches_come_back_whole() {
        let rows = |node: &Node| -> Vec<_> {
            (0..node.len()).map(|index| OwnedRow::of(node.row(index))).collect()
        };
        let children = |node: &Node| -> Vec<_> { node.links.iter().map(|l| l.address).collect() };
        for node in RowSample::ALL.into_iter().flat_map(leaf_and_branch) {
            let decoded = Node::decode(node.layout, &encoded(&node)).unwrap();
            assert_eq!(decoded.height, node.height);
            assert_eq!(rows(&decoded), rows(&node));
            assert_eq!(children(&decoded), children(&node));
        }
    }

    #[test]
    fn a_leaf_has_the_bytes_that_the_format_specifies() {
        let mut leaf = Node::new(RowLayout::of_words(0, 1, 1).with_bytes().tagged(0x0403_0201), 0);
        for (id, bytes) in [(7, &b"a"[..]), (8, b"bc")] {
            leaf.rows.push(&[id]);
            leaf.blobs.push(bytes);
        }
        let header = [0, 2, 0, 1, 2, 3, 4];
        // The base 7, the mode for words that rise by one, and a width of no bits.
        let ids = [7, 0, 0, 0, 0, 0, 0, 0, 0x80, 0];
        // The base 1, no shift, a width of one bit, and the values 0 and 1.
        let lengths = [1, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0b10];
        assert_eq!(encoded(&leaf), [&header[..], &ids, &lengths, b"abc"].concat());
    }

    #[test]
    fn every_truncation_and_a_surplus_byte_are_refused() {
        for node in RowSample::ALL.into_iter().flat_map(leaf_and_branch) {
            let mut bytes = encoded(&node);
            for len in 0..bytes.len() {
                refusal(node.layout, &bytes[..len]);
            }
            bytes.push(0);
            assert_eq!(refusal(node.layout, &bytes), "bytes follow its last column");
        }
    }

    #[test]
    fn an_impossible_header_or_another_trees_tag_is_refused() {
        let refusal_of = |height, rows, tag| {
            let mut bytes = Vec::new();
            NodeHeader { height, rows, tag }.write(&mut bytes);
            refusal(SMALL_ID_ROWS, &bytes)
        };
        for (height, rows) in [(0, 0), (0, 321), (1, 65), (65, 2)] {
            assert_eq!(
                refusal_of(height, rows, 0),
                "its height or its number of rows is impossible"
            );
        }
        assert_eq!(refusal_of(0, 1, 9), "it belongs to another tree");
    }

    #[test]
    fn a_site_or_a_box_that_is_not_finite_is_refused() {
        let layout = RowLayout::points(Space::Planar(2));
        for bad in [f64::NAN, f64::INFINITY] {
            let mut leaf = Node::new(layout, 0);
            leaf.rows.push(&point_row(&[1.0, bad], 1));
            let [_, mut branch] = leaf_and_branch(RowSample::Uniform);
            branch.rows.column_mut(layout.child_box_columns().end - 1)[2] = bad.to_bits();
            for node in [leaf, branch] {
                assert_eq!(refusal(layout, &encoded(&node)), "a coordinate is not finite");
            }
        }
    }

    #[test]
    fn a_child_without_a_version_is_refused() {
        let mut bytes = Vec::new();
        NodeHeader { height: 1, rows: 1, tag: 0 }.write(&mut bytes);
        let [first_key, count, number, version] = [1, 1, 5, 0];
        for word in [first_key, count, number, version] {
            pack(&mut bytes, &[word], false);
        }
        assert_eq!(refusal(SMALL_ID_ROWS, &bytes), "a child has no version");
    }

    #[test]
    fn a_changed_byte_is_refused_or_gives_a_node_that_can_be_used() {
        let mut rng = Rng::with_seed(8);
        let mut accepted = 0;
        for node in RowSample::ALL.into_iter().flat_map(leaf_and_branch) {
            let sound = encoded(&node);
            for _ in 0..200 {
                let mut bytes = sound.clone();
                bytes[rng.usize(..sound.len())] ^= rng.u8(1..);
                match Node::decode(node.layout, &bytes) {
                    Ok(decoded) => {
                        assert_eq!(decoded.summary().words().len(), node.layout.branch_width());
                        accepted += 1;
                    }
                    Err(error) => assert!(matches!(error, Error::Damaged(_))),
                }
            }
        }
        assert!(accepted > 0);
    }
}
