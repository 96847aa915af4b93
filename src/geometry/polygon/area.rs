//! A union of polygons with holes, indexed for the plane or for the globe.

use std::ops::ControlFlow;

use super::boxes::{Found, Hierarchy, Rectangle};
use super::ring::Ring;
use super::{Relation, Rings, globe};

pub struct Area {
    members: Vec<Member>,
    hierarchy: Hierarchy,
    /// On the globe, whether the area holds the south pole and the north pole.
    poles: Option<[bool; 2]>,
}

impl Area {
    pub(super) fn new(polygons: &[Rings], geographic: bool) -> Self {
        let mut members: Vec<_> = polygons.iter().map(|r| Member::new(r, geographic)).collect();
        let hierarchy = Hierarchy::arranging(&mut members, |member| member.shell.bounds());
        let mut area = Self { members, hierarchy, poles: None };
        let holds = |pole: f64| {
            let all_longitudes = Rectangle::at([0.0, pole]).between(-180.0, 180.0);
            area.relate_on_map(&all_longitudes) != Relation::Outside
        };
        area.poles = geographic.then(|| [-90.0, 90.0].map(holds));
        area
    }

    /// Whether the first two axes are longitude and latitude.
    pub fn is_geographic(&self) -> bool {
        self.poles.is_some()
    }

    /// A position is in the area exactly if it is not `Outside`.
    pub fn relate(&self, probe: &Rectangle) -> Relation {
        let relation = self.relate_on_map(probe);
        let (Relation::Outside, Some([south, north])) = (relation, self.poles) else {
            return relation;
        };
        // The places on the edge of the map have other coordinates too.
        let meets_at = |longitude: f64| {
            self.relate_on_map(&probe.between(longitude, longitude)) != Relation::Outside
        };
        let touches = (south && probe.min[1] == -90.0)
            || (north && probe.max[1] == 90.0)
            || (probe.min[0] == -180.0 && meets_at(180.0))
            || (probe.max[0] == 180.0 && meets_at(-180.0));
        if touches { Relation::Boundary } else { Relation::Outside }
    }

    fn relate_on_map(&self, probe: &Rectangle) -> Relation {
        deepest(&self.hierarchy, probe, |member| self.members[member].relate(probe))
    }
}

/// What lies in a shell and in none of its holes.
struct Member {
    shell: Ring,
    holes: Vec<Ring>,
    hierarchy: Hierarchy,
}

impl Member {
    fn new(rings: &Rings, geographic: bool) -> Self {
        let ring = if geographic { Ring::geographic } else { Ring::planar };
        let mut shell = ring(&rings[0]);
        let mut holes: Vec<_> = rings[1..].iter().map(|hole| ring(hole)).collect();
        // Two rings round the globe bound the band between them, wherever the equator is.
        if shell.pole.is_some()
            && let Some(hole) = holes.iter_mut().find(|hole| hole.pole.is_some())
        {
            let north = globe::height(hole.vertices()) > globe::height(shell.vertices());
            shell.pole = Some(if north { 90.0 } else { -90.0 });
            hole.pole = shell.pole;
        }
        let hierarchy = Hierarchy::arranging(&mut holes, Ring::bounds);
        Self { shell, holes, hierarchy }
    }

    fn relate(&self, probe: &Rectangle) -> Relation {
        let shell = self.shell.relate(probe);
        if shell == Relation::Outside {
            return shell;
        }
        match deepest(&self.hierarchy, probe, |hole| self.holes[hole].relate(probe)) {
            Relation::Outside => shell,
            Relation::Boundary => Relation::Boundary,
            Relation::Inside => Relation::Outside,
        }
    }
}

/// The relation of a probe to the union of the items of a hierarchy.
fn deepest(items: &Hierarchy, probe: &Rectangle, relate: impl Fn(usize) -> Relation) -> Relation {
    let mut deepest = Relation::Outside;
    items.walk(probe, |found| {
        if let Found::Near(item) = found {
            deepest = deepest.max(relate(item));
        }
        if deepest == Relation::Inside { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    deepest
}
