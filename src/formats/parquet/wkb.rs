//! Points in well-known binary, ISO or extended. Nothing nests deeper than a point in a MultiPoint.

use crate::error::{Error, Result};
use crate::formats::import::typed::not_a_point;
use crate::formats::vertex::{FeaturePoint, type_name};

const POINT: u32 = 1;
const MULTI_POINT: u32 = 4;
/// The flags of PostGIS's extended form. ISO adds 1000 for z and 2000 for m instead.
const HAS_Z: u32 = 1 << 31;
const HAS_M: u32 = 1 << 30;
const HAS_SRID: u32 = 1 << 29;

pub(super) fn parse(bytes: &[u8]) -> Result<FeaturePoint> {
    if bytes.is_empty() {
        return Ok(FeaturePoint::EMPTY);
    }
    WkbParser { bytes, big_endian: false }.geometry(true)
}

/// Appends a point of two or three coordinates.
pub(super) fn put(out: &mut Vec<u8>, position: &[f64]) {
    out.push(1);
    out.extend((if position.len() == 3 { 1000 + POINT } else { POINT }).to_le_bytes());
    out.extend(position.iter().flat_map(|coordinate| coordinate.to_le_bytes()));
}

struct WkbParser<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

impl WkbParser<'_> {
    fn geometry(&mut self, outermost: bool) -> Result<FeaturePoint> {
        self.big_endian = match self.take()? {
            [0] => true,
            [1] => false,
            _ => return Err(invalid()),
        };
        let word = u32::from_le_bytes(self.take()?);
        let code = word & !(HAS_Z | HAS_M | HAS_SRID);
        if word & HAS_SRID != 0 {
            self.take::<4>()?;
        }
        match (code % 1000, code / 1000) {
            (_, 4..) => Err(invalid()),
            (POINT, extra) => {
                let mut next = |present| {
                    if present { self.take().map(f64::from_le_bytes) } else { Ok(f64::NAN) }
                };
                let x = next(true)?;
                let y = next(true)?;
                let z = next(word & HAS_Z != 0 || extra & 1 != 0)?;
                let m = next(word & HAS_M != 0 || extra & 2 != 0)?;
                Ok(FeaturePoint { x, y, z, m })
            }
            (kind, _) => match u32::from_le_bytes(self.take()?) {
                // Tools write a missing geometry as an empty one of any type.
                0 if (2..=7).contains(&kind) => Ok(FeaturePoint::EMPTY),
                1 if kind == MULTI_POINT && outermost => self.geometry(false),
                _ => Err(not_a_point(type_name(kind))),
            },
        }
    }

    /// The next number's bytes, least significant first.
    fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (&(mut number), rest) = self.bytes.split_first_chunk().ok_or_else(invalid)?;
        self.bytes = rest;
        if self.big_endian {
            number.reverse();
        }
        Ok(number)
    }
}

fn invalid() -> Error {
    Error::Malformed("the geometry is not valid WKB".to_owned())
}
