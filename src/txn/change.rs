//! A change to one point.

use crate::columns::Extras;
use crate::error::{Error, Result};
use crate::limits::{self, KEY_BYTES, PAYLOAD_BYTES};

/// The weight of a point that was never given one.
pub(super) const DEFAULT_WEIGHT: f64 = 1.0;

/// A change to one point, with its properties encoded. What it leaves as `None`, the point keeps.
#[derive(Clone, Copy)]
pub(crate) struct Change<'a> {
    /// Without an id, the change is for the point that has its key, or else for a new point.
    pub id: Option<u64>,
    pub position: &'a [f64],
    pub weight: Option<f64>,
    pub extras: Extras<'a>,
}

impl<'a> Change<'a> {
    /// A change of position alone.
    #[inline]
    pub fn moving(id: u64, position: &'a [f64]) -> Self {
        Self { id: Some(id), position, weight: None, extras: Extras::default() }
    }

    /// The weight as it is stored. Adding zero turns `-0.0` into `0.0`, and changes nothing else.
    #[inline]
    pub(super) fn stored_weight(&self) -> Option<f64> {
        self.weight.map(|weight| weight + 0.0)
    }

    /// Checks all but the position, which is for the collection's space to accept.
    #[inline]
    pub fn validate(&self) -> Result<()> {
        if let Some(weight) = self.weight.filter(|weight| !weight.is_finite()) {
            return Err(Error::invalid("weight", format_args!("{weight}; it must be finite")));
        }
        if self.extras.is_empty() {
            return Ok(());
        }
        limits::enforce("the length of a key", self.extras.key.map_or(0, str::len), KEY_BYTES)?;
        let properties = self.extras.properties.map_or(0, <[u8]>::len);
        limits::enforce("the size of a point's properties", properties, PAYLOAD_BYTES)
    }
}
