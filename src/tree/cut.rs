//! Where a run of rows is cut into nodes. Splits and bulk merges both ask [`Node::choose_cut`].
//!
//! A *cut at `n`* gives the first `n` rows a node of their own. Any cut whose front
//! [fits](super::capacity) makes a correct tree. The choice only decides how full the nodes are,
//! and in a tree of points how much their boxes overlap.
//!
//! # Coarseness
//!
//! Between two rows that are neighbours in Q-order (Morton or Z-order) lies the boundary of a cell
//! of the quadtree. Its [*coarseness*](qorder::coarseness) grows with the size of the largest cell
//! that ends there, and is 0 between points on one site. For the 16 points of a square grid, with
//! taller bars for coarser boundaries:
//!
//! ```text
//!                                 |
//!                 |               |               |
//!         |       |       |       |       |       |       |
//!   0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9 | a | b | c | d | e | f
//! ```
//!
//! A run with no boundary inside as coarse as the two at its ends, such as 4 to 7, fills a
//! rectangle, and its box overlaps no other. A run across a coarse boundary, such as 6 to 9, has
//! points far apart, and a large box that many searches must open. So cuts seek coarse boundaries.
//!
//! # The rules
//!
//! First a *window* of allowed cuts is chosen, with a *target* in it. The first case that applies:
//!
//! | case | window | target |
//! | --- | --- | --- |
//! | all the rows fit one node | no cut, but for rule 1 below | |
//! | an [even](SplitMode::Even) split of under 1.5 nodes' worth, with no opening boundary | the middle third | the middle |
//! | a smaller node would waste no space | nearly all that fit | all that fit |
//! | the leaf takes a page however full it is | the last sixth of those that fit | all that fit |
//!
//! The split of a node that one row has overfilled is the second case, or after an append the third
//! or the fourth. A node *wastes no space* by being small if it is a branch, or a leaf of less than
//! half a page, which shares its page with others.
//!
//! A tree that is not of points is cut at the target. In a tree of points:
//!
//! 1. A node that wastes no space by being small ends no later than the first boundary in its
//!    window that is as coarse as its *opening boundary*, the one before its first row. Only the
//!    [builder](super::build) knows that boundary, from its previous cut.
//! 2. The cut is at the coarsest boundary in the window, and among equals nearest to the target.
//! 3. But if a boundary before the window is coarser by more than a level of the quadtree, the cut
//!    is there. Q-order jumps far at such a place, and a small node is better than a huge box.

use std::ops::{Range, RangeInclusive};

use fearless_simd::{Level, dispatch};
use smallvec::SmallVec;

use super::capacity::{FittingPrefix, MAX_LEAF_ROWS};
use super::columns::ColumnTable;
use super::{Node, RowLayout};
use crate::geometry::qorder;

/// The difference in coarseness from one level of the quadtree to the next, on the same axis. The
/// values between tell apart the up to 8 axes.
const COARSENESS_PER_LEVEL: u32 = 8;
/// The least difference in coarseness that rule 3 takes for a jump.
const JUMP: u32 = COARSENESS_PER_LEVEL + 1;
/// The coarseness between two points on one site, where there is no boundary.
const WITHIN_SITE: u32 = 0;

/// A leaf that may shrink keeps at least the rows that fit, divided by this.
const LEAF_SHRINK_DIVISOR: usize = 10;
/// A branch keeps at least the rows that fit, divided by this: 2 children of 64.
const BRANCH_SHRINK_DIVISOR: usize = 32;
/// A leaf that takes a page gives up at most the rows that fit, divided by this.
const PAGE_SLACK_DIVISOR: usize = 6;
/// The fewest rows that are cut off for the sake of a boundary, where a single row would not do.
/// Branches of one child would make a tree taller without making it narrower.
const MIN_ALIGNED_ROWS: usize = 2;

/// The coarseness of each of some consecutive boundaries.
type CoarsenessList = SmallVec<[u32; MAX_LEAF_ROWS]>;

/// How full a cut should leave the node in front of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SplitMode {
    /// About as full as the rest, since later rows may go to either.
    Even,
    /// As full as can be, since later rows will all go behind it.
    FillFront,
}

/// Where to cut a run of rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cut {
    /// How many rows go to the node in front: at least one, and all if no cut is needed.
    pub rows: usize,
    /// The coarseness at the cut, which is the opening boundary of the next node. It is known only
    /// in a tree of points, and only if rows are left.
    pub coarseness: Option<u32>,
}

/// The cuts that are allowed, each as the number of rows in front of it.
struct CutWindow {
    cuts: RangeInclusive<usize>,
    target: usize,
    /// Where rule 1 applies, the coarseness at which a boundary ends the node.
    closing: Option<u32>,
}

impl Node {
    /// Chooses how many of this node's first rows should become a node of their own. `opening` is
    /// the coarseness of the boundary before the first row, if it is known.
    pub(super) fn choose_cut(&self, mode: SplitMode, opening: Option<u32>) -> Cut {
        let Some(window) = self.cut_window(mode, opening) else {
            return Cut { rows: self.len(), coarseness: None };
        };
        let first = *window.cuts.start();
        let last = *window.cuts.end();
        debug_assert!(0 < first && first <= last && last < self.len(), "both sides keep rows");
        if !self.layout.holds_points() {
            return Cut { rows: window.target.clamp(first, last), coarseness: None };
        }
        let coarseness = self.coarseness_of_cuts(last);
        let closing_cut = window
            .closing
            .and_then(|closing| (first..=last).find(|&cut| coarseness[cut - 1] >= closing));
        let candidates = &coarseness[..closing_cut.unwrap_or(last)];
        let rows = self.best_cut(candidates, first, window.target);
        debug_assert!((1..=last).contains(&rows));
        Cut { rows, coarseness: Some(coarseness[rows - 1]) }
    }

    /// The table in this module's description. `None` if the rows stay together.
    #[inline]
    fn cut_window(&self, mode: SplitMode, opening: Option<u32>) -> Option<CutWindow> {
        let len = self.len();
        let FittingPrefix { rows: fitting, may_shrink } = self.fitting_prefix();
        // Rule 1 never parts the points of one site, even if the previous cut had to.
        let closing = opening.map(|opening| opening.max(WITHIN_SITE + 1));
        if fitting == len {
            let closing = closing.filter(|_| may_shrink && self.layout.holds_points())?;
            let coarseness = self.coarseness_of_cuts(len - 1);
            let last = (MIN_ALIGNED_ROWS..len).find(|&cut| coarseness[cut - 1] >= closing)?;
            Some(CutWindow { cuts: MIN_ALIGNED_ROWS..=last, target: last, closing: Some(closing) })
        } else if mode == SplitMode::Even && len < fitting * 3 / 2 && opening.is_none() {
            // Two thirds of so few rows still fit, so both sides of any of these cuts should.
            let middle_third = len.div_ceil(3)..=(2 * len / 3).max(1);
            Some(CutWindow { cuts: middle_third, target: len / 2, closing: None })
        } else if may_shrink {
            let divisor = if self.is_leaf() { LEAF_SHRINK_DIVISOR } else { BRANCH_SHRINK_DIVISOR };
            Some(CutWindow { cuts: fitting.div_ceil(divisor)..=fitting, target: fitting, closing })
        } else {
            let nearly_full = fitting - fitting / PAGE_SLACK_DIVISOR..=fitting;
            Some(CutWindow { cuts: nearly_full, target: fitting, closing: None })
        }
    }

    /// Applies rules 2 and 3. `coarseness` is that of every cut from 1 to the end of the window,
    /// which starts at `first`.
    fn best_cut(&self, coarseness: &[u32], first: usize, target: usize) -> usize {
        let in_window = first + coarsest(&coarseness[first - 1..], target.saturating_sub(first));
        let earliest = if self.is_leaf() { 1 } else { first.min(MIN_ALIGNED_ROWS) };
        let overall = earliest + coarsest(&coarseness[earliest - 1..], target);
        // If the whole window lies on one site, any boundary at all would count as a jump.
        let window_has_boundary = coarseness[in_window - 1] > WITHIN_SITE;
        let is_jump = coarseness[overall - 1] >= coarseness[in_window - 1] + JUMP;
        if window_has_boundary && is_jump { overall } else { in_window }
    }

    /// The coarseness of the cuts from 1 to `last` in a node of points. That of the cut at `n` is
    /// entry `n - 1`.
    fn coarseness_of_cuts(&self, last: usize) -> CoarsenessList {
        if self.is_leaf() {
            return coarseness_before(self.layout, &self.rows, 1..last + 1);
        }
        // The boundary lies between the last site of one child and the first site of the next, but
        // a branch does not record last sites. On each axis, the side of the earlier child's box
        // that is nearer in Q-order stands in for it.
        let boxes = self.boxes(0);
        let on_axis = |cut: usize, axis: usize| {
            let (low, high) = boxes.sides(cut - 1, axis);
            let next_site = self.rows.get(cut, axis);
            let from_low = qorder::coarseness(axis, low.to_bits(), next_site);
            let from_high = qorder::coarseness(axis, high.to_bits(), next_site);
            from_low.min(from_high)
        };
        let of_cut = |cut: usize| {
            let axes = self.layout.site_columns();
            axes.map(|axis| on_axis(cut, axis)).max().unwrap_or(WITHIN_SITE)
        };
        (1..=last).map(of_cut).collect()
    }
}

/// For each of `rows` in a leaf's `table`, the coarseness of the boundary just before it.
pub(super) fn coarseness_before(
    layout: RowLayout,
    table: &ColumnTable,
    rows: Range<usize>,
) -> CoarsenessList {
    debug_assert!(rows.start > 0, "no boundary is known before the first row");
    debug_assert!(rows.is_empty() || rows.end <= table.len());
    let mut list = SmallVec::from_elem(WITHIN_SITE, rows.len());
    // The compiler vectorises this for each instruction set.
    dispatch!(Level::new(), _simd => for axis in 0..layout.axes() {
        let column = &table.column(axis)[rows.start - 1..];
        let neighbours = column.iter().zip(&column[1..]);
        for (greatest, (&before, &after)) in list.iter_mut().zip(neighbours) {
            *greatest = qorder::coarseness(axis, before, after).max(*greatest);
        }
    });
    list
}

/// The index of the greatest coarseness. Among equals it is the one nearest to the index `target`,
/// and of two that are equally near the later.
#[inline]
pub(super) fn coarsest(coarseness: &[u32], target: usize) -> usize {
    // The three criteria are packed into one word, so that the search is a plain maximum:
    // | coarseness: 32 bits | nearness to the target: 16 bits | index: 16 bits |
    const FIELD_BITS: u32 = 16;
    const FIELD_MAX: u64 = (1 << FIELD_BITS) - 1;
    debug_assert!(!coarseness.is_empty());
    debug_assert!(coarseness.len().max(target) as u64 <= FIELD_MAX);
    let score = |(index, &coarseness): (usize, &u32)| {
        let nearness = FIELD_MAX - index.abs_diff(target) as u64;
        u64::from(coarseness) << (2 * FIELD_BITS) | nearness << FIELD_BITS | index as u64
    };
    let mut best = 0;
    dispatch!(Level::new(), _simd => for entry in coarseness.iter().enumerate() {
        best = best.max(score(entry));
    });
    (best & FIELD_MAX) as usize
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::geometry::Space;
    use crate::store::frame::PAGE_BODY;
    use crate::tree::testing::{RowSample, SMALL_ID_ROWS, point_row};

    fn leaf_of(layout: RowLayout, rows: impl IntoIterator<Item = Vec<u64>>) -> Node {
        let mut leaf = Node::new(layout, 0);
        rows.into_iter().for_each(|row| leaf.rows.push(&row));
        leaf
    }

    /// Points on a line, where Q-order is the order of `x`. They pack into less than half a page.
    fn line(xs: impl IntoIterator<Item = u32>) -> Node {
        let rows = xs.into_iter().zip(0..).map(|(x, id)| point_row(&[x.into(), 0.0], id));
        leaf_of(RowLayout::points(Space::Planar(2)), rows)
    }

    /// The coarseness of the boundary before `x` on such a line.
    fn boundary_at(x: u32) -> Option<u32> {
        Some(qorder::coarseness(0, f64::from(x - 1).to_bits(), f64::from(x).to_bits()))
    }

    #[test]
    fn the_coarsest_wins_and_then_the_nearest_to_the_target_and_then_the_later() {
        assert_eq!(coarsest(&[9, 1, 1, 1, 8], 4), 0);
        assert_eq!(coarsest(&[9, 1, 1, 9, 1], 1), 0);
        assert_eq!(coarsest(&[9, 1, 1, 9, 1], 2), 3);
        assert_eq!(coarsest(&[9, 1, 9], 1), 2);
    }

    #[test]
    fn one_level_of_the_quadtree_adds_a_fixed_coarseness() {
        assert_eq!(boundary_at(64).unwrap() - boundary_at(32).unwrap(), COARSENESS_PER_LEVEL);
    }

    #[test]
    fn rows_without_sites_are_cut_in_the_middle_or_where_the_front_is_full() {
        let cut = |len: u64, mode| {
            leaf_of(SMALL_ID_ROWS, (0..len).map(|id| vec![id, 0])).choose_cut(mode, None).rows
        };
        assert_eq!(cut(64, SplitMode::Even), 64);
        assert_eq!(cut(65, SplitMode::Even), 32);
        assert_eq!(cut(65, SplitMode::FillFront), 64);
        assert_eq!(cut(95, SplitMode::Even), 47);
        assert_eq!(cut(96, SplitMode::Even), 64);
    }

    #[test]
    fn an_even_split_of_points_takes_the_coarsest_boundary_in_the_middle_third() {
        // The boundary at 1280 is coarser, by one level, but lies outside the middle third.
        let cut = line(1030..1351).choose_cut(SplitMode::Even, None);
        assert_eq!(cut, Cut { rows: 1152 - 1030, coarseness: boundary_at(1152) });
    }

    #[test]
    fn a_jump_before_the_window_cuts_off_a_small_node() {
        let cut = line(1020..1341).choose_cut(SplitMode::Even, None);
        assert_eq!(cut, Cut { rows: 4, coarseness: boundary_at(1024) });
    }

    #[test]
    fn a_small_node_ends_at_the_first_boundary_as_coarse_as_its_opening_one() {
        let too_many = line(1088..1488);
        assert_eq!(too_many.choose_cut(SplitMode::FillFront, None).rows, 1280 - 1088);
        assert_eq!(too_many.choose_cut(SplitMode::FillFront, boundary_at(1088)).rows, 64);
        let few_enough = line(1088..1188);
        assert_eq!(few_enough.choose_cut(SplitMode::Even, None).rows, 100);
        assert_eq!(few_enough.choose_cut(SplitMode::Even, boundary_at(1088)).rows, 64);
    }

    #[test]
    fn points_on_one_site_are_cut_at_the_target() {
        let one_site = line([7; 400]);
        assert_eq!(one_site.choose_cut(SplitMode::Even, None).rows, 200);
        assert_eq!(one_site.choose_cut(SplitMode::FillFront, Some(WITHIN_SITE)).rows, 320);
        let after_one_other = line([1].into_iter().chain([7; 399]));
        assert_eq!(after_one_other.choose_cut(SplitMode::Even, None).rows, 200);
    }

    #[test]
    fn a_leaf_that_takes_a_page_is_cut_nearly_full_unless_the_order_jumps() {
        let model = RowSample::Uniform.model(8000, &mut Rng::with_seed(5));
        let rows = model.rows();
        let mut nearly_full = 0;
        for window in rows.windows(400).step_by(97) {
            let mut leaf = leaf_of(model.layout, window.iter().map(|row| row.words.clone()));
            let fitting = leaf.fitting_prefix().rows;
            let cut = leaf.choose_cut(SplitMode::FillFront, None);
            let earliest = fitting - fitting / 6;
            let in_window = coarseness_before(model.layout, &leaf.rows, earliest..fitting + 1);
            let best_in_window = in_window.into_iter().max().unwrap();
            if cut.rows >= earliest {
                assert_eq!(cut.coarseness, Some(best_in_window));
                nearly_full += 1;
            } else {
                assert!(cut.coarseness.unwrap() > best_in_window + COARSENESS_PER_LEVEL);
            }
            let mut encoded = Vec::new();
            leaf.split_off_front(cut.rows).encode(&mut encoded);
            assert!(encoded.len() <= PAGE_BODY);
        }
        assert!(nearly_full >= 40, "{nearly_full} of 79");
    }
}
