//! What a point has besides its position: the values of its properties, the names of a
//! collection's columns, and the bytes in which both are stored.

mod extras;
pub(crate) mod names;
mod schema;
mod value;

pub(crate) use extras::Extras;
pub(crate) use schema::Schema;
pub use value::{Properties, Value};
