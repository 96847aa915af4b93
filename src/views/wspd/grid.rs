//! The geometry of the WSPD: which cells form a pair, and how the pairs of a site are found.
//!
//! # Pairs
//!
//! The cells of one level form a grid. The *offset* `o` from one cell to another counts the cells
//! between their centres on each axis. With separation `s` and `d` axes, the two are *separated* if
//!
//! ```text
//! |o|² ≥ (s + 2)² · d / 4
//! ```
//!
//! Two non-empty cells are a *pair* if they are separated and their parents are not. Each is then
//! the other's *partner*. Children of separated cells are separated, so two different sites lie in
//! exactly one pair: the one at the highest level that separates them. [`Grid::separate`] finds it
//! from the two sites alone.
//!
//! # Codes
//!
//! The parents of a pair are close, so no component of its offset exceeds some `m` in magnitude.
//! An offset is stored as one number, its *code*. In base 2m + 1 the code's digits are the
//! components plus `m`, with the first axis highest. This is part of the file format.
//!
//! # The partners of a site
//!
//! The partners of all the cells around one site hold every other site exactly once, and each is
//! one run of points in Q-order (Morton or Z-order). [`Grid::partners`] therefore walks the tree of
//! points in that order. It works out the partner that holds the first point of each box, and opens
//! the box only if it reaches beyond that partner.

use crate::error::{Error, Result};
use crate::geometry::qorder::{self, ORTHANT_LEVEL, SITE_LEVEL};
use crate::geometry::{Cell, DistanceMeasure, LANES, Position, Probe, Space, is_extreme, set_bits};
use crate::limits::DIMENSIONS;
use crate::query::{PointIndex, SITE};
use crate::tree::NodeRef;
use crate::views::Wspd;

/// A cell's index on an axis can have some 2,000 bits, of which only so many low ones are computed.
/// They give the exact offset between any two cells that are as close as those of a pair.
const INDEX_BITS: u32 = 40;

/// A cell with a greater index is far from zero compared with any offset. Its index may not fit an
/// integer, so its partner's corner is computed in floating point.
const LARGE_INDEX: f64 = 1e9;

/// The radius of a search is computed for no lower level than this, at which it is subnormal but
/// still has enough digits.
const LOWEST_RADIUS_LEVEL: i32 = SITE_LEVEL + 4;

/// The factor by which that radius is enlarged to allow for rounding.
const RADIUS_ALLOWANCE: f64 = 1.01;

/// The rule that decides which cells are pairs, for one separation and number of axes.
#[derive(Clone, Copy)]
pub(crate) struct Grid {
    axes: usize,
    /// The least |o|² of separated cells.
    threshold: f64,
    /// The `m` of the codes: no pair has a greater offset on any axis.
    max_offset: i64,
}

/// The other side of one of a site's pairs.
#[derive(Clone, Copy)]
pub(crate) struct Partner {
    /// The level of both cells of the pair.
    pub level: i32,
    /// The code of the offset from the site's cell to the partner.
    pub code: u64,
    /// The site of the partner's first point in Q-order.
    pub site: Position,
    /// The id of that point.
    pub id: u64,
}

/// Which of a site's partners are wanted, by where they lie from it in Q-order.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Direction {
    Both,
    Later,
}

impl Grid {
    pub fn new(wspd: Wspd, axes: usize) -> Self {
        let threshold = (wspd.separation + 2.0) * (wspd.separation + 2.0) * axes as f64 / 4.0;
        // The parents of a pair are not separated, and their children are at most twice as many
        // cells apart, plus one.
        let max_parent_offset = threshold.sqrt() as i64;
        Self { axes, threshold, max_offset: 2 * max_parent_offset + 1 }
    }

    /// The level of the pair that holds two different sites, and the code of the offset from the
    /// cell of `a` to that of `b`.
    ///
    /// It starts at a level that surely separates the sites, and climbs while the next one does.
    pub fn separate(&self, a: &Position, b: &Position) -> (i32, u64) {
        let gap = a.iter().zip(b.iter()).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        // At this level the widest gap spans more than `max_offset` cells, which separates the
        // sites, and at most about four times as many, which fits `INDEX_BITS`.
        let gap_level = libm::ilogb(gap).min(ORTHANT_LEVEL);
        let start_level = gap_level - (self.max_offset + 1).ilog2() as i32 - 1;
        let mut index_of_a = [0; DIMENSIONS];
        let mut start_offset = [0; DIMENSIONS];
        for axis in 0..self.axes {
            let [a, b] = [a, b].map(|site| low_bits_of_index(site.words()[axis], start_level));
            index_of_a[axis] = a;
            start_offset[axis] = sign_extend_index(b - a);
        }
        // The offset between the sites' cells `rise` levels up. Each level halves the indexes.
        let offset_at = |rise: u32| {
            (0..self.axes).map(move |axis| {
                ((index_of_a[axis] + start_offset[axis]) >> rise) - (index_of_a[axis] >> rise)
            })
        };
        let mut rise = 0;
        while offset_at(rise + 1).map(|o| o * o).sum::<i64>() as f64 >= self.threshold {
            rise += 1;
        }
        let code = offset_at(rise).fold(0, |code, component| {
            debug_assert!(component.abs() <= self.max_offset, "a component must fit one digit");
            code * self.radix() + (component + self.max_offset) as u64
        });
        (start_level + rise as i32, code)
    }

    /// The base in which codes are written.
    fn radix(&self) -> u64 {
        2 * self.max_offset as u64 + 1
    }

    /// The code of the opposite offset. Negating a component turns its digit `x` into
    /// `radix - 1 - x`, so the two codes add up to the greatest one.
    pub fn reverse(&self, code: u64) -> u64 {
        self.radix().pow(self.axes as u32) - 1 - code
    }

    /// The cell at the offset with this stored code from `cell`. The result is exact if that cell
    /// holds any site, since its corner is then an `f64`.
    pub fn partner(&self, cell: &Cell, code: u64) -> Result<Cell> {
        let level = cell.level();
        let mut corner = *cell.corner().padded();
        let mut digits = code;
        // The last axis has the lowest digit.
        for x in corner[..self.axes].iter_mut().rev() {
            let offset = (digits % self.radix()) as i64 - self.max_offset;
            digits /= self.radix();
            *x = move_corner(*x, level, offset);
        }
        if digits != 0 || !corner.iter().all(|x| x.is_finite()) {
            return Err(Error::damaged("a pair has an impossible offset"));
        }
        Ok(Cell::at(bytemuck::cast_slice(&corner[..self.axes]), level))
    }

    /// The partners of those cells around `site` whose level is less than `below`, in Q-order.
    /// The site itself need not be stored.
    ///
    /// A box that lies within one partner is not opened, so the cost follows the number of pairs.
    pub fn partners(
        &self,
        index: PointIndex,
        site: &Position,
        below: i32,
        direction: Direction,
    ) -> Result<Vec<Partner>> {
        // Cells are cubes on the globe too, so distances are straight lines between sites.
        let extreme = index.extreme || is_extreme(site);
        let measure = DistanceMeasure::euclidean(Space::Planar(self.axes), extreme);
        // The parents of a wanted pair are of level `below` at most, and are not separated. Their
        // centres are thus under √threshold sides apart, and their points one diagonal more.
        let radius_in_sides = self.threshold.sqrt() + (self.axes as f64).sqrt();
        let radius =
            libm::scalbn(radius_in_sides * RADIUS_ALLOWANCE, below.max(LOWEST_RADIUS_LEVEL));
        let mut search = PartnerSearch {
            grid: self,
            index,
            site,
            below,
            later_only: direction == Direction::Later,
            measure,
            limit: measure.limit(radius),
            found: Vec::new(),
            latest: None,
        };
        if let Some(root) = index.root()? {
            search.visit(&root)?;
        }
        Ok(search.found)
    }
}

/// The index of the cell of this level that holds a coordinate, given as its bits. The cells from
/// zero up are 0, 1, 2..., and those from zero down are -1, -2.... Only the low [`INDEX_BITS`] of
/// the result are right.
#[inline]
fn low_bits_of_index(word: u64, level: i32) -> i64 {
    let from_zero = qorder::digits(word, level + INDEX_BITS as i32, INDEX_BITS) as i64;
    if f64::from_bits(word).is_sign_negative() { !from_zero } else { from_zero }
}

/// The signed number of least magnitude that has the same low [`INDEX_BITS`].
#[inline]
fn sign_extend_index(bits: i64) -> i64 {
    const UNUSED: u32 = i64::BITS - INDEX_BITS;
    bits << UNUSED >> UNUSED
}

/// On one axis, the corner of the cell that lies `offset` cells towards greater coordinates from
/// the cell with this corner. A cell's corner is its end nearest zero, and may be `-0.0`.
#[inline]
fn move_corner(corner: f64, level: i32, offset: i64) -> f64 {
    // Both of these count cells away from zero, on the corner's side of it.
    let from_zero = libm::scalbn(corner.abs(), -level);
    let step = if corner.is_sign_negative() { -offset } else { offset };
    if from_zero + step as f64 >= 0.0 && from_zero > LARGE_INDEX {
        return (corner.abs() + libm::scalbn(step as f64, level)).copysign(corner);
    }
    let moved = from_zero as i64 + step;
    if moved >= 0 {
        libm::scalbn(moved as f64, level).copysign(corner)
    } else {
        // The step crosses zero, where -1 stands for the first cell on the other side.
        libm::scalbn(!moved as f64, level).copysign(-corner)
    }
}

/// The state of [`Grid::partners`], whose arguments the first fields are.
struct PartnerSearch<'a> {
    grid: &'a Grid,
    index: PointIndex<'a>,
    site: &'a Position,
    below: i32,
    later_only: bool,
    measure: DistanceMeasure,
    /// No point of a wanted partner has a greater distance key from the site.
    limit: f64,
    found: Vec<Partner>,
    /// A site in the partner that was met last, wanted or not, and that partner's level.
    latest: Option<(Position, i32)>,
}

impl PartnerSearch<'_> {
    /// Notes the partners of the points under a node, in Q-order.
    fn visit(&mut self, node: &NodeRef) -> Result<()> {
        let boxes = node.boxes(SITE);
        let probe = Probe::at(self.site);
        // The scans need room for their keys, but only their masks are used.
        let mut keys = [0.0; LANES];
        for lane in set_bits(self.measure.scan(boxes, probe, self.limit, &mut keys)) {
            // A branch has one row for each box, with the key of the first point in it.
            let rows = if node.is_leaf() { node.block(lane) } else { lane..lane + 1 };
            // If the next box starts at the site or before it, nothing in this one follows the
            // site.
            if self.later_only
                && rows.end < node.len()
                && node.row(rows.end).compare(self.site.words()).is_le()
            {
                continue;
            }
            let first = node.row(rows.start);
            let partner_level = self.note_partner(first.site(), first.id());
            // The box lies within that partner if the smallest cell around it is no larger.
            let box_level = (0..self.grid.axes)
                .map(|axis| boxes.sides(lane, axis))
                .map(|(low, high)| qorder::common_level(&[low.to_bits()], &[high.to_bits()]))
                .max();
            if box_level <= Some(partner_level.max(SITE_LEVEL)) {
                continue;
            }
            if node.is_leaf() {
                let points = node.points(SITE, rows.clone());
                let in_range = self.measure.scan(points, probe, self.limit, &mut keys);
                // The block's first point, in lane 0, was noted above.
                for place in set_bits(in_range & !1) {
                    let row = node.row(rows.start + place);
                    self.note_partner(row.site(), row.id());
                }
            } else {
                self.visit(&self.index.pager.child(node, lane)?)?;
            }
        }
        Ok(())
    }

    /// Notes the partner that holds a point, if it is new and wanted, and returns its level.
    ///
    /// Points must come in Q-order: the first that is seen of a partner is then its first, and only
    /// the latest partner can come up again. For the site itself, and for a point that `later_only`
    /// rules out, it returns [`SITE_LEVEL`], which lets the caller skip no other site.
    #[inline]
    fn note_partner(&mut self, other: Position, id: u64) -> i32 {
        if let Some((in_latest, level)) = &self.latest
            && qorder::common_level(in_latest.words(), other.words()) <= SITE_LEVEL.max(*level)
        {
            return *level;
        }
        let order = qorder::compare(other.words(), self.site.words());
        if order.is_eq() || (self.later_only && order.is_lt()) {
            return SITE_LEVEL;
        }
        let (level, code) = self.grid.separate(self.site, &other);
        if level < self.below {
            self.found.push(Partner { level, code, site: other, id });
        }
        self.latest = Some((other, level));
        level
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_leads_from_the_cell_of_one_site_to_that_of_the_other_and_its_reverse_leads_back() {
        let mut rng = fastrand::Rng::with_seed(5);
        for round in 0..3000 {
            let axes = 2 + round % 3;
            let grid = Grid::new(Wspd::separation(2.0 + rng.f64() * 6.0), axes);
            // Sites about zero, where steps cross it, and far out, where indexes are large.
            let centre = [0.0, 1e12, -1e12][rng.usize(..3)];
            let scale = [1e-200, 1.0, 1e200][rng.usize(..3)];
            let mut draw = || Position::from_fn(axes, |_| (centre + rng.f64() * 9.0 - 4.5) * scale);
            let [a, b] = [draw(), draw()];
            let (level, code) = grid.separate(&a, &b);
            let [cell_a, cell_b] = [a, b].map(|site| Cell::at(site.words(), level));
            assert_eq!(grid.partner(&cell_a, code).unwrap(), cell_b);
            assert_eq!(grid.partner(&cell_b, grid.reverse(code)).unwrap(), cell_a);
            assert_eq!(grid.separate(&b, &a), (level, grid.reverse(code)));
        }
    }
}
