//! Verifying every node of a tree by brute force from the rows below it.
//!
//! The columns are counted here as `docs/format.md` gives them, without [`RowLayout`]'s accessors,
//! so that a mistake in those is found.

use std::ops::Range;

use super::{OwnedRow, TreeModel};
use crate::geometry::{BLOCK_LANES, LANES};
use crate::monitor::Monitor;
use crate::store::frame::PAGE_BODY;
use crate::tree::{Node, NodeRef, NodeTotals, Pager, RowLayout, Tree};

#[derive(Clone, Copy, Debug, Default)]
pub struct TreeShape {
    pub height: u8,
    pub leaves: usize,
}

/// Asserts that `tree` has the rows of `model`, that each node is within its limits, and that each
/// summary and block is right.
pub fn audit(tree: &Tree, pager: &Pager, model: &TreeModel) -> TreeShape {
    model.assert_matches(tree, pager);
    tree.check(pager, &Monitor::new(), &mut NodeTotals::default()).unwrap();
    let Some(root) = tree.root(pager).unwrap() else { return TreeShape::default() };
    assert!(root.is_leaf() || root.len() >= 2, "the root has an only child");
    let mut shape = TreeShape { height: root.height, leaves: 0 };
    audit_subtree(&NodeRef::Borrowed(root), pager, &mut shape);
    shape
}

/// The leaves in key order.
pub fn leaves_of<'a>(tree: &'a Tree, pager: &'a Pager) -> Vec<NodeRef<'a>> {
    let mut cursor = tree.first(pager).unwrap();
    std::iter::from_fn(|| cursor.take_leaf().unwrap()).collect()
}

/// Returns the rows at and below `node`.
fn audit_subtree(node: &NodeRef, pager: &Pager, shape: &mut TreeShape) -> Vec<OwnedRow> {
    let layout = node.layout;
    if node.is_leaf() {
        shape.leaves += 1;
        return audit_leaf(node);
    }
    assert!((1..=64).contains(&node.len()));
    let mut all_rows = Vec::new();
    for index in 0..node.len() {
        let rows = audit_subtree(&pager.child(node, index).unwrap(), pager, shape);
        let mut expected = rows[0].words[..layout.key()].to_vec();
        expected.push(rows.len() as u64);
        assert_eq!(node.count_in(index), rows.len() as u64);
        if layout.holds_points() {
            expected.extend([weight_of(&rows).to_bits(), least_id_of(layout, &rows)]);
            let sides = box_of(layout, &rows);
            expected.extend(sides.iter().flat_map(|(low, high)| [low.to_bits(), high.to_bits()]));
            assert_eq!(node.weight_in(index), weight_of(&rows));
            audit_lane(node, index, &rows);
        }
        assert_eq!(node.row(index).words()[..], expected[..]);
        all_rows.extend(rows);
    }
    all_rows
}

fn audit_leaf(leaf: &Node) -> Vec<OwnedRow> {
    assert!((1..=leaf.layout.max_leaf_rows()).contains(&leaf.len()));
    let mut encoded = Vec::new();
    leaf.encode(&mut encoded);
    assert!(leaf.len() == 1 || encoded.len() <= PAGE_BODY, "a leaf of {} bytes", encoded.len());
    let rows: Vec<_> = (0..leaf.len()).map(|index| OwnedRow::of(leaf.row(index))).collect();
    if leaf.layout.holds_points() {
        let blocks = leaf.boxes(0).len;
        assert!(blocks <= LANES);
        let mut covered = 0;
        for block in 0..blocks {
            let Range { start, end } = leaf.block(block);
            assert_eq!(start, covered);
            assert!((1..=BLOCK_LANES).contains(&(end - start)));
            let whole_block = (1 << (end - start)) - 1;
            assert_eq!(leaf.weight_of(start, whole_block), weight_of(&rows[start..end]));
            audit_lane(leaf, block, &rows[start..end]);
            covered = end;
        }
        assert_eq!(covered, leaf.len());
    }
    rows
}

/// Asserts what a search sees of one child or block, which has these rows.
fn audit_lane(node: &Node, lane: usize, rows: &[OwnedRow]) {
    assert_eq!(node.least_id_in(lane), least_id_of(node.layout, rows));
    for (axis, sides) in box_of(node.layout, rows).into_iter().enumerate() {
        assert_eq!(node.boxes(0).sides(lane, axis), sides);
    }
}

fn weight_of(rows: &[OwnedRow]) -> f64 {
    rows.iter().map(|row| f64::from_bits(*row.words.last().unwrap())).sum()
}

fn least_id_of(layout: RowLayout, rows: &[OwnedRow]) -> u64 {
    rows.iter().map(|row| row.words[layout.axes()]).min().unwrap()
}

/// The least and the greatest value in each column but those of the id and the weight.
fn box_of(layout: RowLayout, rows: &[OwnedRow]) -> Vec<(f64, f64)> {
    let sides = |column: usize| {
        let values = || rows.iter().map(|row| f64::from_bits(row.words[column]));
        (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max))
    };
    (0..layout.width() - 1).filter(|&column| column != layout.axes()).map(sides).collect()
}
