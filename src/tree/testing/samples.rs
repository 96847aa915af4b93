//! Seeded rows for each kind of tree, in shapes that are hard for it.

use fastrand::Rng;

use super::{OwnedRow, SMALL_ID_ROWS, TreeModel};
use crate::geometry::{Space, sphere};
use crate::tree::RowLayout;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowSample {
    /// Ids that count up, so that every put appends.
    RisingIds,
    /// Keys of two words, of which the first often repeats.
    WordPairs,
    /// Runs of bytes from none to several pages.
    Payloads,
    /// Points in the plane, in all four quadrants.
    Uniform,
    /// Points with 8 axes, of which few fit a leaf.
    EightAxes,
    /// Points that all have one position.
    OneSpot,
    /// Points whose gaps halve from 1 down to the subnormal numbers.
    HalvingGaps,
    /// Whole-numbered points on a line, which pack so well that leaves reach their most rows.
    Line,
    /// Geographic points, some on a pole, where different degrees have one site.
    Globe,
}

impl RowSample {
    pub const ALL: [Self; 9] = [
        Self::RisingIds,
        Self::WordPairs,
        Self::Payloads,
        Self::Uniform,
        Self::EightAxes,
        Self::OneSpot,
        Self::HalvingGaps,
        Self::Line,
        Self::Globe,
    ];

    pub fn layout(self) -> RowLayout {
        match self {
            Self::RisingIds => SMALL_ID_ROWS,
            Self::WordPairs => RowLayout::of_words(0, 2, 3).with_small_leaves(),
            Self::Payloads => RowLayout::of_words(0, 1, 1).with_bytes().tagged(3),
            Self::EightAxes => RowLayout::points(Space::Planar(8)),
            Self::Globe => RowLayout::points(Space::Geographic).tagged(1),
            Self::Uniform | Self::OneSpot | Self::HalvingGaps | Self::Line => {
                RowLayout::points(Space::Planar(2))
            }
        }
    }

    /// A row whose key no other `id` gives.
    pub fn row(self, id: u64, rng: &mut Rng) -> OwnedRow {
        let mut signed = || 2.0 * rng.f64() - 1.0;
        let words = match self {
            Self::RisingIds => vec![id, 0],
            Self::WordPairs => vec![rng.u64(..40), id, 0],
            // Multiplying by an odd number scatters the ids without a collision.
            Self::Payloads => vec![id.wrapping_mul(0x9e37_79b9_7f4a_7c15)],
            Self::Uniform => point_row(&[signed(), signed()], id),
            Self::EightAxes => point_row(&[(); 8].map(|()| signed()), id),
            Self::OneSpot => point_row(&[3.5, -7.25], id),
            Self::HalvingGaps => {
                let x = (0..rng.u32(..1074)).fold(1.0, |x, _| x / 2.0);
                point_row(&[x, x], id)
            }
            Self::Line => point_row(&[f64::from(rng.u16(..)), 1.0], id),
            Self::Globe => {
                let longitude = 180.0 * signed();
                let latitude = (100.0 * signed()).clamp(-90.0, 90.0);
                let site = sphere::unit_vector(longitude, latitude).map(f64::to_bits);
                [&site[..], &[id], &[longitude, latitude, 1.0].map(f64::to_bits)].concat()
            }
        };
        let row = OwnedRow::of_words(&words);
        // Most points keep the weight 1, so that leaves with and without weights both occur.
        if self.layout().holds_points() && rng.u32(..300) > 0 { row } else { self.vary(row, rng) }
    }

    /// The row with the same key and a new value.
    pub fn vary(self, mut row: OwnedRow, rng: &mut Rng) -> OwnedRow {
        let last = row.words.len() - 1;
        match self {
            Self::RisingIds | Self::WordPairs => row.words[last] = rng.u64(..),
            Self::Payloads => {
                let longest = if rng.u32(..50) == 0 { 12_000 } else { 300 };
                row.bytes = vec![0; rng.usize(..longest)];
                rng.fill(&mut row.bytes);
            }
            // Sums of quarters are exact in any order.
            _ => row.words[last] = (f64::from(rng.u8(..)) / 4.0).to_bits(),
        }
        row
    }

    /// A model with the rows of the ids below `len`.
    pub fn model(self, len: u64, rng: &mut Rng) -> TreeModel {
        let mut model = TreeModel::new(self.layout());
        for id in 0..len {
            model.put(self.row(id, rng));
        }
        model
    }
}

/// The row of a planar point of weight 1.
pub fn point_row(position: &[f64], id: u64) -> Vec<u64> {
    position.iter().map(|x| x.to_bits()).chain([id, 1f64.to_bits()]).collect()
}
