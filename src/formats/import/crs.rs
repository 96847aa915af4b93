//! Whether a declared coordinate system means the globe. Coordinates are never transformed.

use serde_json::Value as Json;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CrsKind {
    Geographic,
    Planar,
    /// Geographic if the values fit the globe.
    Unknown,
}

impl CrsKind {
    /// Knows the common geographic codes, and the long runs of the EPSG register (version 11)
    /// that have none. For the rest the values decide: projected ones are far too large for degrees.
    pub fn of_epsg(code: u32) -> Self {
        match code {
            4326 | 4979 | 4258 | 4267 | 4269 | 4283 | 4490 | 4617 | 4674 => Self::Geographic,
            2000..=3816 | 3825..=3887 | 4389..=4462 | 4491..=4554 | 5596..=5680 | 5887..=6133 => {
                Self::Planar
            }
            6366..=6666 | 6784..=6880 | 7142..=7371 | 7374..=7656 | 7692..=7796 | 8088..=8230 => {
                Self::Planar
            }
            9793..=9865 | 20047..=32767 | 900_913 => Self::Planar,
            _ => Self::Unknown,
        }
    }

    /// A projected system contains a geographic one, so the first keyword counts.
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    pub fn of_wkt(text: &str) -> Self {
        let keywords = text.split(|c: char| !c.is_ascii_alphabetic() && c != '_');
        let system = |keyword: &str| match keyword.to_ascii_uppercase().as_str() {
            "GEOGCS" | "GEOGCRS" | "GEOGRAPHICCRS" => Some(Self::Geographic),
            "PROJCS" | "PROJCRS" | "PROJECTEDCRS" | "GEOCCS" | "LOCAL_CS" | "ENGCRS"
            | "ENGINEERINGCRS" => Some(Self::Planar),
            _ => None,
        };
        keywords.filter_map(system).next().unwrap_or(Self::Unknown)
    }

    /// A name such as `EPSG:27700`, or its URN or URL.
    pub fn of_name(text: &str) -> Self {
        let text = text.to_ascii_uppercase();
        match text.rsplit([':', '/', '#']).next().unwrap_or_default() {
            "CRS84" | "CRS84H" | "CRS83" | "CRS27" => Self::Geographic,
            code if text.contains("EPSG") => code.parse().map_or(Self::Unknown, Self::of_epsg),
            _ => Self::Unknown,
        }
    }

    #[cfg_attr(not(feature = "parquet"), allow(dead_code))]
    pub fn of_projjson(json: &Json) -> Self {
        match json["type"].as_str() {
            Some("GeographicCRS") => Self::Geographic,
            Some("ProjectedCRS" | "DerivedProjectedCRS" | "EngineeringCRS") => Self::Planar,
            Some("BoundCRS") => Self::of_projjson(&json["source_crs"]),
            Some("CompoundCRS") => Self::of_projjson(&json["components"][0]),
            _ => Self::Unknown,
        }
    }
}
