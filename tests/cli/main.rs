//! The `quadrel` command, run as a user runs it, and the file formats behind it.

mod apply;
mod bad_input;
mod dialects;
mod export;
mod formats_binary;
mod formats_clouds;
mod formats_gpx;
mod formats_outside;
mod formats_parquet;
mod import;
mod keys;
mod library;
mod plot;
mod points;
mod processes;
mod proximity;
mod queries;
mod real_data;
mod real_files;
mod selection;
mod shell;
mod streaming;
mod text_formats;
mod trust;
mod upkeep;
mod views;
