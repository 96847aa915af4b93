//! Polygons, and exact tests of positions and rectangles against them.

mod area;
mod boxes;
mod globe;
mod ring;

use std::fmt;
use std::sync::{Arc, OnceLock};

pub use area::Area;
pub use boxes::Rectangle;

use super::orientation::PlaneVertex;
use super::{Space, ToPosition};
use crate::error::{Error, Result};

/// Where a rectangle lies in relation to a polygon. A union has the greatest of its parts' values.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Relation {
    Outside,
    /// It touches an edge, so it may have points on either side.
    Boundary,
    Inside,
}

/// A shell and then its holes. Each ring has at least three edges, and ends where it starts.
type Rings = Vec<Vec<PlaneVertex>>;

/// Polygons as they were given. What their edges mean depends on the space, so they are indexed
/// when they first meet a collection.
#[derive(Default)]
pub struct Polygons {
    members: Vec<Rings>,
    /// The first vertex that is no longitude and latitude. It is an error only on the globe.
    off_the_globe: Option<PlaneVertex>,
    /// The index for the plane and the one for the globe, each built when it is first needed.
    areas: [OnceLock<Arc<Area>>; 2],
}

impl Polygons {
    /// Adds a shell and its holes. An empty polygon adds nothing.
    pub fn add(
        &mut self,
        rings: impl IntoIterator<Item = impl IntoIterator<Item = impl ToPosition>>,
    ) -> Result<()> {
        let mut rings: Rings = rings.into_iter().map(vertices).collect::<Result<_>>()?;
        if rings.iter().all(Vec::is_empty) {
            return Ok(());
        }
        rings.iter_mut().try_for_each(close)?;
        let stray = || rings.iter().flatten().copied().find(|&vertex| !globe::holds(vertex));
        self.off_the_globe = self.off_the_globe.or_else(stray);
        self.members.push(rings);
        Ok(())
    }

    pub fn area(&self, space: Space) -> Result<Arc<Area>> {
        let geographic = space == Space::Geographic;
        if let Some([longitude, latitude]) = self.off_the_globe.filter(|_| geographic) {
            return Err(Error::invalid("polygon", Error::OffTheGlobe { longitude, latitude }));
        }
        let index = || Arc::new(Area::new(&self.members, space));
        Ok(self.areas[usize::from(geographic)].get_or_init(index).clone())
    }
}

impl fmt::Debug for Polygons {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.members.fmt(f)
    }
}

fn vertices(ring: impl IntoIterator<Item = impl ToPosition>) -> Result<Vec<PlaneVertex>> {
    let vertex = |position: &[f64]| {
        let flat = Space::Planar(2).accept(position.get(..2).unwrap_or(position))?;
        Ok([flat[0], flat[1]])
    };
    ring.into_iter().map(|given| vertex(&given.to_position()?)).collect()
}

/// Makes a ring end where it starts, and checks that it has enough corners.
fn close(ring: &mut Vec<PlaneVertex>) -> Result<()> {
    if ring.len() == 1 || ring.first() != ring.last() {
        ring.push(ring[0]);
    }
    match ring.len().saturating_sub(1) {
        3.. => Ok(()),
        corners => Err(Error::invalid(
            "polygon",
            format_args!("a ring needs at least 3 corners, and one has {corners}"),
        )),
    }
}
