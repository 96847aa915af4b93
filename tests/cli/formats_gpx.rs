//! GPX, as receivers and mapping programs write it.

use quadrel::Space;
use quadrel::limits::RECORD_BYTES;

use crate::formats_binary::{load, refused};
use crate::shell::{Shell, gzip};

const TRIP: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1" xmlns:x="urn:x">
  <metadata><name>Trip</name></metadata>
  <wpt lat="48.5" lon="2.25"><ele>35.5</ele><name>Caf&#233; &amp; <![CDATA[<bar>]]> B&B</name>
    <link href="a?b&amp;c"><text>Menu</text></link></wpt>
  <rte><name>Out</name><rtept lon="3" lat="49"/></rte>
  <trk><name>Back</name>
    <trkseg><trkpt lat="50" lon="4"><time>2020-12-01T10:00:00Z</time></trkpt></trkseg>
    <trkseg><trkpt lat="51" lon="5"><extensions><x:a><x:hr>090</x:hr></x:a></extensions></trkpt></trkseg>
  </trk>
  <trk><trkseg><trkpt lat='52' lon='6'/></trkseg></trk>
</gpx>"#;

#[test]
fn waypoints_routes_and_tracks_say_what_they_are_part_of() {
    for bytes in [TRIP.into(), gzip(TRIP)] {
        let trip = load(&bytes).unwrap();
        assert_eq!(trip.space, Space::Geographic);
        assert_eq!(trip.positions(), [[2.25, 48.5], [3., 49.], [4., 50.], [5., 51.], [6., 52.]]);
        for (name, values) in [
            ("kind", r#"["waypoint","route","track","track","track"]"#),
            ("route_name", r#"[null,"Out",null,null,null]"#),
            ("track", "[null,null,1,1,2]"),
            ("segment", "[null,null,1,2,1]"),
            ("track_name", r#"[null,null,"Back","Back",null]"#),
            ("name", r#"["Café & <bar> B&B",null,null,null,null]"#),
            ("ele", "[35.5,null,null,null,null]"),
            ("link", r#"["a?b&c",null,null,null,null]"#),
            ("time", r#"[null,null,"2020-12-01T10:00:00Z",null,null]"#),
            ("hr", r#"[null,null,null,"090",null]"#),
        ] {
            assert_eq!(trip.column(name), values);
        }
    }
}

#[test]
fn the_declared_encoding_is_followed() {
    let latin = b"<?xml version='1.0' encoding='ISO-8859-1'?>\
        <gpx><wpt lat='1' lon='2'><name>S\xe3o</name></wpt></gpx>";
    assert_eq!(load(latin).unwrap().column("name"), r#"["São"]"#);
}

#[test]
fn an_entity_that_the_document_defines_is_not_expanded() {
    let text = r#"<!DOCTYPE gpx [<!ENTITY a "long">]><gpx><wpt lat="1" lon="2"><name>&a;</name></wpt></gpx>"#;
    assert_eq!(load(text.as_bytes()).unwrap().column("name"), r#"["&a;"]"#);
}

#[test]
fn a_bad_point_is_named_by_its_line_and_can_be_skipped() {
    let shell = Shell::new();
    shell.write("in.gpx", TRIP.replace(r#"lat="49""#, r#"lat="north""#));
    shell.run("import db in.gpx").ends(1, &["line 6", "'north'"]);
    shell.out("import db in.gpx --skip-bad");
    assert_eq!(shell.out("export db").lines().count(), 5);
}

#[test]
fn a_gpx_file_that_is_cut_short_is_refused() {
    for length in (60..TRIP.len()).step_by(13) {
        assert!(load(&TRIP.as_bytes()[..length]).is_err(), "{length} bytes");
    }
    refused(TRIP.trim_end_matches("</gpx>").as_bytes(), "cut short");
}

#[test]
fn other_xml_and_xml_past_the_limits_are_refused() {
    refused(b"<?xml version='1.0'?><kml><Document/></kml>", "the file is KML");
    refused(format!("<gpx>{}", "<a>".repeat(100)).as_bytes(), "nesting");
    let long = format!("<gpx><wpt lat='1' lon='2'><name>{}", "a".repeat(RECORD_BYTES + (1 << 20)));
    refused(long.as_bytes(), "longer than the limit");
}

#[test]
fn no_text_of_a_point_overwrites_another() {
    let inside = "<name>a</name><desc>one <b>two</b> three</desc><extensions><g:name>b</g:name></extensions>";
    let shell = Shell::with(&format!(r#"<gpx><wpt lat="1" lon="2">{inside}</wpt></gpx>"#), "");
    assert_eq!(
        shell.out("export db"),
        "id,lon,lat,name,desc,name_2,kind\n1,2,1,a,one two three,b,waypoint\n"
    );
}
