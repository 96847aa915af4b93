//! Positions and regions from the types of `geo-types`.

use geo_types::{Coord, LineString, MultiPolygon, Point, Polygon};

use crate::error::{Error, Result};
use crate::geometry::{Position, ToPosition};
use crate::query::Region;

impl ToPosition for Coord {
    #[inline]
    fn to_position(&self) -> Result<Position> {
        [self.x, self.y].to_position()
    }
}

impl ToPosition for Point {
    #[inline]
    fn to_position(&self) -> Result<Position> {
        self.0.to_position()
    }
}

/// As [`Region::polygon`].
impl TryFrom<&Polygon> for Region {
    type Error = Error;

    fn try_from(polygon: &Polygon) -> Result<Self> {
        Self::polygon(rings(polygon))
    }
}

/// As [`Region::multi_polygon`].
impl TryFrom<&MultiPolygon> for Region {
    type Error = Error;

    fn try_from(polygons: &MultiPolygon) -> Result<Self> {
        Self::multi_polygon(polygons.iter().map(rings))
    }
}

fn rings(polygon: &Polygon) -> impl Iterator<Item = &LineString> {
    std::iter::once(polygon.exterior()).chain(polygon.interiors())
}
