//! Numbers that compare exactly, whole or not.

use std::cmp::Ordering;

/// An integer or a float, which is never NaN.
#[derive(Clone, Copy)]
pub enum ExactNumber {
    Integer(i128),
    Float(f64),
}

impl ExactNumber {
    /// The finite number that text reads as. Whole numbers of up to 38 digits are not rounded.
    pub fn read(text: &str) -> Option<Self> {
        let text = text.trim();
        let float = || text.parse().ok().filter(|x: &f64| x.is_finite()).map(Self::Float);
        text.parse().ok().map(Self::Integer).or_else(float)
    }

    pub fn compare(self, other: Self) -> Ordering {
        match (self, other) {
            (Self::Integer(a), Self::Integer(b)) => a.cmp(&b),
            (Self::Float(a), Self::Float(b)) => (a + 0.0).total_cmp(&(b + 0.0)),
            (Self::Float(_), Self::Integer(_)) => other.compare(self).reverse(),
            // The greatest integers round to this float, 2^127, which exceeds them all.
            (Self::Integer(_), Self::Float(b)) if b == i128::MAX as f64 => Ordering::Less,
            // Rounding the integer cannot reverse the order. If it makes a tie, the float is a
            // whole number, and they are compared as integers.
            (Self::Integer(a), Self::Float(b)) => {
                Self::Float(a as f64).compare(other).then_with(|| a.cmp(&(b as i128)))
            }
        }
    }
}
