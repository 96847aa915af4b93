//! Keeping the names of columns apart.

use std::collections::{HashMap, HashSet};

/// Gives each repeat of a name the first of the suffixes `_2`, `_3`, ... that no other name has.
pub(crate) fn distinct(mut names: Vec<String>) -> Vec<String> {
    let mut taken: HashSet<String> = names.iter().cloned().collect();
    let mut last_suffix = HashMap::new();
    for name in &mut names {
        let suffix = last_suffix.entry(name.clone()).or_insert(0_usize);
        *suffix += 1;
        if *suffix > 1 {
            while !taken.insert(format!("{name}_{suffix}")) {
                *suffix += 1;
            }
            *name = format!("{name}_{suffix}");
        }
    }
    names
}

/// The name, with the first of those suffixes that it needs.
#[cfg(feature = "text")]
pub(crate) fn unused(name: &str, taken: impl Fn(&str) -> bool) -> String {
    let mut candidates = [name.to_owned()].into_iter().chain((2..).map(|n| format!("{name}_{n}")));
    candidates.find(|candidate| !taken(candidate)).unwrap_or_default()
}
