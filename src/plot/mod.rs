//! Pictures of a collection and its views, as SVG and PNG. This needs the `plot` feature.
//!
//! A [`Plot`] becomes a scene of plain marks, which either format then draws. Whatever would make
//! too many marks is painted into an image of the frame's size instead.

mod cells;
mod legend;
mod lines;
mod points;
mod raster;
mod scale;
mod scene;
mod svg;
mod views;
mod window;

use std::io::Write;
use std::path::Path;

use crate::collection::Collection;
use crate::error::{Error, Result};
use crate::geometry::{Position, ToPosition};
use crate::query::Neighbor;
use crate::store::deliver;
use points::PointLayer;
use scene::{Layer, Scene};
use views::ViewLayers;
use window::Window;

/// What to draw of a collection. The points are always there, with axes, a legend and a scale.
///
/// Both axes have one scale. The globe is drawn by longitude and latitude, true to scale at the
/// middle latitude, with edges as great circles. More than 20,000 visible points are drawn as a
/// density, in time that follows the size of the picture. Views and the spanning tree are read
/// whole.
///
/// ```
/// # use quadrel::{Database, Plot, Space, Spanner};
/// # let db = Database::in_memory()?;
/// # let tx = db.begin_write()?;
/// # let mut points = tx.create_collection("points", Space::Planar(2))?;
/// points.bulk_insert([(1, [0.0, 0.0]), (2, [3.0, 4.0]), (3, [5.0, 1.0])])?;
/// points.create_view("mesh", Spanner::stretch(1.5))?;
/// let svg = Plot::new().view("mesh").cells(true).to_svg(&points)?;
/// assert!(svg.starts_with("<svg"));
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Plot {
    size: u32,
    axes: [usize; 2],
    corners: Option<[Position; 2]>,
    title: Option<String>,
    cells: bool,
    views: Vec<String>,
    pairs_of: Option<u64>,
    spanning_tree: bool,
    route: Vec<Neighbor>,
}

impl Plot {
    /// All the points, and nothing else.
    pub fn new() -> Self {
        Self {
            size: 1400,
            axes: [0, 1],
            corners: None,
            title: None,
            cells: false,
            views: Vec::new(),
            pairs_of: None,
            spanning_tree: false,
            route: Vec::new(),
        }
    }

    /// The longer side of the frame, from 200 to 8,000 pixels. The default is 1,400.
    pub fn size(self, pixels: u32) -> Self {
        Self { size: pixels, ..self }
    }

    /// The axes of planar points, counted from 0, that run across and up. The default is 0 and 1.
    pub fn axes(self, across: usize, up: usize) -> Self {
        Self { axes: [across, up], ..self }
    }

    /// Shows only this [box](crate::Region::rectangle). Its corners have two coordinates, for the
    /// axes that are drawn, or all of them, which leaves out the points beyond a slice.
    pub fn window(self, min: impl ToPosition, max: impl ToPosition) -> Result<Self> {
        Ok(Self { corners: Some([min.to_position()?, max.to_position()?]), ..self })
    }

    /// The heading. The default is the collection's name.
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: Some(title.into()), ..self }
    }

    /// Draws the cells of the compressed quadtree, down to a few pixels.
    pub fn cells(self, cells: bool) -> Self {
        Self { cells, ..self }
    }

    /// Adds a view of any kind. A pair of a WSPD is a line between its two cells.
    pub fn view(mut self, name: impl Into<String>) -> Self {
        self.views.push(name.into());
        self
    }

    /// Draws only those pairs of a WSPD that have this point on one side.
    pub fn pairs_of(self, id: u64) -> Self {
        Self { pairs_of: Some(id), ..self }
    }

    /// Draws a minimum spanning tree.
    pub fn spanning_tree(self, spanning_tree: bool) -> Self {
        Self { spanning_tree, ..self }
    }

    /// Draws a [route](crate::SpannerView::route).
    pub fn route(self, route: &[Neighbor]) -> Self {
        Self { route: route.to_vec(), ..self }
    }

    /// The picture as SVG.
    pub fn to_svg(&self, collection: &Collection) -> Result<String> {
        svg::write(&self.compose(collection)?)
    }

    /// The picture as PNG. Its font has Latin, Greek and Cyrillic letters.
    pub fn to_png(&self, collection: &Collection) -> Result<Vec<u8>> {
        raster::write(&self.compose(collection)?)
    }

    /// Writes a `.svg` or a `.png` file, which is replaced only once the new one is complete.
    pub fn to_path(&self, collection: &Collection, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let ends = |end| path.extension().is_some_and(|found| found.eq_ignore_ascii_case(end));
        let bytes = if ends("svg") {
            self.to_svg(collection)?.into_bytes()
        } else if ends("png") {
            self.to_png(collection)?
        } else {
            let reason = format_args!("{} must end in .svg or .png", path.display());
            return Err(Error::invalid("extension", reason));
        };
        deliver(path, |mut file| Ok(file.write_all(&bytes)?))
    }

    fn compose(&self, collection: &Collection) -> Result<Scene> {
        let window = &Window::new(self, collection)?;
        let mut layers: Vec<Layer> = Vec::new();
        if self.cells {
            layers.push(cells::draw(collection, window)?);
        }
        let beneath_lines = layers.len();
        let ViewLayers { lines, highlights } = views::draw(self, collection, window)?;
        layers.extend(lines);
        // Dots would be lost under lines, and lines under a density.
        match points::draw(collection, window)? {
            PointLayer::Dots(dots) => layers.push(dots),
            PointLayer::Density(density) => layers.insert(beneath_lines, density),
        }
        layers.extend(highlights);
        let title = self.title.as_deref().unwrap_or(collection.name());
        legend::arrange(title, collection, window, layers)
    }
}

impl Default for Plot {
    fn default() -> Self {
        Self::new()
    }
}
