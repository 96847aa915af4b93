//! The project's targets for speed and size, with what this run measured.

use std::cell::RefCell;

use crate::report::{figure, table};

const SETS: [&str; 3] = ["uniform 2-D", "uk_postcodes", "coastline"];

#[derive(Clone, Copy)]
pub enum Goal {
    AtLeast(f64),
    AtMost(f64),
}

#[derive(Clone, Default)]
pub struct Scores(RefCell<Vec<Vec<String>>>);

impl Scores {
    pub fn record(&self, work: &str, goal: Goal, set: &str, value: f64) {
        let (target, met) = match goal {
            Goal::AtLeast(least) => (format!("≥ {least}"), value >= least),
            Goal::AtMost(most) => (format!("≤ {most}"), value <= most),
        };
        let mut rows = self.0.borrow_mut();
        let row = rows.iter().position(|row| row[0] == work).unwrap_or(rows.len());
        if row == rows.len() {
            rows.push(
                [work.to_owned(), target].into_iter().chain(SETS.map(|_| String::new())).collect(),
            );
        }
        if let Some(column) = SETS.iter().position(|known| *known == set) {
            rows[row][2 + column] = figure(value) + if met { "" } else { " **missed**" };
        }
    }

    pub fn table(&self) -> String {
        table(&[&["work", "target"][..], &SETS].concat(), &self.0.borrow())
    }
}
