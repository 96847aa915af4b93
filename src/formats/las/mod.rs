//! LAS point clouds, versions 1.0 to 1.4, and their compressed form LAZ.
//!
//! The crate's own reader is not used: it loads the first extended record whole, which may be
//! gigabytes of waveforms, and misses a coordinate system in any other.

mod attributes;
mod compressed;
mod records;

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use las::point::Format;
use las::raw::{Header, Point};

use self::attributes::Attributes;
use self::compressed::Compressed;
use self::records::VariableRecords;
use crate::error::{Error, Result};
use crate::formats::import::binary::{cut_short, damaged, guarded};
use crate::formats::import::typed::{RowSink, TypedReader};

const FORMAT: &str = "LAS";

pub(super) fn open(file: File, sink: &mut RowSink) -> Result<Box<dyn TypedReader>> {
    guarded(FORMAT, || Ok(Box::new(LasReader::open(file, sink)?) as _))
}

enum PointData {
    Plain(BufReader<File>),
    Compressed(Box<Compressed>),
}

struct LasReader {
    points: PointData,
    left: u64,
    format: Format,
    /// The scale and the offset of each axis.
    transforms: [(f64, f64); 3],
    attributes: Attributes,
    record: Vec<u8>,
}

impl LasReader {
    fn open(file: File, sink: &mut RowSink) -> Result<Self> {
        let length = file.metadata()?.len();
        let mut input = BufReader::with_capacity(1 << 16, file);
        let header = Header::read_from(&mut input).map_err(translate)?;
        let mut format = Format::new(header.point_data_record_format).map_err(translate)?;
        let size = header.point_data_record_length;
        let extra = size.checked_sub(format.len());
        format.extra_bytes = extra.ok_or_else(|| damaged(FORMAT, "its points are too short"))?;
        let transforms = [
            (header.x_scale_factor, header.x_offset),
            (header.y_scale_factor, header.y_offset),
            (header.z_scale_factor, header.z_offset),
        ];
        let left = match header.large_file {
            Some(large) if large.number_of_point_records > 0 => large.number_of_point_records,
            _ => header.number_of_point_records.into(),
        };
        let records = VariableRecords::read(&mut input, &header, length)?;
        let start = input.seek(SeekFrom::Start(header.offset_to_point_data.into()))?;
        let points = if format.is_compressed {
            let scheme = records.compression.as_deref();
            let scheme = scheme.ok_or_else(|| damaged(FORMAT, "it lacks its LASzip record"))?;
            PointData::Compressed(Box::new(Compressed::open(input, length, scheme, size, left)?))
        } else {
            // Waveforms and extended records follow the points.
            let later = [header.start_of_waveform_data_packet_record, records.extended_start];
            let end = later.into_iter().flatten().filter(|&at| at >= start).fold(length, u64::min);
            match end.saturating_sub(start) / u64::from(size) {
                room if room < left => return Err(cut_short(FORMAT)),
                // A writer that is stopped early never fills in the count.
                room @ 1.. if left == 0 => {
                    let what = format_args!("its header counts no points, but it holds {room}");
                    return Err(damaged(FORMAT, what));
                }
                room if room > left => sink.describe(format!(
                    "the header counts {left} points, but there is room for {room}"
                )),
                _ => {}
            }
            PointData::Plain(input)
        };
        sink.expect_rows(left);
        sink.expect_geometry(records.system());
        let attributes = Attributes::new(&format, &records.extra_bytes, sink)?;
        Ok(Self { points, left, format, transforms, attributes, record: vec![0; size.into()] })
    }

    fn next(&mut self) -> Result<Option<Point>> {
        match &mut self.points {
            PointData::Plain(_) if self.left == 0 => return Ok(None),
            PointData::Compressed(points) if self.left == 0 => {
                return points.finish().map(|()| None);
            }
            PointData::Plain(input) => input.read_exact(&mut self.record)?,
            PointData::Compressed(points) => points.read(&mut self.record)?,
        }
        self.left -= 1;
        Point::read_from(&self.record[..], &self.format).map(Some).map_err(translate)
    }
}

impl TypedReader for LasReader {
    fn read(&mut self, sink: &mut RowSink) -> Result<bool> {
        let Some(point) = guarded(FORMAT, || self.next())? else {
            return Ok(false);
        };
        let mut position = [point.x, point.y, point.z].map(f64::from);
        for (coordinate, (scale, offset)) in position.iter_mut().zip(self.transforms) {
            *coordinate = *coordinate * scale + offset;
        }
        sink.set_geometry(&position);
        self.attributes.set(&point, sink);
        Ok(true)
    }
}

fn translate(error: las::Error) -> Error {
    match error {
        las::Error::Io(cause) => cause.into(),
        other => damaged(FORMAT, other),
    }
}
