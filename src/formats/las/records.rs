//! The variable-length records that an import needs. The others are passed over unread.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use las::raw::Header;

use super::FORMAT;
use crate::error::Result;
use crate::formats::import::binary::cut_short;
use crate::formats::import::crs::CrsKind;
use crate::limits::{self, RECORD_BYTES};

#[derive(Default)]
pub(super) struct VariableRecords {
    /// How the points are compressed.
    pub compression: Option<Vec<u8>>,
    /// What the bytes after each point's standard ones mean.
    pub extra_bytes: Vec<u8>,
    /// Where the extended records begin, if there are any.
    pub extended_start: Option<u64>,
    wkt: Vec<u8>,
    geo_keys: Vec<u8>,
}

impl VariableRecords {
    pub fn read(input: &mut BufReader<File>, header: &Header, length: u64) -> Result<Self> {
        let mut records = Self::default();
        let mut at = header.header_size.into();
        for _ in 0..header.number_of_variable_length_records {
            // Some writers count a record more than they write.
            if at >= header.offset_to_point_data.into() {
                break;
            }
            at = records.read_one(input, at, 2, length)?;
        }
        if let Some(extended) = header.evlr.filter(|extended| extended.number_of_evlrs > 0) {
            at = *records.extended_start.insert(extended.start_of_first_evlr);
            for _ in 0..extended.number_of_evlrs {
                at = records.read_one(input, at, 8, length)?;
            }
        }
        Ok(records)
    }

    /// Reads the record at `at`, whose size takes `width` bytes, and returns where it ends.
    fn read_one(
        &mut self,
        input: &mut BufReader<File>,
        at: u64,
        width: usize,
        length: u64,
    ) -> Result<u64> {
        let mut head = [0; 60];
        let mut size = [0; 8];
        input.seek(SeekFrom::Start(at.min(length)))?;
        input.read_exact(&mut head[..52 + width])?;
        size[..width].copy_from_slice(&head[20..20 + width]);
        let size = u64::from_le_bytes(size);
        let end = size.checked_add(at + 52 + width as u64).filter(|&end| end <= length);
        let end = end.ok_or_else(|| cut_short(FORMAT))?;
        let owner = head[2..18].split(|&byte| byte == 0).next().unwrap_or_default();
        let content = match (owner, u16::from_le_bytes([head[18], head[19]])) {
            (b"laszip encoded", 22204) => self.compression.insert(Vec::new()),
            (b"LASF_Spec", 4) => &mut self.extra_bytes,
            (b"LASF_Projection", 2112) => &mut self.wkt,
            (b"LASF_Projection", 34735) => &mut self.geo_keys,
            _ => return Ok(end),
        };
        let size = usize::try_from(size).unwrap_or(usize::MAX);
        limits::enforce("a record of a LAS file", size, RECORD_BYTES)?;
        content.resize(size, 0);
        input.read_exact(content)?;
        Ok(end)
    }

    /// Planar unless declared otherwise: a scan in local metres would often fit on the globe.
    pub fn system(&self) -> CrsKind {
        const MODEL: u16 = 1024;
        const GEOGRAPHIC_MODEL: u16 = 2;
        const GEOGRAPHIC_SYSTEM: u16 = 2048;
        const PROJECTED_SYSTEM: u16 = 3072;
        // After a header of the same size, each GeoTIFF key is an id, a place, a count and a value.
        let key = |id: u16| {
            let mut keys = self.geo_keys.as_chunks::<8>().0.iter().skip(1);
            let key = keys.find(|key| key[..2] == id.to_le_bytes())?;
            Some(u16::from_le_bytes([key[6], key[7]]))
        };
        let wkt = String::from_utf8_lossy(&self.wkt);
        let geographic = match wkt.trim_matches(['\0', ' ']) {
            "" if key(PROJECTED_SYSTEM).is_some_and(|code| code != 0) => false,
            "" => match key(MODEL) {
                Some(model) => model == GEOGRAPHIC_MODEL,
                None => key(GEOGRAPHIC_SYSTEM).is_some_and(|code| {
                    matches!(CrsKind::of_epsg(code.into()), CrsKind::Geographic)
                }),
            },
            wkt => matches!(CrsKind::of_wkt(wkt), CrsKind::Geographic),
        };
        if geographic { CrsKind::Geographic } else { CrsKind::Planar }
    }
}
