//! Reading the node list of a TSPLIB problem.

use crate::columns::Value;
use crate::error::{Error, Result};
use crate::formats::import::input::quoted;
use crate::formats::import::sheet::{Reader, Sheet};
use crate::formats::import::stream::Stream;
use crate::formats::import::system::System;

/// The longest line, in bytes.
const LINE_BYTES: usize = 1 << 16;

const SECTIONS: [&str; 2] = ["NODE_COORD_SECTION", "DISPLAY_DATA_SECTION"];

/// Whether text begins as a TSPLIB file does.
pub(crate) fn begins(head: &[u8]) -> bool {
    let text = String::from_utf8_lossy(head);
    let mut keywords = text.lines().map(|line| line.split(':').next().unwrap_or_default().trim());
    keywords.any(|keyword| keyword == "EDGE_WEIGHT_TYPE" || SECTIONS.contains(&keyword))
}

pub(crate) fn open<'a>(stream: Stream<'a>, sheet: &mut Sheet) -> Result<Box<dyn Reader + 'a>> {
    let column = sheet.add_column("node")?;
    let mut nodes =
        Nodes { stream, line: 0, column, weights: String::new(), promised: None, found: 0 };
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
    sheet.expect_geometry(if geographic { System::Geographic } else { System::Planar });
    if nodes.weights == "GEO" {
        sheet.note("degrees and minutes".into());
    }
    Ok(Box::new(nodes))
}

struct Nodes<'a> {
    stream: Stream<'a>,
    line: u64,
    column: usize,
    /// The `EDGE_WEIGHT_TYPE`.
    weights: String,
    promised: Option<u64>,
    found: u64,
}

impl Nodes<'_> {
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

impl Reader for Nodes<'_> {
    fn read(&mut self, sheet: &mut Sheet) -> Result<bool> {
        let line = self.next_line()?.filter(|line| line != "EOF" && !line.contains("_SECTION"));
        sheet.set_line(self.line);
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
                sheet.set(self.column, Value::from(number));
                sheet.set_geometry(&coordinates);
            }
            None => sheet.spoil(Error::Malformed(format!(
                "expected a node's number and its coordinates, found {}",
                quoted(line)
            ))),
        }
        Ok(true)
    }
}
