//! The grid's own decomposition: which cells are separated, and who a site's partners are.
//!
//! Two cells of one level at integer offset `o` are separated if |o|² ≥ (s + 2)² · d / 4. They
//! are a pair if their parents are not. Children of separated cells are separated, so two sites
//! lie in exactly one pair: the one at the highest level that separates them.

use crate::error::{Error, Result};
use crate::geometry::qorder::{self, ORTHANT_LEVEL};
use crate::geometry::{Cell, DistanceMeasure, LANES, Position, Probe, set_bits};
use crate::query::PointIndex;
use crate::tree::NodeRef;
use crate::views::Wspd;

#[derive(Clone, Copy)]
pub(crate) struct Grid {
    axes: usize,
    /// The least |o|² of separated cells.
    threshold: f64,
    /// No pair has a greater offset on any axis.
    reach: i64,
}

/// The other side of one of a site's pairs.
#[derive(Clone, Copy)]
pub(crate) struct Partner {
    pub level: i32,
    /// The offset from the site's cell to the partner, as one number.
    pub code: u64,
    /// The first point of the partner in Q-order.
    pub site: Position,
    pub id: u64,
}

impl Grid {
    pub fn new(wspd: Wspd, axes: usize) -> Self {
        let threshold = (wspd.separation + 2.0) * (wspd.separation + 2.0) * axes as f64 / 4.0;
        Self { axes, threshold, reach: 2 * threshold.sqrt() as i64 + 1 }
    }

    /// The level and the offset's code of the pair that holds two different sites.
    pub fn separate(&self, a: &Position, b: &Position) -> (i32, u64) {
        let gap = a.iter().zip(b.iter()).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        // At this level the gap spans more than `reach` cells, and few enough to count.
        let mut level = libm::ilogb(gap).min(ORTHANT_LEVEL) - (self.reach + 1).ilog2() as i32 - 1;
        let (mut from, mut offset) = ([0; 8], [0; 8]);
        for axis in 0..self.axes {
            let [a, b] = [a, b].map(|site| low_bits_of_index(site.words()[axis], level));
            (from[axis], offset[axis]) = (a, (b - a) << 24 >> 24);
        }
        let mut rise = 0;
        let above = |rise: u32| {
            (0..self.axes)
                .map(move |axis| ((from[axis] + offset[axis]) >> rise) - (from[axis] >> rise))
        };
        while above(rise + 1).map(|o| o * o).sum::<i64>() as f64 >= self.threshold {
            (rise, level) = (rise + 1, level + 1);
        }
        (level, above(rise).fold(0, |code, o| code * self.radix() + (o + self.reach) as u64))
    }

    fn radix(&self) -> u64 {
        2 * self.reach as u64 + 1
    }

    /// The code of the opposite offset.
    pub fn reverse(&self, code: u64) -> u64 {
        self.radix().pow(self.axes as u32) - 1 - code
    }

    /// The cell at an offset from another. It is exact if that cell holds any site.
    pub fn partner(&self, cell: &Cell, mut code: u64) -> Result<Cell> {
        let (level, mut corner) = (cell.level(), *cell.corner().padded());
        for x in corner[..self.axes].iter_mut().rev() {
            let offset = (code % self.radix()) as i64 - self.reach;
            code /= self.radix();
            let (cells_out, step) = (
                libm::scalbn(x.abs(), -level),
                if x.is_sign_negative() { -offset } else { offset },
            );
            *x = if cells_out + step as f64 >= 0.0 && cells_out > 1e9 {
                (x.abs() + libm::scalbn(step as f64, level)).copysign(*x)
            } else {
                // Near zero the partner may lie across it.
                let index = cells_out as i64 + step;
                libm::scalbn(index.max(!index) as f64, level).copysign(if index < 0 {
                    -*x
                } else {
                    *x
                })
            };
        }
        if code != 0 || !corner.iter().all(|x| x.is_finite()) {
            return Err(Error::damaged("a pair has an impossible offset"));
        }
        Ok(Cell::at(bytemuck::cast_slice(&corner[..self.axes]), level))
    }

    /// The partners of a site's cells below level `below`, in Q-order. With `later`, only those
    /// that follow the site in Q-order. The site itself need not be stored.
    ///
    /// A box that lies within one partner is not opened, so the cost follows the number of pairs.
    pub fn partners(
        &self,
        index: PointIndex,
        site: &Position,
        below: i32,
        later: bool,
    ) -> Result<Vec<Partner>> {
        let measure = DistanceMeasure::euclidean(
            crate::geometry::Space::Planar(self.axes),
            index.extreme || crate::geometry::is_extreme(site),
        );
        // Parents at level `below` that are not separated lie this close together.
        let radius = libm::scalbn(
            (self.threshold.sqrt() + (self.axes as f64).sqrt()) * 1.01,
            below.max(-1070),
        );
        let mut walk = Walk {
            grid: self,
            index,
            site,
            below,
            later,
            measure,
            limit: measure.limit(radius),
            found: Vec::new(),
            last: None,
        };
        if let Some(root) = index.root()? {
            walk.visit(&root)?;
        }
        Ok(walk.found)
    }
}

/// The number of the cell that holds a coordinate, modulo 2^40. Negative cells count from -1.
#[inline]
fn low_bits_of_index(word: u64, level: i32) -> i64 {
    let index = qorder::digits(word, level + 40, 40) as i64;
    if word >> 63 == 1 { !index } else { index }
}

struct Walk<'a> {
    grid: &'a Grid,
    index: PointIndex<'a>,
    site: &'a Position,
    below: i32,
    later: bool,
    measure: DistanceMeasure,
    limit: f64,
    found: Vec<Partner>,
    /// A site of the latest partner cell, wanted or not, and that cell's level.
    last: Option<(Position, i32)>,
}

impl Walk<'_> {
    fn visit(&mut self, node: &NodeRef) -> Result<()> {
        let (boxes, mut keys) = (node.boxes(0), [0.0; LANES]);
        for lane in set_bits(self.measure.scan(boxes, Probe::at(self.site), self.limit, &mut keys))
        {
            let rows = if node.is_leaf() { node.block(lane) } else { lane..lane + 1 };
            if self.later
                && rows.end < node.len()
                && node.row(rows.end).compare(self.site.words()).is_le()
            {
                continue;
            }
            let first = node.row(rows.start);
            let level = self.meet(first.site(), first.id());
            let sides = |axis| boxes.sides(lane, axis);
            let box_level = (0..self.grid.axes)
                .map(sides)
                .map(|(low, high)| qorder::common_level(&[low.to_bits()], &[high.to_bits()]));
            if box_level.max() <= Some(level.max(qorder::SITE_LEVEL)) {
                continue;
            }
            if node.is_leaf() {
                for near in set_bits(
                    self.measure.scan(
                        node.points(0, rows.clone()),
                        Probe::at(self.site),
                        self.limit,
                        &mut keys,
                    ) & !1,
                ) {
                    let row = node.row(rows.start + near);
                    self.meet(row.site(), row.id());
                }
            } else {
                self.visit(&self.index.pager.child(node, lane)?)?;
            }
        }
        Ok(())
    }

    /// Notes the partner that holds a point, and returns its level.
    #[inline]
    fn meet(&mut self, other: Position, id: u64) -> i32 {
        if let Some((last, level)) = &self.last
            && qorder::common_level(last.words(), other.words()) <= qorder::SITE_LEVEL.max(*level)
        {
            return *level;
        }
        let order = qorder::compare(other.words(), self.site.words());
        if order.is_eq() || (self.later && order.is_lt()) {
            return qorder::SITE_LEVEL;
        }
        let (level, code) = self.grid.separate(self.site, &other);
        if level < self.below {
            self.found.push(Partner { level, code, site: other, id });
        }
        self.last = Some((other, level));
        level
    }
}
