//! A change to one point.

use crate::columns::Extras;
use crate::error::{Error, Result};
use crate::limits::{self, KEY_BYTES, PAYLOAD_BYTES};

/// A change to one point, with its properties encoded.
#[derive(Clone, Copy)]
pub(crate) struct Change<'a> {
    pub id: Option<u64>,
    pub position: &'a [f64],
    pub weight: Option<f64>,
    pub extras: Extras<'a>,
}

impl<'a> Change<'a> {
    #[inline]
    pub fn moving(id: u64, position: &'a [f64]) -> Self {
        Self { id: Some(id), position, weight: None, extras: Extras::default() }
    }

    /// Checks all but the position.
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
