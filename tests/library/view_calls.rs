//! Making and refusing views, hubs, and routes that avoid points.

use quadrel::{ClosestPair, Database, Space, Spanner, SpannerMethod, Wspd};

use crate::cases::with_points;
use crate::model::Model;
use crate::model::shapes::Shape;
use crate::model::views::assert_views;
use crate::refusals::assert_refused;

const PLANE: Space = Space::Planar(2);

#[test]
fn views_out_of_range_or_too_large_are_refused_with_the_reason() {
    with_points(PLANE, |points| {
        assert_refused(points.create_view("v", Wspd::separation(1.9)), "separation: 1.9");
        assert_refused(points.create_view("v", Spanner::stretch(1.0)), "stretch: 1");
        assert_refused(points.create_view("v", Spanner::stretch(f64::NAN)), "stretch: NaN");
        assert_refused(
            points.create_view("v", Spanner::stretch(1.0001)),
            "too large: 262, and the limit is 200",
        );
        assert_refused(
            points.create_view("v", Spanner::default().faults(1).method(SpannerMethod::Wspd)),
            "faults",
        );
        assert_refused(
            points.create_view("v", ClosestPair::with("nobody")),
            "no collection named 'nobody'",
        );
        points.create_view("v", Wspd::default()).unwrap();
        assert_refused(points.create_view("v", ClosestPair::new()), "already exists");
        assert_refused(points.spanner("v"), "'v' is a wspd, not a spanner");
        assert_refused(points.drop_view("w"), "no view named 'w' (found: v)");
        assert_refused(points.wspd("v").unwrap().pairs_of(3), "no point with id 3");
    });
    with_points(Space::Planar(8), |points| {
        assert_refused(
            points.create_view("v", Wspd::default()),
            "estimated number of pairs for each point",
        );
    });
}

#[test]
fn a_side_from_a_collection_of_other_dimensions_is_refused() {
    let db = Database::in_memory().unwrap();
    let tx = db.begin_write().unwrap();
    let mut flat = tx.create_collection("flat", PLANE).unwrap();
    flat.bulk_insert([(1, [1.0, 1.0]), (2, [9.0, 9.0])]).unwrap();
    flat.create_view("v", Wspd::default()).unwrap();
    let mut solid = tx.create_collection("solid", Space::Planar(3)).unwrap();
    solid.bulk_insert([(1, [1.0, 1.0, 1.0]), (2, [9.0, 9.0, 9.0])]).unwrap();
    solid.create_view("v", Wspd::default()).unwrap();

    let flat = flat.wspd("v").unwrap();
    let solid = solid.wspd("v").unwrap();
    let flat_side = flat.pair_between(1, 2).unwrap().unwrap().a;
    let solid_side = solid.pair_between(1, 2).unwrap().unwrap().a;
    assert_refused(solid.members(&flat_side), "expected 3 coordinates, found 2");
    assert_refused(flat.members(&solid_side), "expected 2 coordinates, found 3");
    assert_eq!(flat.members(&flat_side).unwrap().count(), 1);
}

#[test]
fn a_collection_that_a_view_depends_on_can_be_renamed_but_not_dropped() {
    let db = Database::in_memory().unwrap();
    let tx = db.begin_write().unwrap();
    tx.create_collection("ports", PLANE).unwrap().insert(1, [3.0, 4.0]).unwrap();
    assert_refused(
        tx.create_collection("globe", Space::Geographic)
            .unwrap()
            .create_view("v", ClosestPair::with("ports")),
        "is planar",
    );
    let mut ships = tx.create_collection("ships", PLANE).unwrap();
    ships.create_view("landfall", ClosestPair::with("ports")).unwrap();
    ships.insert(9, [0.0, 0.0]).unwrap();
    drop(ships);
    tx.rename_collection("ports", "harbours").unwrap();
    assert_refused(tx.drop_collection("harbours"), "view 'landfall' of collection 'ships' depends");
    assert_eq!(
        tx.collection("ships").unwrap().views().unwrap()[0].kind,
        ClosestPair::with("harbours").into()
    );
    assert_eq!(tx.commit_with_changes().unwrap()[0].added_edges[0].distance, 5.0);
    db.check().unwrap();
    let tx = db.begin_write().unwrap();
    tx.drop_collection("ships").unwrap();
    tx.drop_collection("harbours").unwrap();
    assert_eq!(tx.commit_with_changes().unwrap()[0].removed_edges.len(), 1);
    db.check().unwrap();
}

#[test]
fn a_view_catches_up_with_its_peer_when_its_collection_is_renamed_meanwhile() {
    let db = Database::in_memory().unwrap();
    let tx = db.begin_write().unwrap();
    let ports = [(1, [3.0, 4.0]), (2, [6.0, 8.0])];
    tx.create_collection("ports", PLANE).unwrap().bulk_insert(ports).unwrap();
    let mut ships = tx.create_collection("ships", PLANE).unwrap();
    ships.insert(9, [0.0, 0.0]).unwrap();
    ships.create_view("landfall", ClosestPair::with("ports")).unwrap();
    drop(ships);
    tx.commit().unwrap();

    let tx = db.begin_write().unwrap();
    tx.collection("ports").unwrap().delete(1).unwrap();
    tx.rename_collection("ships", "boats").unwrap();
    assert_eq!(tx.commit_with_changes().unwrap()[0].added_edges[0].distance, 10.0);
    db.check().unwrap();
}

#[test]
fn the_centre_of_a_ring_does_not_collect_every_edge() {
    let rng = &mut fastrand::Rng::with_seed(9);
    let positions = [vec![vec![0.0, 0.0]], Shape::Ring.positions(PLANE, 250, rng)].concat();
    for built_last in [false, true] {
        with_points(PLANE, |points| {
            let mut model = Model::of(PLANE, &positions);
            points.create_view("mesh", Spanner::stretch(2.0)).unwrap();
            assert!(
                (1..).zip(&positions).all(|(id, position)| points.insert(id, position).unwrap())
            );
            if built_last {
                points.rebuild_view("mesh").unwrap();
            }
            // The hub lists farther sites that cover this one, but the spanning tree needs its
            // edge.
            points.insert(999, [55.0, 0.0]).unwrap();
            model.insert(999, &[55.0, 0.0]);
            // Deleting what the hub lists takes away what the others relied on.
            for _ in 0..3 {
                let neighbors = points.spanner("mesh").unwrap().neighbors(1).unwrap();
                assert!(neighbors.len() <= 64, "the centre has {} edges", neighbors.len());
                assert_views(points, &model, &model, rng);
                assert!(neighbors.iter().all(|next| points.delete(next.id).unwrap()
                    && model.points.remove(&next.id).is_some()));
            }
        });
    }
}

#[test]
fn a_point_stands_in_for_an_avoided_one_at_its_site() {
    with_points(PLANE, |points| {
        points
            .bulk_insert([(1, [0.0, 0.0]), (2, [1.0, 0.0]), (3, [1.0, 0.0]), (4, [2.0, 0.0])])
            .unwrap();
        points.create_view("mesh", Spanner::default()).unwrap();
        let spanner = points.spanner("mesh").unwrap();
        let route = |avoid| {
            spanner
                .route_avoiding(1, 4, avoid)
                .unwrap()
                .map(|route| route.iter().map(|stop| stop.id).collect())
        };
        assert_eq!(
            [route(&[]), route(&[2]), route(&[2, 3])],
            [Some(vec![1, 2, 4]), Some(vec![1, 3, 4]), None]
        );
        assert_refused(spanner.route_avoiding(1, 4, &[4]), "both an end");
    });
}
