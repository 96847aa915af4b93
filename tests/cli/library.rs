//! Promises of `quadrel::formats` that the command cannot show.

use std::io::Read;

use quadrel::formats::{Export, Format, Import, Input, RowWriter};
use quadrel::{Database, Error, Monitor, Options, Setting};

use crate::shell::{Shell, lattice};

fn text(csv: &str) -> [Input<'_>; 1] {
    [Input::reader("text", csv.as_bytes())]
}

#[test]
fn a_refused_import_leaves_the_transaction_as_it_was() {
    let db = Database::in_memory().unwrap();
    let tx = db.begin_write().unwrap();
    Import::new().run(&tx, "kept", text("x,y\n1,2\n")).unwrap();
    for name in ["kept", "new"] {
        let outcome = Import::new().run(&tx, name, text("x,y,n\n1,2,a\n3,?,b\n"));
        assert!(matches!(outcome, Err(Error::Input { line: Some(3), .. })));
    }
    tx.commit().unwrap();
    let snapshot = db.begin_read().unwrap();
    assert_eq!(snapshot.collection_names().unwrap(), ["kept"]);
    let kept = snapshot.collection("kept").unwrap();
    assert_eq!((kept.len(), kept.property_names().len()), (1, 0));
}

#[test]
fn a_stream_that_gives_one_byte_at_a_time_reads_the_same() {
    struct Trickle(&'static [u8]);
    impl Read for Trickle {
        fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
            (&mut self.0).take(1).read(out)
        }
    }
    let db = Database::in_memory().unwrap();
    let tx = db.begin_write().unwrap();
    let csv = Trickle("\u{feff}x,y,n\r\n1,2,\"é\r\n\"\r\n3,?,b".as_bytes());
    let summary = Import::new().skip_bad(true).run(&tx, "p", [Input::reader("slow", csv)]).unwrap();
    assert!(matches!(summary.faults[..], [Error::Input { line: Some(4), .. }]));
    let properties = tx.collection("p").unwrap().properties(1).unwrap();
    assert_eq!(properties.get("n"), Some(&"é\r\n".into()));
}

#[test]
fn a_cancelled_export_leaves_its_target_as_it_was() {
    let (shell, monitor) = (Shell::with(&lattice(20_000), ""), Monitor::new());
    shell.write("out.csv", "old");
    let db = Options::new().monitor(&monitor).open(shell.path("db")).unwrap();
    let points = db.begin_read().unwrap().collection("points").unwrap();
    monitor.cancel();
    assert!(matches!(Export::new().to_path(&points, shell.path("out.csv")), Err(Error::Cancelled)));
    assert_eq!(shell.read("out.csv"), b"old");
    assert_eq!(shell.files(), ["db", "out.csv"]);
}

#[test]
fn a_row_of_the_wrong_length_is_refused_and_an_empty_one_stays_a_row() {
    let mut rows = RowWriter::new(Vec::new(), Format::Csv, ["only"]).unwrap();
    assert!(matches!(rows.write([1.into(), 2.into()]), Err(Error::InvalidArgument { .. })));
    rows.write(["".into()]).unwrap();
    assert_eq!(rows.finish().unwrap(), b"only\n\"\"\n");
}

#[test]
fn errors_and_notes_carry_their_settings_as_data_and_name_no_flag() {
    let db = Database::in_memory().unwrap();
    let tx = db.begin_write().unwrap();
    // The value looks like a flag and like a slot, and must come through as it is.
    let error = Import::new().id("n").run(&tx, "a", text("x,y,n\n1,2,{}--geo\n")).unwrap_err();
    assert_eq!(error.remedy(), [Setting::Key(None), Setting::SkipBad]);
    let Error::Input { cause, line: Some(2), .. } = &error else { panic!("{error:?}") };
    assert!(matches!(**cause, Error::Malformed(_)));
    let spelled = error.message_with(|_| "IT".into());
    assert!(spelled.ends_with("'{}--geo'; for text use IT\nIT goes on without such rows"));
    assert_eq!(error.to_string(), error.message_with(Setting::to_string));
    assert!(error.to_string().contains("for text use `Import::key`"));

    let summary = Import::new().run(&tx, "a", text("x,y\n2.35,48.86\n")).unwrap();
    assert!(summary.notes[0].ends_with("import with `Import::geographic(true)`"));
    assert!(summary.notes_with(|_| "IT".into())[0].ends_with("import with IT"));

    let error = Export::new().to_path(&tx.collection("a").unwrap(), "out.doc").unwrap_err();
    assert!(matches!(error, Error::InvalidArgument { name: "extension", .. }));
    assert_eq!(error.remedy(), [Setting::Format(None)]);
}
