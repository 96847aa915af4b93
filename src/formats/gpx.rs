use super::sheet::{Reader, Sheet};
use super::stream::Stream;
use crate::Result;

pub(super) fn open<'a>(_: Stream<'a>, _: &mut Sheet) -> Result<Box<dyn Reader + 'a>> {
    Err(crate::Error::Malformed("this format cannot be read yet".into()))
}
