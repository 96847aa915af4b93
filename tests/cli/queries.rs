use crate::shell::{Shell, column, lattice};

#[test]
fn near_gives_one_point_unless_asked_for_more_and_breaks_ties_by_id() {
    let shell = Shell::with("id,x,y\n4,1,0\n3,0,1\n2,-1,0\n1,0,-1\n", "--id id");
    assert_eq!(shell.out("near db -4,-0"), "id,x,y,distance\n2,-1,0,3\n");
    assert_eq!(column(&shell.out("near db -k2 0,0"), 0), ["1", "2"]);
    assert_eq!(column(&shell.out("near db 5,0 --eps 0.01"), 0), ["4"]);
    assert_eq!(shell.out("near db 9,9 --max-distance 1"), "id,x,y,distance\n");
}

#[test]
fn the_metric_sets_the_distance() {
    let shell = Shell::with("x,y\n3,4\n", "");
    for (metric, distance) in [("l2", "5"), ("l1", "7"), ("linf", "4")] {
        assert_eq!(column(&shell.out(&format!("near db 0,0 --metric {metric}")), 3), [distance]);
    }
    assert_eq!(column(&shell.out("within db --center 0,0 --radius 4 --metric linf"), 0), ["1"]);
}

#[test]
fn distances_on_the_globe_take_units() {
    // These are 22,239.016 m apart.
    let shell = Shell::with("lon,lat\n179.9,0\n-179.9,0\n", "");
    for (short, long) in
        [("22239", "22240m"), ("22.2km", "22.3km"), ("13.8mi", "13.9mi"), ("12nmi", "12.1nmi")]
    {
        let count = |r| shell.out(&format!("within db --center -179.9,0 --radius {r} --count"));
        assert_eq!([count(short), count(long)], ["count,weight\n1,1\n", "count,weight\n2,2\n"]);
    }
    assert_eq!(column(&shell.out("near db 179.9,0 -k 5 --max-distance 23km"), 0), ["1", "2"]);
}

#[test]
fn a_box_whose_west_is_above_its_east_crosses_the_180th_meridian() {
    let shell = Shell::with("lon,lat,w\n179.9,0,2\n-179.9,0,0.5\n0,0,9\n", "--weight w");
    assert_eq!(shell.out("within db --box 179,-1,-179,1 --count"), "count,weight\n2,2.5\n");
    assert_eq!(shell.out("within db --box -179,-1,179,1"), "id,lon,lat,w\n3,0,0,9\n");
}

#[test]
fn an_approximate_count_lies_between_the_region_and_its_enlargement() {
    let out =
        Shell::with(&lattice(10_000), "").out("within db --box 30,30,70,70 --count --eps 0.5");
    assert!((41 * 41..=61 * 61).contains(&column(&out, 0)[0].parse::<u32>().unwrap()), "{out}");
}

#[test]
fn near_from_a_file_numbers_its_rows_even_those_without_a_position() {
    let shell = Shell::with("x,y\n0,0\n10,0\n", "");
    let run = shell.feed("near db --from - -k2", "y,x\n0,9\n,\n0,-1\n").ends(0, &["skipped 1 row"]);
    assert_eq!(run.out, "query,id,x,y,distance\n1,2,10,0,1\n1,1,0,0,9\n3,1,0,0,1\n3,2,10,0,11\n");
    shell.feed("near db --from - --coords a,b", "a,b\n1,?\n").ends(1, &["line 2, column 2 (b)"]);
}

#[test]
fn near_from_a_file_keeps_its_order_across_batches() {
    // So large a k makes a batch of some fifty queries.
    let shell = Shell::with(&lattice(5000), "");
    let out = shell.feed("near db --from - -k 5000 --max-distance 0", lattice(300)).out;
    let numbers: Vec<_> = (1..=300).map(|number| number.to_string()).collect();
    assert_eq!(column(&out, 0), numbers);
    assert_eq!(column(&out, 1), numbers);
}
