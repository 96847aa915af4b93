//! Importing damaged Parquet, FlatGeobuf, LAS, LAZ and NumPy. The input picks a sound file and
//! lists edits to it.

#![no_main]

use std::io::Cursor;
use std::sync::LazyLock;

use quadrel::Database;
use quadrel::formats::{Export, Format, Import, Input};

static FILES: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    // A panic that Quadrel catches in a decoder is no finding; one that escapes still is.
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let file = panic.location().map_or("", |place| place.file());
        if !["parquet-", "bytes-", "las-", "laz-", "npyz-"].iter().any(|name| file.contains(name)) {
            abort(panic);
        }
    }));
    let mut files =
        vec![exported(Format::Parquet), exported(Format::FlatGeobuf), cloud(false), cloud(true)];
    files.push(array("'<f8', 'fortran_order': True, 'shape': (2, 3)"));
    files.push(array(
        "[('x', '>f4'), ('y', '<i4'), ('n', '<U4')], 'fortran_order': False, 'shape': (2,)",
    ));
    files
});

fn exported(format: Format) -> Vec<u8> {
    let rows = br#"{"lon":1,"lat":2,"a":"text","b":[1],"c":true} {"lon":3,"lat":4,"d":0.5,"e":7}"#;
    let (db, mut file) = (Database::in_memory().unwrap(), Vec::new());
    let tx = db.begin_write().unwrap();
    Import::new().run(&tx, "points", [Input::reader("rows", &rows[..])]).unwrap();
    Export::new().format(format).to_writer(&tx.collection("points").unwrap(), &mut file).unwrap();
    file
}

fn cloud(compressed: bool) -> Vec<u8> {
    let mut header = las::Builder::from((1, 4));
    header.point_format.is_compressed = compressed;
    let mut writer =
        las::Writer::new(Cursor::new(Vec::new()), header.into_header().unwrap()).unwrap();
    (0..5).for_each(|x| {
        writer.write_point(las::Point { x: x.into(), ..Default::default() }).unwrap()
    });
    writer.into_inner().unwrap().into_inner()
}

fn array(description: &str) -> Vec<u8> {
    let header = format!("{:117}\n", format!("{{'descr': {description}}}"));
    [b"\x93NUMPY\x01\0\x76\0", header.as_bytes(), &[0; 48]].concat()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [pick, edits @ ..] = input else { return };
    let mut file = FILES[usize::from(*pick) % FILES.len()].clone();
    for &[low, high, byte] in edits.as_chunks().0 {
        let at = usize::from(u16::from_le_bytes([low, high & 0x7f])) % file.len();
        if high == 0xff { file.truncate(at + 1) } else { file[at] ^= byte }
    }
    let db = Database::in_memory().unwrap();
    let tx = db.begin_write().unwrap();
    let outcome =
        Import::new().skip_bad(true).run(&tx, "points", [Input::reader("file", &file[..])]);
    assert!(outcome.is_ok() || edits.len() >= 3, "a sound file is refused: {outcome:?}");
});
