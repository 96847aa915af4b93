//! Reading the node list of a TSPLIB problem.

use crate::columns::Value;
use crate::error::{Error, Result};
use crate::formats::import::crs::CrsKind;
use crate::formats::import::input::quoted;
use crate::formats::import::stream::InputStream;
use crate::formats::import::typed::{RowSink, TypedReader};

/// The longest line, in bytes.
const LINE_BYTES: usize = 1 << 16;

const SECTIONS: [&str; 2] = ["NODE_COORD_SECTION", "DISPLAY_DATA_SECTION"];

/// Whether text begins as a TSPLIB file does.
pub(crate) fn begins(head: &[u8]) -> bool {
    let text = String::from_utf8_lossy(head);
    let mut keywords = text.lines().map(|line| line.split(':').next().unwrap_or_default().trim());
    keywords.any(|keyword| keyword == "EDGE_WEIGHT_TYPE" || SECTIONS.contains(&keyword))
}

pub(crate) fn open<'a>(
    stream: InputStream<'a>,
    sink: &mut RowSink,
) -> Result<Box<dyn TypedReader + 'a>> {
    let column = sink.add_column("node")?;
    let mut nodes =
        TsplibReader { stream, line: 0, column, weights: String::new(), promised: None, found: 0 };
    loop {
        let Some(line) = nodes.next_line()? else {
            return Err(Error::Malformed(
                "the problem has no NODE_COORD_SECTION, and so no points".into(),
            ));
        };
        let (keyword, value) = line.split_once(':').unwrap_or((&line, ""));
        match keyword.trim() {
            "DIMENSION" => nodes.promised = value.trim().parse().ok(),
            "EDGE_WEIGHT_TYPE" => nodes.weights = value.trim().to_owned(),
            keyword if SECTIONS.contains(&keyword) => break,
            _ => {}
        }
    }
    let geographic = matches!(&*nodes.weights, "GEO" | "GEOM");
    sink.expect_geometry(if geographic { CrsKind::Geographic } else { CrsKind::Planar });
    if nodes.weights == "GEO" {
        sink.describe("degrees and minutes".into());
    }
    Ok(Box::new(nodes))
}

struct TsplibReader<'a> {
    stream: InputStream<'a>,
    line: u64,
    column: usize,
    /// The `EDGE_WEIGHT_TYPE`.
    weights: String,
    promised: Option<u64>,
    found: u64,
}

impl TsplibReader<'_> {
    /// The next line that has text, trimmed.
    fn next_line(&mut self) -> Result<Option<String>> {
        let mut bytes = Vec::new();
        while bytes.trim_ascii().is_empty() {
            self.stream.read_line(&mut bytes, LINE_BYTES + 1)?;
            self.line += 1;
            crate::limits::enforce("the length of a line", bytes.len(), LINE_BYTES)?;
            if bytes.is_empty() {
                return Ok(None);
            }
        }
        Ok(Some(String::from_utf8_lossy(bytes.trim_ascii()).into_owned()))
    }

    fn node(&self, line: &str) -> Option<(u64, Vec<f64>)> {
        let mut words = line.split_ascii_whitespace();
        let number = words.next()?.parse().ok()?;
        let values = words.map(|word| word.parse().ok()).collect::<Option<Vec<f64>>>()?;
        // What follows the point is minutes.
        let degrees = |value: f64| value.trunc() + value.fract() * 5.0 / 3.0;
        Some(match (&*self.weights, &values[..]) {
            ("GEO", &[latitude, longitude]) => {
                (number, vec![degrees(longitude), degrees(latitude)])
            }
            ("GEOM", &[latitude, longitude]) => (number, vec![longitude, latitude]),
            (_, [_, _] | [_, _, _]) => (number, values),
            _ => return None,
        })
    }
}

impl TypedReader for TsplibReader<'_> {
    fn read(&mut self, sink: &mut RowSink) -> Result<bool> {
        let line = self.next_line()?.filter(|line| line != "EOF" && !line.contains("_SECTION"));
        sink.set_line(self.line);
        let Some(line) = line else {
            return match self.promised.filter(|&promised| promised != self.found) {
                None => Ok(false),
                Some(promised) => Err(Error::Malformed(format!(
                    "DIMENSION is {promised}, but there are {} nodes",
                    self.found
                ))),
            };
        };
        self.found += 1;
        match self.node(&line) {
            Some((number, coordinates)) => {
                sink.set(self.column, Value::from(number));
                sink.set_geometry(&coordinates);
            }
            None => sink.reject(Error::Malformed(format!(
                "expected a node's number and its coordinates, found {}",
                quoted(line)
            ))),
        }
        Ok(true)
    }
}
