//! The library, through its public interface.

#[path = "../model/mod.rs"]
mod model;

mod cases;
mod cells;
mod database;
mod filters;
mod geometry;
mod histories;
mod keys;
mod layers;
mod log;
mod polygons;
mod proximity;
mod real_views;
mod refusals;
mod threads;
mod view_calls;
mod view_histories;
