//! Sets of numbers, as the rows of views store them: in rising order, each as a step from the last.

use super::Presence;
use crate::error::{Error, Result};
use crate::store::codec::{ByteReader, put_varint};

/// Appends how many numbers there are, and then the step to each from the one before, or from 0.
pub(super) fn encode(numbers: &[u64], out: &mut Vec<u8>) {
    debug_assert!(numbers.is_sorted(), "a list must rise before it is stored");
    put_varint(out, numbers.len() as u64);
    let mut previous = 0;
    for &number in numbers {
        put_varint(out, number - previous);
        previous = number;
    }
}

pub(super) fn decode(input: &mut ByteReader) -> Result<Vec<u64>> {
    let len = input.varint()?;
    // A number takes at least a byte, which bounds what a damaged length can make us reserve. The
    // spare place is for the number that an update is about to add.
    let mut numbers = Vec::with_capacity(input.0.len().min(len as usize) + 1);
    let mut previous = 0u64;
    for _ in 0..len {
        previous = previous
            .checked_add(input.varint()?)
            .ok_or_else(|| Error::damaged("a list does not rise"))?;
        numbers.push(previous);
    }
    Ok(numbers)
}

/// Adds a number to a list, or removes it. Views only ask for real changes, so if the list is as
/// asked already, it was stored wrong.
pub(super) fn update(list: &mut Vec<u64>, number: u64, presence: Presence) -> Result<()> {
    match (list.binary_search(&number), presence) {
        (Err(place), Presence::Added) => list.insert(place, number),
        (Ok(place), Presence::Removed) => drop(list.remove(place)),
        (Ok(_), Presence::Added) | (Err(_), Presence::Removed) => {
            return Err(Error::damaged("a view disagrees with the points; rebuild it"));
        }
    }
    Ok(())
}
