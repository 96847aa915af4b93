//! The `quadrel` command, run as a user runs it, and the file formats behind it.

mod apply;
mod bad_input;
mod export;
mod import;
mod library;
mod points;
mod processes;
mod proximity;
mod queries;
mod real_data;
mod shell;
mod trust;
mod upkeep;
mod views;
