use super::sheet::{Reader, Sheet};
use crate::Result;

pub(super) fn open(_: std::fs::File, _: &mut Sheet) -> Result<Box<dyn Reader>> {
    Err(crate::Error::Malformed("this format cannot be read yet".into()))
}
