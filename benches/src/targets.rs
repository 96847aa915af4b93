//! The project's targets for speed and size, with what a suite measured.

use crate::report::{figure, table};

#[derive(Clone, Copy)]
pub enum Goal {
    /// For a ratio, which is always better when higher.
    AtLeast(f64),
    /// For a size.
    AtMost(f64),
}

/// A table with a row for each target and a column for each data set.
#[derive(Default)]
pub struct Targets {
    sets: Vec<&'static str>,
    rows: Vec<Row>,
}

struct Row {
    work: String,
    goal: String,
    /// The name of each set that was measured, and its figure.
    results: Vec<(&'static str, String)>,
}

impl Targets {
    pub fn record(&mut self, work: &str, goal: Goal, set: &'static str, value: f64) {
        let (goal, met) = match goal {
            Goal::AtLeast(least) => (format!("≥ {least}"), value >= least),
            Goal::AtMost(most) => (format!("≤ {most}"), value <= most),
        };
        if !self.sets.contains(&set) {
            self.sets.push(set);
        }
        let result = (set, figure(value) + if met { "" } else { " **missed**" });
        match self.rows.iter_mut().find(|row| row.work == work) {
            Some(row) => row.results.push(result),
            None => self.rows.push(Row { work: work.to_owned(), goal, results: vec![result] }),
        }
    }

    /// Empty if no set with targets was run.
    pub fn table(&self) -> String {
        if self.rows.is_empty() {
            return String::new();
        }
        let cells = |row: &Row| {
            let results = self.sets.iter().map(|set| {
                let result = row.results.iter().find(|(name, _)| name == set);
                result.map(|(_, figure)| figure.clone()).unwrap_or_default()
            });
            [row.work.clone(), row.goal.clone()].into_iter().chain(results).collect()
        };
        let rows: Vec<_> = self.rows.iter().map(cells).collect();
        table(&[&["target", "goal"][..], &self.sets].concat(), &rows)
    }
}
