//! Histories of changes against the brute-force model, on sound disks and on failing ones.

#![no_main]

#[path = "../../tests/model/mod.rs"]
mod model;

use model::history::History;
use model::shapes::SHAPES;
use model::{Model, SPACES};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [space, shape, steps @ ..] = input else { return };
    if let (128.., &[first, failures, seed, ..]) = (*space, steps) {
        let rng = &mut fastrand::Rng::with_seed(seed.into());
        return model::trials::survive_failures(
            *space as usize,
            1 + u64::from(shape % 20),
            first.into(),
            failures.into(),
            rng,
        );
    }
    let (space, shape) =
        (SPACES[*space as usize % SPACES.len()], SHAPES[*shape as usize % SHAPES.len()]);
    let positions = &shape.positions(space, 700, &mut fastrand::Rng::with_seed(0));
    let mut committed = Model::new(space);
    let (db, _) = committed.stored();
    for step in steps.as_chunks::<3>().0.iter().take(12) {
        let rng = &mut fastrand::Rng::with_seed(u16::from_le_bytes([step[0], step[1]]).into());
        let (tx, mut model) = (db.begin_write().unwrap(), committed.clone());
        let mut points = tx.collection("points").unwrap();
        History { rng, positions, batch: 3 * step[2] as usize }
            .step(&mut points, &mut model)
            .unwrap();
        model.assert_matches(&points, rng, positions);
        drop(points);
        if step[2] % 4 != 0 {
            tx.commit().unwrap();
            committed = model;
        }
    }
    db.check().unwrap();
});
