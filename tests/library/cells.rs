//! The compressed quadtree.

use quadrel::{Cell, Collection, Space};

use crate::model::shapes::for_each_shape;
use crate::model::{Model, SPACES};

fn members(points: &Collection, cell: &Cell) -> Vec<u64> {
    points.cell_points(cell).unwrap().map(|point| point.unwrap().id).collect()
}

fn holds(cell: &Cell, position: &[f64]) -> bool {
    let (min, max) = cell.bounds();
    let before = |a: f64, b: f64| a.total_cmp(&b).is_le();
    position
        .iter()
        .enumerate()
        .all(|(axis, x)| before(min[axis], x + 0.0) && before(x + 0.0, max[axis]))
}

#[test]
fn children_partition_their_cell_down_to_the_sites() {
    for_each_shape(&SPACES, |space, shape, rng| {
        let model = Model::of(space, &shape.positions(space, 500, rng));
        let (_db, points) = model.stored();
        let mut cells = vec![points.root_cell().unwrap().unwrap()];
        assert_eq!(points.cell_count(&cells[0]).unwrap(), 500);
        let mut next = 0;
        while let Some(cell) = cells.get(next).copied() {
            let (inside, children) =
                (members(&points, &cell), points.cell_children(&cell).unwrap());
            assert_eq!(points.cell_count(&cell).unwrap(), inside.len() as u64);
            if space != Space::Geographic {
                assert!(inside.iter().all(|&id| holds(&cell, model.position(id))));
                assert_eq!(
                    model.points.values().filter(|entry| holds(&cell, &entry.position)).count(),
                    inside.len()
                );
            }
            if cell.is_site() {
                assert!(children.is_empty());
                assert!(
                    inside
                        .iter()
                        .all(|&id| points.locate(model.position(id)).unwrap() == Some(cell))
                );
            } else {
                assert!(
                    children.len() > 1 && children.iter().all(|child| child.level() < cell.level())
                );
                assert_eq!(
                    children.iter().flat_map(|child| members(&points, child)).collect::<Vec<_>>(),
                    inside
                );
            }
            cells.extend(children);
            next += 1;
        }
        for position in
            shape.positions(space, 100, rng).iter().filter(|_| space != Space::Geographic)
        {
            let smallest =
                cells.iter().filter(|cell| holds(cell, position)).min_by_key(|cell| cell.level());
            assert_eq!(points.locate(position).unwrap().as_ref(), smallest);
        }
    });
}
