use super::sheet::{Reader, Sheet};
use crate::Result;

pub(super) fn open(_: std::fs::File, _: &mut Sheet) -> Result<Box<dyn Reader>> {
    Err(crate::Error::Malformed("this format cannot be read yet".into()))
}

pub(super) fn write(_: &crate::Collection, _: &mut (dyn std::io::Write + Send)) -> Result<()> {
    Err(crate::Error::Malformed("this format cannot be written yet".into()))
}
