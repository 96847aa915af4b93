//! PLY, whose header says which records are vertices.

use crate::formats_binary::{load, refused};
use crate::shell::Shell;

const MESH: &str = include_str!("inputs/mesh.ply");

#[test]
fn the_faces_of_a_mesh_are_no_points() {
    for text in [MESH.to_owned(), MESH.replace('\n', "\r\n")] {
        let loaded = load(text.as_bytes()).unwrap();
        assert_eq!(loaded.positions().len(), 5);
        assert_eq!(loaded.positions()[0], [-3.1875, 55.9531, 12.0]);
        assert_eq!(loaded.column("quality"), "[0.5,0.5,0.5,0.5,0.5]");
    }
    Shell::new().feed("import db -", MESH).ends(0, &["PLY", "'face' left out: 2"]);
}

#[test]
fn counts_that_the_records_do_not_bear_out_are_refused() {
    refused(MESH.replace("vertex 5", "vertex 6").as_bytes(), "cut short");
    refused(MESH.replace("vertex 5", "vertex 4").as_bytes(), "more records");
    refused(MESH.replace("12 0.5", "12").as_bytes(), "line 11, row 1: the vertex has fewer");
    refused(MESH.replace("float y", "real y").as_bytes(), "line 5");
    refused(MESH.replace("element vertex", "element point").as_bytes(), "no element 'vertex'");
}

#[test]
fn binary_records_are_read_in_the_order_of_the_header() {
    for order in ["little", "big"] {
        let header = format!(
            "ply\nformat binary_{order}_endian 1.0\ncomment \u{e9}\nelement face 1\n\
             property list uchar short corners\nelement vertex 1\nproperty float z\n\
             property list uchar char tags\nproperty double y\nproperty float mag\nproperty int x\n\
             element nothing 999999999999\nend_header\n"
        );
        let numbers: [&[u8]; 10] = [
            &[2],
            &1_i16.to_le_bytes(),
            &2_i16.to_le_bytes(),
            &67_108_872_f32.to_le_bytes(),
            &[2],
            &[255],
            &[10],
            &2.5_f64.to_le_bytes(),
            &0.1_f32.to_le_bytes(),
            &(-7_i32).to_le_bytes(),
        ];
        let mut file = header.into_bytes();
        for number in numbers {
            match order {
                "big" => file.extend(number.iter().rev()),
                _ => file.extend(number),
            }
        }
        let loaded = load(&file).unwrap();
        assert_eq!(loaded.positions(), [[-7.0, 2.5, 67_108_872.0]]);
        assert_eq!([loaded.column("tags"), loaded.column("mag")], ["[[-1,10]]", "[0.1]"]);
        (4..file.len()).step_by(7).for_each(|length| assert!(load(&file[..length]).is_err()));
    }
}
