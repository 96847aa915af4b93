//! JSON Lines: one object a row, without the fields that the row lacks.

use super::put_object;
use crate::columns::Value;
use crate::formats::export::encoder::Encoder;

pub(crate) struct JsonLinesEncoder {
    pub columns: Vec<String>,
}

impl Encoder for JsonLinesEncoder {
    fn row(&mut self, out: &mut Vec<u8>, fields: &[Option<Value>]) {
        let entries = self.columns.iter().zip(fields);
        put_object(out, entries.filter_map(|(name, field)| Some((name.as_str(), field.as_ref()?))));
        out.push(b'\n');
    }
}
