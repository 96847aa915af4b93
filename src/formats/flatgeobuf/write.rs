//! Writing features in Q-order, one at a time. There is no index, which would have to come first.

use std::io::{BufWriter, Write};

use flatbuffers::FlatBufferBuilder;
use flatgeobuf::{
    Column, ColumnArgs, ColumnType, Crs, CrsArgs, Feature, FeatureArgs, Geometry, GeometryArgs,
    GeometryType, Header, HeaderArgs,
};

use super::{MAGIC, PLANAR};
use crate::collection::Collection;
use crate::error::{Error, Result};
use crate::formats::export::fields::PointFields;
use crate::formats::export::types::{ColumnTypes, ExportType, present};
use crate::geometry::Space;

pub(in crate::formats) fn write(
    collection: &Collection,
    out: &mut (dyn Write + Send),
) -> Result<()> {
    let dimensions = collection.space().dimensions();
    if dimensions > 3 {
        let reason = format_args!(
            "FlatGeobuf holds at most 3 coordinates, and these points have {dimensions}; \
             write Parquet or CSV"
        );
        return Err(Error::invalid("format", reason));
    }
    let fields = PointFields::new(collection, false, false);
    let ColumnTypes { kinds, extent } = ColumnTypes::of(collection, &fields)?;
    let kept: Vec<_> = (0..kinds.len()).filter(|at| !fields.position.contains(at)).collect();

    let mut out = BufWriter::with_capacity(1 << 16, out);
    let mut builder = FlatBufferBuilder::new();
    let columns = kept.iter().map(|&at| (&*fields.names[at], kinds[at]));
    build_header(&mut builder, collection, columns, extent);
    out.write_all(&MAGIC)?;
    out.write_all(builder.finished_data())?;

    let mut row = Vec::new();
    let mut properties = Vec::new();
    let mut ticker = collection.monitor.ticker("writing", collection.len());
    for point in collection.points()? {
        let point = point?;
        fields.fill(&point, None, &mut row)?;
        properties.clear();
        // The limit on property names keeps the index within 16 bits.
        for (index, &at) in (0_u16..).zip(&kept) {
            let Some(value) = present(&row[at]) else { continue };
            properties.extend(index.to_le_bytes());
            let start = properties.len();
            kinds[at].put(&mut properties, value);
            if matches!(kinds[at], ExportType::Text | ExportType::Json) {
                let length = (properties.len() - start) as u32;
                properties.splice(start..start, length.to_le_bytes());
            }
        }
        build_feature(&mut builder, &point.position, &properties);
        out.write_all(builder.finished_data())?;
        ticker.tick()?;
    }
    collection.monitor.proceed()?;
    Ok(out.flush()?)
}

fn build_header<'a>(
    builder: &mut FlatBufferBuilder,
    collection: &Collection,
    columns: impl Iterator<Item = (&'a str, ExportType)>,
    extent: Option<[f64; 4]>,
) {
    let column = |(name, kind)| {
        let type_ = match kind {
            ExportType::Bool => ColumnType::Bool,
            ExportType::Signed => ColumnType::Long,
            ExportType::Unsigned => ColumnType::ULong,
            ExportType::Float => ColumnType::Double,
            ExportType::Json => ColumnType::Json,
            ExportType::Text => ColumnType::String,
        };
        let name = Some(builder.create_string(name));
        Column::create(builder, &ColumnArgs { name, type_, ..Default::default() })
    };
    let columns: Vec<_> = columns.map(column).collect();
    let geographic = collection.space() == Space::Geographic;
    let header = HeaderArgs {
        name: Some(builder.create_string(collection.name())),
        envelope: extent.map(|extent| builder.create_vector(&extent)),
        geometry_type: GeometryType::Point,
        has_z: collection.space().dimensions() == 3,
        columns: Some(builder.create_vector(&columns)),
        features_count: collection.len(),
        index_node_size: 0,
        crs: geographic.then(|| {
            let org = Some(builder.create_string("EPSG"));
            Crs::create(builder, &CrsArgs { org, code: 4326, ..Default::default() })
        }),
        metadata: (!geographic).then(|| builder.create_string(PLANAR)),
        ..Default::default()
    };
    let header = Header::create(builder, &header);
    builder.finish_size_prefixed(header, None);
}

fn build_feature(builder: &mut FlatBufferBuilder, position: &[f64], properties: &[u8]) {
    builder.reset();
    let (xy, z) = position.split_at(2);
    let geometry = GeometryArgs {
        xy: Some(builder.create_vector(xy)),
        z: (!z.is_empty()).then(|| builder.create_vector(z)),
        ..Default::default()
    };
    let feature = FeatureArgs {
        geometry: Some(Geometry::create(builder, &geometry)),
        properties: Some(builder.create_vector(properties)),
        columns: None,
    };
    let feature = Feature::create(builder, &feature);
    builder.finish_size_prefixed(feature, None);
}
