use crate::shell::Shell;

#[test]
fn create_makes_an_empty_collection_once() {
    let shell = Shell::new();
    shell.out("create db --dimensions 3");
    shell.out("create db -c ships --geo");
    shell.run("create db --geo").ends(1, &["already exists"]);
    shell.run("create db -c other").ends(2, &["--geo"]);
    assert_eq!(shell.out("export db"), "id,x,y,z\n");
    assert_eq!(shell.out("export db -c ships"), "id,lon,lat\n");
}

#[test]
fn an_empty_file_can_become_a_database() {
    let shell = Shell::new();
    shell.write("db", "");
    shell.feed("import db -", "x,y\n1,?\n").ends(1, &[]);
    assert_eq!(shell.read("db"), b"");
    shell.out("create db --geo");
    assert_eq!(shell.out("check db"), "ok\n");
}

#[test]
fn put_merges_text_properties_and_keeps_the_weight() {
    let shell = Shell::with("lon,lat\n", "");
    shell.out("put db 7 -74.02,-40.69 zip=00501 sum=a=b --weight -2");
    shell.out("put db 7 -.5,2 zip=1e5 flag=");
    shell.out("put db 7 -1,2");
    assert_eq!(
        shell.out("get db 7 --format jsonl").trim_end(),
        r#"{"id":7,"lon":-1,"lat":2,"weight":-2,"zip":"1e5","sum":"a=b","flag":""}"#
    );
}

#[test]
fn get_keeps_the_order_asked_for_and_notes_absent_ids() {
    let run = Shell::with("x,y\n1,1\n2,2\n", "").run("get db 2 9 1");
    assert_eq!(run.ends(0, &["id 9"]).out, "id,x,y\n2,2,2\n1,1,1\n");
}

#[test]
fn delete_passes_over_absent_ids() {
    let shell = Shell::with("x,y\n1,1\n1,1\n", "");
    shell.run("delete db 1 9").ends(0, &["deleted 1 point"]);
    assert_eq!(shell.out("export db"), "id,x,y\n2,1,1\n");
}

#[test]
fn put_sets_the_key_and_the_weight_by_their_names() {
    let shell = Shell::with("code,x,y,pop,n\nA,1,1,2,a\n", "--key code --weight pop");
    shell.out("put db 1 3,3 code=Z pop=4.5");
    shell.out("put db 2 4,4 code=A n=b");
    shell.run("put db 3 5,5 code=Z").ends(1, &["Z"]);
    shell.run("put db 3 5,5 pop=many").ends(2, &["weight", "'many'"]);
    shell.run("put db 3 5,5 pop=1 --weight 2").ends(2, &["both"]);
    assert_eq!(shell.out("export db"), "id,x,y,code,pop,n\n1,3,3,Z,4.5,a\n2,4,4,A,1,b\n");
}
