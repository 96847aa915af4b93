//! A node of points as a spatial search sees it: up to 64 boxes, each in one *lane* of a scan.
//!
//! The boxes of a branch are those of its children, and the boxes of a leaf are those of its
//! [blocks](super::blocks). A search thus treats both alike: it scans all the boxes with one SIMD
//! kernel, and for each lane that it cannot rule out it opens the child or scans the block's
//! points. Nothing is copied for this, since the kernels read the node's own columns.
//!
//! An `axis` here is one of the [bounded axes](super::layout). A scan starts at axis 0 for the
//! sites, or on the globe at axis 3 for the longitudes and latitudes.

use std::ops::Range;
use std::sync::Arc;

use super::Node;
use super::blocks::extent;
use super::layout::SIDES;
use crate::geometry::{LANES, Lanes, prefetch};

impl Node {
    /// The least and the greatest coordinate of all points at and below this node, on one axis.
    pub fn extent(&self, axis: usize) -> (f64, f64) {
        // The leaves of a bulk merge are written without ever getting blocks.
        if self.is_leaf() && self.blocks.len() == 0 {
            let coordinates = self.rows.floats(self.layout.bounded_column(axis));
            return extent(coordinates, coordinates);
        }
        let boxes = self.boxes(axis);
        let lows = &boxes.data[boxes.low..][..boxes.len];
        let highs = &boxes.data[boxes.high..][..boxes.len];
        extent(lows, highs)
    }

    /// The boxes of a branch's children or of a leaf's blocks, from `axis` on.
    #[inline(always)]
    pub fn boxes(&self, axis: usize) -> Lanes<'_> {
        debug_assert!(axis < self.layout.bounded_axes());
        let (table, first_column) = if self.is_leaf() {
            (&self.blocks.boxes, 0)
        } else {
            (&self.rows, self.layout.child_box_columns().start)
        };
        let stride = table.stride();
        let low = (first_column + SIDES * axis) * stride;
        let high = low + stride;
        Lanes { data: table.all_floats(), low, high, step: SIDES * stride, len: table.len() }
    }

    /// Up to 64 points of a leaf, from `axis` on, as boxes whose low and high sides are the same.
    #[inline(always)]
    pub fn points(&self, axis: usize, rows: Range<usize>) -> Lanes<'_> {
        debug_assert!(self.is_leaf_of_points());
        debug_assert!(rows.end <= self.len() && rows.len() <= LANES);
        let step = self.rows.stride();
        let low = self.layout.first_bounded_column(axis) * step + rows.start;
        Lanes { data: self.rows.all_floats(), low, high: low, step, len: rows.len() }
    }

    /// The rows of one of a leaf's blocks.
    #[inline]
    pub fn block(&self, block: usize) -> Range<usize> {
        self.blocks.rows(block)
    }

    /// Starts to load into the processor's cache what lies in one of this node's boxes: the keys
    /// of a block, or a child that is directly linked. It never reads the store.
    #[inline(always)]
    pub fn prefetch(&self, lane: usize) {
        if self.is_leaf() {
            let rows = self.block(lane);
            let bytes = size_of::<u64>() * rows.len();
            for column in 0..self.layout.key() {
                prefetch(self.rows.memory_address(rows.start, column), bytes);
            }
        } else if let Some(child) = self.links[lane].node.get() {
            let searched_fields = std::mem::offset_of!(Self, blobs);
            prefetch(Arc::as_ptr(child).addr(), searched_fields);
            self.links[lane].hint.prefetch();
        }
    }
}
