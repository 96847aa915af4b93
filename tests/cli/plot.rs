//! Pictures, read back from their SVG.

use crate::shell::{Shell, lattice};

fn svg(shell: &Shell, flags: &str) -> String {
    shell.out(&format!("plot db out.svg {flags}"));
    String::from_utf8(shell.read("out.svg")).unwrap()
}

fn numbers(text: &str) -> Vec<f64> {
    text.split(|c: char| !c.is_ascii_digit() && c != '.').filter_map(|n| n.parse().ok()).collect()
}

/// The centres of the dots, without the legend's.
fn dots(svg: &str) -> Vec<[f64; 2]> {
    let group = svg.split("<g fill=\"#").nth(1).unwrap().split("</g>").next().unwrap();
    let circles = group.lines().filter(|line| line.starts_with("<circle")).map(numbers);
    circles.map(|circle| [circle[0], circle[1]]).collect()
}

/// The paths of the first layer of lines, as x, y, x, y and so on.
fn paths(svg: &str) -> Vec<Vec<f64>> {
    let group = svg.split("<g fill=\"none\"").nth(1).unwrap().split("</g>").next().unwrap();
    group.lines().filter(|line| line.starts_with("<path")).map(numbers).collect()
}

#[test]
fn both_axes_and_the_bar_have_one_scale_and_up_is_up() {
    let shell = Shell::with("x,y\n0,0\n40,0\n0,30\n", "");
    let picture = svg(&shell, "--box -10,-10,90,40 --size 1000");
    let mut found = dots(&picture);
    found.sort_by(|a, b| a.partial_cmp(b).unwrap());
    assert_eq!(found, [[100.0, 100.0], [100.0, 400.0], [500.0, 400.0]]);
    let bar = numbers(picture.lines().rfind(|line| line.starts_with("<path")).unwrap());
    assert_eq!(bar[4] - bar[0], 100.0);
    assert!(picture.contains(">10</text>") && picture.contains(">3 points</text>"));
}

#[test]
fn a_line_across_the_180th_meridian_is_cut_unless_the_picture_spans_it() {
    let shell = Shell::with("lon,lat\n170,0\n-170,0\n", "");
    let world = paths(&svg(&shell, "--mst --box -180,-90,180,90 --size 360"));
    let ends: Vec<_> = world.iter().map(|path| (path[0], path[path.len() - 2])).collect();
    assert_eq!(ends, [(350.0, 360.0), (0.0, 10.0)]);
    let pacific = svg(&shell, "--mst");
    assert!(pacific.contains(">180°<") && pacific.contains(">174° W<"), "{pacific}");
    assert_eq!(paths(&pacific).len(), 1);
}

#[test]
fn an_edge_on_the_globe_follows_its_great_circle() {
    let shell = Shell::with("lon,lat\n-45,45\n45,45\n", "");
    let path = paths(&svg(&shell, "--mst --box -90,-90,90,90 --size 1800")).remove(0);
    let top = path.iter().skip(1).step_by(2).fold(f64::MAX, |top, &y| top.min(y));
    assert!((90.0 - top / 10.0 - 2_f64.sqrt().atan().to_degrees()).abs() < 0.02, "{top}");
}

#[test]
fn a_slice_has_only_its_own_points_and_lines() {
    let shell = Shell::with("x,y,z\n1,1,0\n2,1,0\n1,1,50\n1,3,50\n", "");
    let picture = svg(&shell, "--mst --box 0,0,-1,4,4,1 --size 400");
    assert_eq!(dots(&picture).len(), 2);
    let lines = paths(&picture).concat();
    assert!(lines.len() == 4 && lines[1] == 300.0 && lines[3] == 300.0, "{lines:?}");
}

#[test]
fn each_layer_is_in_the_legend() {
    let shell = Shell::with(&lattice(300), "");
    for view in ["spanner", "wspd", "closest-pair"] {
        shell.out(&format!("view add db {view}"));
    }
    let flags = "--cells --mst --view spanner --view wspd --view closest-pair --route 1 100";
    let picture = svg(&shell, flags);
    for label in
        ["quadtree cells", "stretch 1.5", "wspd: ", "1 apart", "tree: length 299", "length 99<"]
    {
        assert!(picture.contains(label), "no {label}");
    }
    assert!(svg(&shell, "--view wspd --pairs-of 1").contains("with point 1<"));
    shell.out(&format!("plot db out.png {flags}"));
    assert!(shell.read("out.png").starts_with(b"\x89PNG"));
}

#[test]
fn many_points_and_lines_become_images_of_the_frames_size() {
    let shell = Shell::with(&lattice(25_000), "");
    let picture = svg(&shell, "--mst --size 300");
    assert!(picture.contains("25,000 points") && !picture.contains("<circle"));
    assert!(picture.len() < 200_000, "{}", picture.len());
    assert_eq!(dots(&svg(&shell, "--box 0,0,9,9")).len(), 100);
}

#[test]
fn hard_shapes_give_a_picture_with_every_point_in_the_frame() {
    for rows in
        ["5,5", "0,0\n0,9", "1.7e308,-1.7e308\n-1.7e308,1.7e308", "0,0\n5e-324,0", "1e20,0\n1e20,1"]
    {
        let shell = Shell::with(&format!("x,y\n{rows}\n"), "");
        let picture = svg(&shell, "--cells --mst");
        assert!(!picture.contains("NaN") && !picture.contains("<circle cx=\"-"), "{rows}");
        let inside = dots(&picture).into_iter().filter(|dot| dot[0].max(dot[1]) <= 1400.0);
        assert_eq!(inside.count(), rows.lines().count(), "{rows}");
        shell.out("plot db out.png --cells --mst --size 200");
    }
    for rows in ["0,90", "0,90\n0,-90", "0,0\n180,0", "180,0\n-180,0"] {
        let shell = Shell::with(&format!("lon,lat\n{rows}\n"), "");
        assert_eq!(dots(&svg(&shell, "--cells --mst")).len(), rows.lines().count(), "{rows}");
    }
    let shell = Shell::new();
    shell.out("create db --geo");
    assert!(svg(&shell, "--cells --mst").contains("0 points"));
}

#[test]
fn names_stay_text() {
    let shell = Shell::with("<b>,a&\u{1}\n1,2\n", "--coords 1,2 --header 1");
    assert!(svg(&shell, "").contains("&lt;b&gt; across, a&amp;\u{fffd} up"));
}

#[test]
fn a_refused_plot_says_why_and_writes_nothing() {
    let shell = Shell::with(&lattice(9), "");
    for (line, status, why) in [
        ("out.jpg", 1, ".svg or .png"),
        ("db", 2, "the database itself"),
        ("out.svg --view mesh", 1, "no view named 'mesh'"),
        ("out.svg --route 1 2", 1, "needs a spanner"),
        ("out.svg --box 0,0,1", 2, "3 numbers"),
        ("out.svg --box 0,0,0,1", 1, "no width"),
        ("out.svg --axes x,z", 2, "two of x, y"),
        ("out.svg --size 9", 1, "from 200"),
    ] {
        shell.run(&format!("plot db {line}")).ends(status, &[why]);
    }
    assert_eq!(shell.files(), ["db"]);
}
