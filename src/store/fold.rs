//! Applying the entries of the log to redb's table.
//!
//! Making a value from its deltas takes about as long as putting it into redb. So for a long log, a
//! second thread makes the values while the caller's puts them.

use std::ops::Range;
use std::sync::mpsc::sync_channel;

use super::frame::Address;
use super::log::{Fate, Layers};
use super::snapshot;
use super::table::{TableSnapshot, TableWriter};
use crate::error::Result;

/// With fewer values than this, a second thread saves less than it costs to start.
const LEAST_FOR_THREAD: usize = 256;
/// The bytes that one thread hands to the other at a time, and how many such chunks may wait.
const CHUNK_BYTES: usize = 128 << 10;
const WAITING_CHUNKS: usize = 2;

#[derive(Default)]
struct Chunk {
    bodies: Vec<u8>,
    /// The address of each value, and where its body is.
    values: Vec<(Address, Range<usize>)>,
}

/// Writes the outcome of `layers`, which follow the checkpoint `base`.
pub fn fold(layers: Layers, base: &TableSnapshot, table: &mut TableWriter) -> Result<()> {
    let mut addresses = Vec::new();
    for (number, fate) in layers.fates(u64::MAX)? {
        match fate {
            Fate::Removed => table.remove(number)?,
            Fate::Version(version) => addresses.push(Address { number, version }),
        }
    }
    let mut put = |chunk: Result<Chunk>| {
        let Chunk { bodies, values } = chunk?;
        values.into_iter().try_for_each(|(address, body)| table.put(address, &bodies[body]))
    };
    let chunks = || make_chunks(layers, base, &addresses);
    if addresses.len() < LEAST_FOR_THREAD {
        return chunks().try_for_each(put);
    }
    std::thread::scope(|scope| {
        let (sender, receiver) = sync_channel(WAITING_CHUNKS);
        // Sending fails, and so the thread ends, once the receiver has met an error.
        let make = move || chunks().all(|chunk| sender.send(chunk).is_ok());
        match std::thread::Builder::new().spawn_scoped(scope, make) {
            Ok(_) => receiver.into_iter().try_for_each(&mut put),
            Err(_) => chunks().try_for_each(&mut put),
        }
    })
}

fn make_chunks(
    layers: Layers,
    base: &TableSnapshot,
    addresses: &[Address],
) -> impl Iterator<Item = Result<Chunk>> {
    let mut addresses = addresses.iter();
    std::iter::from_fn(move || {
        let mut chunk = Chunk::default();
        while chunk.bodies.len() < CHUNK_BYTES
            && let Some(&address) = addresses.next()
        {
            let start = chunk.bodies.len();
            let recipe = layers.recipe(address);
            if let Err(error) =
                recipe.and_then(|recipe| snapshot::make(base, &recipe, &mut chunk.bodies))
            {
                return Some(Err(error));
            }
            chunk.values.push((address, start..chunk.bodies.len()));
        }
        (!chunk.values.is_empty()).then_some(Ok(chunk))
    })
}
