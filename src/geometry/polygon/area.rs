//! A union of polygons with holes, indexed for the plane or for the globe.

use std::ops::ControlFlow;

use super::boxes::{BoxHierarchy, Encounter, Rectangle};
use super::ring::Ring;
use super::{Relation, Rings, globe};
use crate::geometry::Space;

/// Polygons under a hierarchy of their bounds.
pub struct Area {
    members: Vec<IndexedPolygon>,
    hierarchy: BoxHierarchy,
    /// On the globe, whether the area holds the south pole and the north pole.
    poles: Option<[bool; 2]>,
}

impl Area {
    pub(super) fn new(polygons: &[Rings], space: Space) -> Self {
        let mut members: Vec<_> =
            polygons.iter().map(|rings| IndexedPolygon::new(rings, space)).collect();
        let hierarchy = BoxHierarchy::arranging(&mut members, |member| member.shell.bounds());
        let mut area = Self { members, hierarchy, poles: None };
        let holds = |pole: f64| {
            let all_longitudes = Rectangle::at([0.0, pole]).with_sides(-180.0, 180.0);
            area.relate_on_map(&all_longitudes) != Relation::Outside
        };
        area.poles = (space == Space::Geographic).then(|| [-90.0, 90.0].map(holds));
        area
    }

    /// Whether the first two axes are longitude and latitude.
    pub fn is_geographic(&self) -> bool {
        self.poles.is_some()
    }

    /// Where a rectangle lies. A single position is in the area exactly if it is not `Outside`.
    pub fn relate(&self, probe: &Rectangle) -> Relation {
        let relation = self.relate_on_map(probe);
        let (Relation::Outside, Some([south, north])) = (relation, self.poles) else {
            return relation;
        };
        // A place on the edge of the map has other coordinates too, under which it may be in the
        // area: a pole has every longitude, and the 180th meridian has two.
        let meets_at = |longitude: f64| {
            self.relate_on_map(&probe.with_sides(longitude, longitude)) != Relation::Outside
        };
        let touches = (south && probe.min[1] == -90.0)
            || (north && probe.max[1] == 90.0)
            || (probe.min[0] == -180.0 && meets_at(180.0))
            || (probe.max[0] == 180.0 && meets_at(-180.0));
        if touches { Relation::Boundary } else { Relation::Outside }
    }

    /// As [`relate`](Self::relate), taking the coordinates as those of a flat map.
    fn relate_on_map(&self, probe: &Rectangle) -> Relation {
        relate_to_union(&self.hierarchy, probe, |member| self.members[member].relate(probe))
    }
}

/// What lies in a shell and in none of its holes.
struct IndexedPolygon {
    shell: Ring,
    holes: Vec<Ring>,
    hierarchy: BoxHierarchy,
}

impl IndexedPolygon {
    fn new(rings: &Rings, space: Space) -> Self {
        let ring = if space == Space::Geographic { Ring::geographic } else { Ring::planar };
        let mut shell = ring(&rings[0]);
        let mut holes: Vec<_> = rings[1..].iter().map(|hole| ring(hole)).collect();
        // Two rings round the globe bound the band between them, wherever the equator is.
        if shell.pole.is_some()
            && let Some(hole) = holes.iter_mut().find(|hole| hole.pole.is_some())
        {
            let north = globe::mean_sine_of_latitude(hole.vertices())
                > globe::mean_sine_of_latitude(shell.vertices());
            shell.pole = Some(if north { 90.0 } else { -90.0 });
            hole.pole = shell.pole;
        }
        let hierarchy = BoxHierarchy::arranging(&mut holes, Ring::bounds);
        Self { shell, holes, hierarchy }
    }

    fn relate(&self, probe: &Rectangle) -> Relation {
        let shell = self.shell.relate(probe);
        if shell == Relation::Outside {
            return shell;
        }
        match relate_to_union(&self.hierarchy, probe, |hole| self.holes[hole].relate(probe)) {
            Relation::Outside => shell,
            Relation::Boundary => Relation::Boundary,
            Relation::Inside => Relation::Outside,
        }
    }
}

/// The relation of a probe to the union of the items of a hierarchy.
fn relate_to_union(
    items: &BoxHierarchy,
    probe: &Rectangle,
    relate: impl Fn(usize) -> Relation,
) -> Relation {
    let mut deepest = Relation::Outside;
    items.walk(probe, |found| {
        if let Encounter::Near(item) = found {
            deepest = deepest.max(relate(item));
        }
        if deepest == Relation::Inside { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    deepest
}
