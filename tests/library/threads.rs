//! One transaction, used from the threads of a rayon pool.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use fastrand::Rng;
use quadrel::{ClosestPair, Database, Space, Transaction};
use rayon::prelude::*;

/// Enough points for their sort to be shared among threads.
const POINTS: u64 = 40_000;

/// Fails if `work` panics or deadlocks. The limit is far beyond what slowness could explain.
fn assert_ends(work: impl FnOnce() + Send + 'static) {
    let (ended, end) = channel();
    std::thread::spawn(move || {
        work();
        ended.send(())
    });
    match end.recv_timeout(Duration::from_secs(180)) {
        Ok(()) => {}
        Err(RecvTimeoutError::Timeout) => panic!("the work is deadlocked"),
        Err(RecvTimeoutError::Disconnected) => panic!("the work failed"),
    }
}

fn load(tx: &Transaction, number: u64) {
    let mut rng = Rng::with_seed(number);
    let mut points = tx.create_collection(&format!("c{number}"), Space::Planar(2)).unwrap();
    points.bulk_insert((0..POINTS).map(|id| (id, [rng.f64(), rng.f64()]))).unwrap();
}

#[test]
fn the_collections_of_one_transaction_can_be_loaded_from_a_pool() {
    const COLLECTIONS: u64 = 24;
    assert_ends(|| {
        let db = Database::in_memory().unwrap();
        let tx = db.begin_write().unwrap();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(6).build().unwrap();
        pool.install(|| (0..COLLECTIONS).into_par_iter().for_each(|number| load(&tx, number)));
        tx.commit().unwrap();
        let snapshot = db.begin_read().unwrap();
        for number in 0..COLLECTIONS {
            assert_eq!(snapshot.collection(&format!("c{number}")).unwrap().len(), POINTS);
        }
    });
}

#[test]
fn a_load_and_a_view_are_built_while_every_thread_of_the_pool_wants_the_transaction() {
    assert_ends(|| {
        let db = Database::in_memory().unwrap();
        let tx = db.begin_write().unwrap();
        let is_built = AtomicBool::new(false);
        let all_started = std::sync::Barrier::new(rayon::current_num_threads() + 1);
        rayon::in_place_scope(|scope| {
            scope.spawn_broadcast(|_, _| {
                all_started.wait();
                while !is_built.load(SeqCst) {
                    tx.collection_names().unwrap();
                    std::thread::sleep(Duration::from_millis(1));
                }
            });
            all_started.wait();
            load(&tx, 0);
            tx.collection("c0").unwrap().create_view("closest", ClosestPair::new()).unwrap();
            is_built.store(true, SeqCst);
        });
        tx.commit().unwrap();
        db.check().unwrap();
    });
}
