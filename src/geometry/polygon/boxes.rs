//! Rectangles, and a balanced hierarchy over a sequence of them.

use std::ops::{ControlFlow, Range};

use super::PlaneVertex;

/// A rectangle that includes its sides. A position is a rectangle whose corners coincide.
#[derive(Clone, Copy)]
pub struct Rectangle {
    pub min: PlaneVertex,
    pub max: PlaneVertex,
}

impl Rectangle {
    pub const EMPTY: Self = Self { min: [f64::INFINITY; 2], max: [f64::NEG_INFINITY; 2] };

    #[inline]
    pub fn at(position: PlaneVertex) -> Self {
        Self { min: position, max: position }
    }

    #[inline]
    pub fn union(self, other: Self) -> Self {
        Self {
            min: [self.min[0].min(other.min[0]), self.min[1].min(other.min[1])],
            max: [self.max[0].max(other.max[0]), self.max[1].max(other.max[1])],
        }
    }

    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        self.min[0] <= other.max[0]
            && other.min[0] <= self.max[0]
            && self.min[1] <= other.max[1]
            && other.min[1] <= self.max[1]
    }

    /// The same rectangle with other western and eastern sides.
    #[inline]
    pub fn with_sides(self, west: f64, east: f64) -> Self {
        Self { min: [west, self.min[1]], max: [east, self.max[1]] }
    }
}

/// A bounding volume hierarchy: the bounds of a sequence of items, of its halves, of their halves
/// and so on. They are stored in preorder, where the subtree over n items takes 2n - 1 places.
pub struct BoxHierarchy(Vec<Rectangle>);

/// What a [walk](BoxHierarchy::walk) comes upon. Each item is in exactly one encounter.
pub enum Encounter<'a> {
    /// An item whose bounds meet the probe.
    Near(usize),
    /// A run of items whose common bounds do not meet the probe, with those bounds.
    Apart(Range<usize>, &'a Rectangle),
}

impl BoxHierarchy {
    pub fn new(len: usize, bounds: impl Fn(usize) -> Rectangle) -> Self {
        let mut hierarchy = Self(Vec::with_capacity((2 * len).saturating_sub(1)));
        if len > 0 {
            hierarchy.add(0..len, &bounds);
        }
        hierarchy
    }

    /// Reorders `items` so that each half is compact, and builds their hierarchy.
    pub fn arranging<T>(items: &mut [T], bounds: fn(&T) -> Rectangle) -> Self {
        arrange(items, bounds);
        Self::new(items.len(), |item| bounds(&items[item]))
    }

    /// Appends the subtree over some items, and returns their bounds.
    fn add(&mut self, items: Range<usize>, bounds: &impl Fn(usize) -> Rectangle) -> Rectangle {
        let node = self.0.len();
        let middle = items.start + items.len() / 2;
        self.0.push(Rectangle::EMPTY);
        self.0[node] = match items.len() {
            1 => bounds(items.start),
            _ => self.add(items.start..middle, bounds).union(self.add(middle..items.end, bounds)),
        };
        self.0[node]
    }

    pub fn bounds(&self) -> Rectangle {
        self.0.first().copied().unwrap_or(Rectangle::EMPTY)
    }

    /// Visits the items until `visit` breaks, and returns whether it did.
    #[inline]
    pub fn walk(
        &self,
        probe: &Rectangle,
        mut visit: impl FnMut(Encounter) -> ControlFlow<()>,
    ) -> bool {
        !self.0.is_empty()
            && self.descend(0, 0..self.0.len().div_ceil(2), probe, &mut visit).is_break()
    }

    fn descend(
        &self,
        node: usize,
        items: Range<usize>,
        probe: &Rectangle,
        visit: &mut impl FnMut(Encounter) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let half = items.len() / 2;
        if !self.0[node].meets(probe) {
            visit(Encounter::Apart(items, &self.0[node]))
        } else if half == 0 {
            visit(Encounter::Near(items.start))
        } else {
            self.descend(node + 1, items.start..items.start + half, probe, visit)?;
            self.descend(node + 2 * half, items.start + half..items.end, probe, visit)
        }
    }
}

/// Splits the items at their median along the axis on which they spread most, and so each half.
fn arrange<T>(items: &mut [T], bounds: fn(&T) -> Rectangle) {
    if items.len() <= 2 {
        return;
    }
    let corners = items.iter().map(|item| Rectangle::at(bounds(item).min));
    let Rectangle { min, max } = corners.fold(Rectangle::EMPTY, Rectangle::union);
    let axis = usize::from(max[1] - min[1] > max[0] - min[0]);
    let half = items.len() / 2;
    items.select_nth_unstable_by(half, |a, b| bounds(a).min[axis].total_cmp(&bounds(b).min[axis]));
    arrange(&mut items[..half], bounds);
    arrange(&mut items[half..], bounds);
}
