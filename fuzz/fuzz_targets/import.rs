//! Any bytes as a file to import. The first byte picks the flags.
//!
//! An import fails with an error or stores points, and those survive a round trip through GeoJSON.

#![no_main]

use quadrel::formats::{Export, Format, Header, Import, Input};
use quadrel::{Collection, Database, Position};

const SEEDS: [&str; 13] = [
    "NS,LatD,LatM,lon,lon_min,EW,location\nS,41,30,12,15.5,W,\n,,,,,,\"(1.5, 2.5)\"\n",
    "n\tx\ty\n\"a\t1\t2\nb\"\t3\t4\n\"c\\\"d\"\t5\t6\t\n",
    "ply\nformat ascii 1.0\nelement vertex 1\nproperty float x\nproperty int y\nelement face 1\nproperty list uchar int v\nend_header\n1 2\n1 0\n",
    "sep=;\r\nTitle\r\nname;Latitude (N);Longitude (E);;\r\n\"a;\n\"\"b\";48,5;-2,25;;\r\n",
    "lat\tlon\tkey\n48°51'12.5\"N\tW 2 21.5\ta\n485112S\t002-21-30E\tb\n",
    "x,y,z,w\n\"1,234.5\",1 234,1e3,2\n",
    "wkt|n\nSRID=4326;POINT Z (1 2 3)|a\nMULTIPOINT ((1 2))|b\nPOINT EMPTY|c\n",
    "# x y z\n1 2 3 \"a b\"\n//\n4\t5 6 c\n",
    r#"{"type":"FeatureCollection","crs":{"properties":{"name":"EPSG:27700"}},"features":[
    {"type":"Feature","id":1,"geometry":{"type":"Point","coordinates":[1,2,3]},"properties":{"a":[{"b":"\""}]}}],"bbox":[]}"#,
    "{\"x\":1,\"y\":2,\"features\":[1]}\n{\"at\":{\"type\":\"MultiPoint\",\"coordinates\":[[1,2]]}}\n",
    "[{\"lon\":1,\"lat\":\"2N\"},null]",
    "NAME: a\nDIMENSION: 1\nEDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 16.47 96.10\nEOF\n",
    r#"<?xml version="1.0" encoding="latin1"?><gpx><wpt lat="1" lon="2"><name>&amp;<![CDATA[a]]></name></wpt>
    <trk><name>t</name><trkseg><trkpt lat="3" lon="4"><ele>5</ele></trkpt></trkseg></trk></gpx>"#,
];

fn positions(points: &Collection) -> Vec<Position> {
    points.points_by_id().unwrap().map(|point| point.unwrap().position).collect()
}

fn import(flags: u8, file: &[u8]) {
    let import = match flags & 7 {
        1 => Import::new().coordinates(["2", "1"]),
        2 => Import::new().geographic(false).header(Header::Line(2)),
        3 => Import::new().geographic(true).decimal_mark(','),
        4 => Import::new().id("1").key("key").weight("2"),
        5 => Import::new().header(Header::Absent).delimiter(' ').encoding("shift_jis"),
        6 => Import::new().quote(None),
        _ => Import::new(),
    };
    let db = Database::in_memory().unwrap();
    let tx = db.begin_write().unwrap();
    if import.skip_bad(flags & 8 != 0).run(&tx, "a", [Input::reader("file", file)]).is_err() {
        return;
    }
    let (points, mut text) = (tx.collection("a").unwrap(), Vec::new());
    Export::new().format(Format::GeoJson).to_writer(&points, &mut text).unwrap();
    let back = Import::new().run(&tx, "b", [Input::reader("export", &text[..])]).unwrap();
    assert_eq!(back.inserted, points.len());
    assert_eq!(positions(&points), positions(&tx.collection("b").unwrap()));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Short inputs edit a sound file, which gets past the first checks far sooner.
    match bytes {
        [flags @ 128..=255, seed, edits @ ..] => {
            let mut file = SEEDS[usize::from(*seed) % SEEDS.len()].as_bytes().to_vec();
            for edit in edits.chunks_exact(3) {
                let at = usize::from(edit[0]) % (file.len() + 1);
                let end = file.len().min(at + usize::from(edit[1] % 3));
                file.splice(at..end, (edit[1] & 4 == 0).then_some(edit[2]));
            }
            import(*flags, &file);
        }
        [flags, file @ ..] => import(*flags, file),
        [] => {}
    }
});
