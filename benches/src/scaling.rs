//! How the time and the memory of each proximity call grow with ten times the points.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};

use anyhow::Result;
use quadrel::{Edges, Proximity, Space};

use crate::peers::Quadrel;
use crate::report::{Samples, duration, figure, table, timed};
use crate::{Settings, data};

/// The system's allocator, which counts bytes while asked to.
struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;
static COUNTING: AtomicBool = AtomicBool::new(false);
static HELD: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);

fn count(bytes: isize) {
    if COUNTING.load(Relaxed) {
        PEAK.fetch_max(HELD.fetch_add(bytes, Relaxed) + bytes, Relaxed);
    }
}

// SAFETY: every call goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        unsafe { System.realloc(pointer, layout, size) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// It is given the typical spacing of the points.
type Call = fn(Proximity, f64) -> quadrel::Result<()>;

fn drain(mut edges: Edges) -> quadrel::Result<()> {
    edges.try_for_each(|edge| edge.map(drop))
}

const CALLS: [(&str, Call); 14] = [
    ("10 nearest", |points, _| drain(points.neighbors(10)?)),
    ("nearest foreign, 3 labels", |points, _| points.foreign_neighbors(|id| Ok(id % 3)).map(drop)),
    ("1,000 closest pairs", |points, _| drain(points.closest_pairs(1000)?)),
    ("pairs within the spacing", |points, spacing| drain(points.pairs_within(spacing)?)),
    ("count of pairs", |points, spacing| points.count_pairs(2.0 * spacing).map(drop)),
    ("spanning tree", |points, _| points.spanning_tree().map(drop)),
    ("DBSCAN", |points, spacing| points.dbscan(2.0 * spacing, 10).map(drop)),
    ("single linkage", |points, _| points.single_linkage(100).map(drop)),
    ("diameter", |points, _| points.diameter().map(drop)),
    ("diameter, ε = 0.01", |points, _| points.diameter_approximate(0.01).map(drop)),
    ("median distance, ε = 0.05", |points, _| points.distance_by_quantile(0.5, 0.05).map(drop)),
    ("sample of 1,000", |points, _| points.sample(1000).map(drop)),
    ("net at 5 spacings", |points, spacing| points.net(5.0 * spacing).map(drop)),
    ("densest 100", |points, _| points.densest(100).map(drop)),
];

pub fn run(settings: &Settings) -> Result<String> {
    let folder = tempfile::tempdir_in(&settings.folder)?;
    let mut rows: Vec<_> = CALLS.iter().map(|(name, _)| vec![(*name).to_owned()]).collect();
    for crowded in [false, true] {
        let load = |len: usize| -> Result<_> {
            let mut data = data::uniform::<2>(len, 1);
            data.iter_mut()
                .step_by(10)
                .filter(|_| crowded)
                .for_each(|position| *position = [333.0, 333.0]);
            let db = Quadrel::load(
                &folder.path().join(format!("{crowded}-{len}")),
                Space::Planar(2),
                data,
            )?;
            Ok((db.begin_read()?.collection("points")?, 1000.0 / (len as f64).sqrt()))
        };
        let sizes = [load(settings.points / 10)?, load(settings.points)?];
        for (row, (name, call)) in rows.iter_mut().zip(CALLS) {
            if crowded && name.starts_with("pairs within") {
                row.extend(["its output is quadratic".to_owned(), String::new()]);
                continue;
            }
            let (mut times, mut peaks): ([Samples; 2], _) = (Default::default(), [0.0; 2]);
            for _ in 0..settings.rounds {
                for ((points, spacing), times) in sizes.iter().zip(&mut times) {
                    times.0.push(timed(|| Ok(call(points.proximity(), *spacing)?))?.1);
                }
            }
            for ((points, spacing), peak) in sizes.iter().zip(&mut peaks) {
                [&HELD, &PEAK].iter().for_each(|counter| counter.store(0, Relaxed));
                COUNTING.store(true, Relaxed);
                call(points.proximity(), *spacing)?;
                COUNTING.store(false, Relaxed);
                *peak = PEAK.load(Relaxed) as f64;
            }
            row.push(times.map(|times| duration(times.median())).join(" → "));
            row.push(peaks.map(|bytes| figure(bytes / 1e6)).join(" → ") + " MB");
        }
    }
    let sizes = format!("{} → {} points", settings.points / 10, settings.points);
    Ok(table(&[&sizes, "uniform: time", "memory", "a tenth on one spot: time", "memory"], &rows))
}
