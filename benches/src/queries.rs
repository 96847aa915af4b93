//! The queries that are asked of a data set.

use anyhow::Result;
use fastrand::Rng;
use quadrel::{Collection, Database, Metric, Region, Search, Space};

use crate::peers::Bounds;

pub struct Queries<const D: usize> {
    /// Cubes about points of the data that just hold 100 points.
    pub boxes: Vec<Bounds<D>>,
    /// The same with a tenth of the points.
    pub tenths: Vec<Bounds<D>>,
    /// Uniform within cubes of 100 points.
    pub near: Vec<[f64; D]>,
    /// Uniform within the data's bounds, and so mostly in empty space for real data.
    pub anywhere: Vec<[f64; D]>,
}

impl<const D: usize> Queries<D> {
    /// Every query lies within the data's bounds.
    pub fn draw(data: &[[f64; D]], len: usize) -> Result<Self> {
        let db = Database::in_memory()?;
        let tx = db.begin_write()?;
        let mut points = tx.create_collection("points", Space::Planar(D))?;
        points.bulk_insert((0..).zip(data))?;
        let side = |pick: fn(f64, f64) -> f64| {
            data.iter()
                .fold(data[0], |side, at| std::array::from_fn(|axis| pick(side[axis], at[axis])))
        };
        let (bounds, rng) = ([side(f64::min), side(f64::max)], &mut Rng::with_seed(7));
        let cube = |center: [f64; D], half: f64| {
            [-half, half].map(|by| {
                std::array::from_fn(|axis| {
                    (center[axis] + by).clamp(bounds[0][axis], bounds[1][axis])
                })
            })
        };
        let mut draw = |len, half: &dyn Fn([f64; D]) -> Result<f64>| {
            let centers = (0..len).map(|_| data[rng.usize(..data.len())]);
            centers.map(|center| Ok(cube(center, half(center)?))).collect::<Result<Vec<_>>>()
        };
        let mut boxes = draw(len, &|center| reach(&points, center, 100))?;
        let tenths = draw(30, &|center| {
            let (mut low, mut high) = (0.0, 1e7);
            for _ in 0..50 {
                let (half, [min, max]) = ((low + high) / 2.0, cube(center, (low + high) / 2.0));
                let enough =
                    points.count(&Region::rectangle(min, max)?)?.points * 10 >= points.len();
                *(if enough { &mut high } else { &mut low }) = half;
            }
            Ok(high)
        })?;
        let mut inside = |[min, max]: &Bounds<D>| {
            std::array::from_fn(|axis| min[axis] + rng.f64() * (max[axis] - min[axis]))
        };
        let near = boxes.iter().map(&mut inside).collect();
        let anywhere = (0..len).map(|_| inside(&bounds)).collect();
        boxes.truncate(len / 5);
        Ok(Self { boxes, tenths, near, anywhere })
    }
}

fn reach<const D: usize>(points: &Collection, center: [f64; D], hits: usize) -> Result<f64> {
    let search = Search::new().limit(hits).metric(Metric::LInfinity);
    Ok(points.nearest_with(center, &search)?.last().transpose()?.map_or(0.0, |hit| hit.distance))
}
