//! The trees that live in memory only.

use std::hint::black_box;
use std::num::NonZero;

use anyhow::{Context, Result, anyhow};
use kiddo::{ImmutableKdTree, SquaredEuclidean};
use rstar::primitives::GeomWithData;
use rstar::{AABB, RStarInsertionStrategy, RTree, RTreeParams};

use super::{Answer, Bounds, Contender};

/// Turns a squared distance into the one that is compared.
pub type Measure = fn(f64) -> f64;

/// Nodes of up to `SIZE` entries. rstar's default is 6.
struct Nodes<const SIZE: usize>;

impl<const SIZE: usize> RTreeParams for Nodes<SIZE> {
    const MIN_SIZE: usize = SIZE / 2;
    const MAX_SIZE: usize = SIZE;
    const REINSERTION_COUNT: usize = SIZE / 3;
    type DefaultInsertionStrategy = RStarInsertionStrategy;
}

pub struct Rstar<const D: usize, const NODE: usize>(
    RTree<GeomWithData<[f64; D], u64>, Nodes<NODE>>,
    Measure,
);

impl<const D: usize, const NODE: usize> Rstar<D, NODE> {
    pub fn new(data: &[[f64; D]], measure: Measure) -> Self {
        let points = data.iter().zip(0..).map(|(&at, id)| GeomWithData::new(at, id));
        Self(RTree::bulk_load_with_params(points.collect()), measure)
    }

    fn sum(&self, boxes: &[Bounds<D>], worth: impl Fn(u64) -> u64) -> Answer {
        let mut sum = 0;
        for &[min, max] in boxes {
            // Internal iteration is the faster of rstar's two forms.
            let _ = self.0.locate_in_envelope_int(AABB::from_corners(min, max), |point| {
                sum += worth(point.data);
                std::ops::ControlFlow::<()>::Continue(())
            });
        }
        Ok(Some(sum as f64))
    }
}

impl<const D: usize, const NODE: usize> Contender<D> for Rstar<D, NODE> {
    fn boxes(&self, boxes: &[Bounds<D>]) -> Answer {
        self.sum(boxes, |id| id + 1)
    }

    fn counts(&self, boxes: &[Bounds<D>]) -> Answer {
        self.sum(boxes, |_| 1)
    }

    fn nearest(&self, positions: &[[f64; D]], k: usize) -> Answer {
        let hit = |(point, square): (&GeomWithData<_, u64>, f64)| {
            black_box((point.data, self.1(square))).1
        };
        let one = |&from: &[f64; D]| match k {
            1 => self.0.nearest_neighbor_with_distance_2(from).map_or(0.0, hit),
            _ => self.0.nearest_neighbor_iter_with_distance_2(from).take(k).map(hit).sum(),
        };
        Ok(Some(positions.iter().map(one).sum()))
    }
}

pub struct Kiddo<const D: usize>(ImmutableKdTree<f64, D>, Measure);

impl<const D: usize> Kiddo<D> {
    pub fn new(data: &[[f64; D]], measure: Measure) -> Result<Self> {
        let tree = ImmutableKdTree::new_from_slice(data).map_err(|error| anyhow!("{error:?}"))?;
        Ok(Self(tree, measure))
    }
}

impl<const D: usize> Contender<D> for Kiddo<D> {
    fn nearest(&self, positions: &[[f64; D]], k: usize) -> Answer {
        let most = NonZero::new(k).context("k is 0")?;
        let hit = |hit: kiddo::QueryResultItem<(), u32, f64>| {
            black_box((hit.item, self.1(hit.distance))).1
        };
        let one = |from: &[f64; D]| match k {
            1 => hit(self.0.query(from).nearest_one::<SquaredEuclidean<f64>>().execute()),
            _ => self
                .0
                .query(from)
                .nearest_n::<SquaredEuclidean<f64>>(most)
                .execute()
                .into_iter()
                .map(hit)
                .sum(),
        };
        Ok(Some(positions.iter().map(one).sum()))
    }
}

/// A tree of unit vectors, which is how a planar index serves the globe.
pub struct Globe(pub Box<dyn Contender<3>>);

impl Contender<2> for Globe {
    fn nearest(&self, positions: &[[f64; 2]], k: usize) -> Answer {
        self.0.nearest(&positions.iter().map(unit_vector).collect::<Vec<_>>(), k)
    }
}

pub fn unit_vector([lon, lat]: &[f64; 2]) -> [f64; 3] {
    let ((sin_lon, cos_lon), (sin_lat, cos_lat)) =
        (lon.to_radians().sin_cos(), lat.to_radians().sin_cos());
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

/// The metres over a squared chord.
pub fn arc(square: f64) -> f64 {
    2.0 * 6_371_008.8 * (square.sqrt() / 2.0).asin()
}
