//! Opening an input with the reader for its format, which its contents decide and not its name.

use std::cell::Cell;
use std::fs::File;
use std::io::Seek;
use std::rc::Rc;

use super::encoding::{self, DetectedEncoding};
use super::source::RowSource;
use super::stream::{InputStream, blame};
use super::typed::{RowSink, TypedReader, TypedSource};
use crate::error::{Error, Note, Result, Setting};
use crate::formats::csv::{CsvSource, DelimitedKind};
use crate::formats::{Format, Import, Input, format, json, ply, tsplib};
use crate::monitor::Monitor;

/// An input that is ready to be read.
pub(crate) struct OpenInput<'a> {
    pub source: Box<dyn RowSource + 'a>,
    pub name: String,
    pub format: Format,
    encoding: Rc<DetectedEncoding>,
}

impl OpenInput<'_> {
    /// The format and its dialect. The encoding is known only once the file has been read.
    pub fn describe(&self) -> Vec<String> {
        let title = match self.format {
            Format::GeoJson if self.source.preview().system.is_none() => "JSON".to_owned(),
            Format::Csv if self.source.preview().unnamed && self.source.columns()[0] == "x" => {
                "XYZ".to_owned()
            }
            format => format.to_string(),
        };
        let encoding = self.encoding.encoding.get().map(|encoding| encoding.name().to_owned());
        [title].into_iter().chain(encoding).chain(self.source.describe()).collect()
    }

    /// What was left out of the file, or was not read as it is written.
    pub fn notes(&self) -> impl Iterator<Item = Note> {
        self.source.notes().into_iter().chain(self.encoding.note())
    }
}

/// What opening an input needs to know besides the input.
pub(crate) struct InputOpener<'i> {
    pub import: &'i Import,
    /// The names that the coordinates have in the collection, if it exists.
    pub axes: &'i [String],
    /// Rises by each stored byte that is read.
    pub bytes_read: &'i Rc<Cell<u64>>,
    pub monitor: &'i Monitor,
}

impl InputOpener<'_> {
    pub fn open<'a>(&self, input: Input<'a>) -> Result<OpenInput<'a>> {
        let name = input.name().to_owned();
        self.recognise(input, name.clone()).map_err(|cause| blame(&name, cause))
    }

    fn recognise<'a>(&self, input: Input<'a>, name: String) -> Result<OpenInput<'a>> {
        let path = input.file().map(ToOwned::to_owned);
        let counted = self.bytes_read.get();
        let (mut stream, compressed) = input.open_bytes(self.bytes_read)?;
        let format =
            self.import.format.map_or_else(|| by_magic(stream.head(16)?), |f| Ok(Some(f)))?;
        if let Some(format @ (Format::Parquet | Format::FlatGeobuf | Format::Las | Format::Npy)) =
            format
        {
            let (file, size) = match path.filter(|_| !compressed) {
                Some(path) => {
                    self.bytes_read.set(counted);
                    (File::open(&path)?, path.metadata()?.len())
                }
                None => (self.spool(stream)?, 0),
            };
            let progress = Some((size, self.bytes_read.clone()));
            let source =
                TypedSource::new(name.clone(), progress, |sink| open_binary(format, file, sink))?;
            return Ok(OpenInput {
                source: Box::new(source),
                name,
                format,
                encoding: Rc::default(),
            });
        }
        let given = self.import.encoding.as_deref().map(encoding::named).transpose()?;
        let (mut stream, encoding) = match format {
            // Its records may be binary, so it is never decoded.
            Some(Format::Ply) => (stream, Rc::default()),
            _ => encoding::decode(stream, given)?,
        };
        let extension = format::extension(name.as_ref());
        let format = match format {
            Some(format) => format,
            None => by_text(stream.head(1 << 14)?, extension.as_deref())?,
        };
        let source: Box<dyn RowSource> = match format {
            Format::Csv | Format::Xyz => {
                let kind = match extension.as_deref() {
                    _ if format == Format::Xyz => DelimitedKind::Xyz,
                    _ if self.import.format.is_some() => DelimitedKind::Csv,
                    Some("csv" | "tsv") => DelimitedKind::Csv,
                    _ => DelimitedKind::Unknown,
                };
                Box::new(CsvSource::new(stream, self.import, self.axes, kind)?)
            }
            _ => Box::new(TypedSource::new(name.clone(), None, |sink| {
                open_text(format, self.import, stream, sink)
            })?),
        };
        Ok(OpenInput { source, name, format, encoding })
    }

    /// Binary formats are read out of order, so a stream must become a file first.
    fn spool(&self, mut stream: InputStream) -> Result<File> {
        let folder = std::env::temp_dir();
        let mut file = tempfile::tempfile_in(&folder).map_err(|e| Error::io(&folder, e))?;
        loop {
            let bytes = stream.fill()?;
            let len = bytes.len();
            if len == 0 {
                file.rewind()?;
                return Ok(file);
            }
            std::io::Write::write_all(&mut file, bytes).map_err(|e| Error::io(&folder, e))?;
            stream.consume(len);
            self.monitor.proceed()?;
        }
    }
}

#[cfg_attr(not(feature = "formats"), allow(unused_variables))]
fn open_binary(format: Format, file: File, sink: &mut RowSink) -> Result<Box<dyn TypedReader>> {
    match format {
        #[cfg(feature = "parquet")]
        Format::Parquet => crate::formats::parquet::open(file, sink),
        #[cfg(feature = "flatgeobuf")]
        Format::FlatGeobuf => crate::formats::flatgeobuf::open(file, sink),
        #[cfg(feature = "las")]
        Format::Las => crate::formats::las::open(file, sink),
        #[cfg(feature = "npy")]
        Format::Npy => crate::formats::npy::open(file, sink),
        _ => Err(format.left_out()),
    }
}

fn open_text<'a>(
    format: Format,
    import: &Import,
    stream: InputStream<'a>,
    sink: &mut RowSink,
) -> Result<Box<dyn TypedReader + 'a>> {
    match format {
        Format::Tsplib => tsplib::open(stream, sink),
        Format::Ply => ply::open(stream, sink),
        #[cfg(feature = "gpx")]
        Format::Gpx => crate::formats::gpx::open(stream, sink),
        Format::Table => Err(Error::invalid("format", "a table cannot be read; use csv")),
        _ if format.holds_rows() => json::read::open(stream, import.format),
        _ => Err(format.left_out()),
    }
}

fn by_magic(head: &[u8]) -> Result<Option<Format>> {
    const READ: [(&[u8], Format); 4] = [
        (b"PAR1\x15", Format::Parquet),
        (b"fgb\x03", Format::FlatGeobuf),
        (b"LASF", Format::Las),
        (b"\x93NUMPY", Format::Npy),
    ];
    const REFUSED: [(&[u8], &str); 9] = [
        (b"PK\x03\x04", "a zip archive or a workbook; unpack it, or save the sheet as CSV"),
        (b"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
        (b"\0\0\x27\x0a", "a shapefile; convert it with `ogr2ogr out.fgb FILE`"),
        (
            b"SQLite format 3",
            "a GeoPackage or SQLite database; convert it with `ogr2ogr out.fgb FILE`",
        ),
        (b"BZh91AY", "compressed with bzip2; unpack it, or pipe it to standard input"),
        (b"\xfd7zXZ", "compressed with xz; unpack it, or pipe it to standard input"),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it, or pipe it to standard input"),
        (b"ARROW1", "an Arrow file; save it as Parquet"),
        (b"PARE\x15", "an encrypted Parquet file; decrypt it"),
    ];
    if let Some((_, what)) = REFUSED.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(Error::Malformed(format!("this is {what}")));
    }
    if ply::begins(head) {
        return Ok(Some(Format::Ply));
    }
    // Headers of CSV can begin with these letters too, but have no control characters.
    let binary = head.iter().any(|byte| *byte < b'\t' || *byte == 0x15);
    let parquet = (head.starts_with(b"PAR1") && binary).then_some(Format::Parquet);
    Ok(READ
        .iter()
        .find(|(magic, _)| binary && head.starts_with(magic))
        .map(|read| read.1)
        .or(parquet))
}

fn by_text(head: &[u8], extension: Option<&str>) -> Result<Format> {
    let head = head.trim_ascii_start();
    if let Some(what) = mesh_or_grid(head) {
        let why = format!(
            "this is {what}, in which not every row of numbers is a point; convert it to PLY or XYZ"
        );
        let setting = Setting::Format(Some("xyz".into()));
        return Err(
            Error::Malformed(why).suggest(", or give {} if it is only a list of points", [setting])
        );
    }
    let second = head.get(1..).and_then(|rest| rest.trim_ascii_start().first());
    let named = extension.and_then(|extension| extension.parse().ok());
    Ok(match (head.first(), second) {
        (Some(b'\x1e'), _) => Format::GeoJsonSequence,
        (Some(b'{'), Some(b'"' | b'}')) | (Some(b'['), Some(b'{' | b'[' | b']')) => Format::GeoJson,
        (Some(b'<'), Some(b'?' | b'!')) => Format::Gpx,
        _ if [&b"<gpx"[..], b"<kml", b"<html"].iter().any(|tag| head.starts_with(tag)) => {
            Format::Gpx
        }
        _ if tsplib::begins(head) => Format::Tsplib,
        _ if ply::begins(head) => Format::Ply,
        _ => match named {
            Some(format @ (Format::Parquet | Format::FlatGeobuf | Format::Las | Format::Npy)) => {
                let why = format!("this does not begin as a file of {format} does");
                return Err(Error::Malformed(why)
                    .suggest("; if it is text, name its format with {}", [Setting::Format(None)]));
            }
            _ if head.iter().filter(|byte| **byte < b'\t').count() > 1 + head.len() / 100 => {
                return Err(Error::Malformed("this is neither text nor a known format".into()));
            }
            Some(Format::Table) | None => Format::Csv,
            Some(format) => format,
        },
    })
}

/// Names a format that would pass for XYZ, so that its faces or its cells became points.
fn mesh_or_grid(head: &[u8]) -> Option<&'static str> {
    let text = String::from_utf8_lossy(head);
    let lines = || text.lines().map(str::trim).filter(|line| !line.is_empty());
    let keywords = || lines().filter_map(|line| line.split_ascii_whitespace().next());
    let has = |keyword: &str| keywords().any(|word| word.eq_ignore_ascii_case(keyword));
    let first = keywords().find(|word| !word.starts_with('#'))?;
    Some(match first {
        _ if text.starts_with("# vtk DataFile") => "a VTK file",
        "OFF" | "COFF" | "NOFF" | "CNOFF" => "an OFF mesh",
        "$MeshFormat" => "a Gmsh mesh",
        "DSAA" => "a Surfer grid",
        "solid" if has("facet") => "an STL mesh",
        "mtllib" | "o" | "g" | "v" if has("v") && ["f", "vn", "vt"].into_iter().any(has) => {
            "an OBJ mesh"
        }
        _ if first.eq_ignore_ascii_case("ncols") && has("nrows") => "an Esri grid",
        _ => return None,
    })
}
