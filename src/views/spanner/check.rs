//! Verifying a spanner against the points.

use super::build::plain_edges;
use super::cover::{Cover, MARGIN};
use super::graph::Links;
use super::list::{Verdict, sweep};
use crate::error::{Error, Result};
use crate::geometry::Position;
use crate::monitor::Monitor;
use crate::query::{OrderedPoint, PointIndex};
use crate::views::{Spanner, SpannerMethod, View};

/// How many of a site's uncovered sites, nearest first, must be seen to settle their pair with it.
/// Points inserted in sorted order leave each site half of all the others, which is too many.
const UNCOVERED: usize = 64;

pub fn check(view: &View, spanner: Spanner, index: PointIndex, monitor: &Monitor) -> Result<()> {
    let (mut ends, mut listed, mut listing) = (0, 0, 0);
    monitor.begin("checking the spanner", index.tree.len());
    index.map_points(
        monitor,
        |at| check_point(view, spanner, index, at),
        |_, links| {
            ends += links.neighbors().len() as u64;
            (listed, listing) = (listed + links.out.len(), listing + links.incoming.len());
            Ok(())
        },
    )?;
    if view.trees[0].len() != index.tree.len() || ends / 2 != view.entries || listed != listing {
        return Err(Error::damaged("its numbers of points and edges do not add up"));
    }
    Ok(())
}

fn check_point(
    view: &View,
    spanner: Spanner,
    index: PointIndex,
    at: &OrderedPoint,
) -> Result<Links> {
    let fault = |what: &str| Error::damaged(format_args!("point {} {what}", at.id));
    let read = |site: &Position, id| Links::read(&view.trees[0], index, site, id);
    let links = read(&at.site, at.id)?;
    let has_list = spanner.method == SpannerMethod::Cover && at.is_first();
    if links.plain != plain_edges(spanner, index, at)?
        || !(has_list || links.out.is_empty() && links.incoming.is_empty())
    {
        return Err(fault("has the wrong edges"));
    }
    if !has_list {
        return Ok(links);
    }
    // A smaller margin keeps rounding from rejecting what was accepted.
    let cover_of = |site: &Position, list: &[u64]| {
        let mut cover = Cover::new(spanner, index.space, index.extreme, *site, MARGIN / 2.0);
        list.iter()
            .try_for_each(|&id| index.expect_site(id).map(|listed| cover.add(&listed)))
            .map(|()| cover)
    };
    for &id in &links.out {
        if id == at.id || read(&index.expect_site(id)?, id)?.incoming.binary_search(&at.id).is_err()
        {
            return Err(fault("lists a point that does not know of it"));
        }
    }
    let mut seen = 0;
    sweep(index, &at.site, &mut cover_of(&at.site, &links.out)?, |other, id| {
        if !links.out.contains(&id) && links.incoming.binary_search(&id).is_err() {
            if !cover_of(other, &read(other, id)?.out)?.covers(&at.site) {
                return Err(fault(&format!("and point {id} neither list nor cover each other")));
            }
            seen += 1;
        }
        Ok(if seen < UNCOVERED { Verdict::Pass } else { Verdict::Stop })
    })?;
    Ok(links)
}
