//! A file is taken for the same thing wherever it comes from, or is named for what it is.

use crate::support::Folder;

#[test]
fn json_records_are_the_same_under_any_name_in_a_folder_and_piped() {
    // The longest is past what a worker reads whole, and the others around what is looked at.
    for length in [0, 9_000, 70_000, 1_100_000] {
        let padding = " ".repeat(length);
        let first = format!(r#"{{"id":"a","key":"caf\u00e9","value":"{padding}x","w":NaN}}"#);
        let second = r#"{"id":"b","key":"tea\nleaves","value":"y]}\"","w":[-Infinity]}"#;
        for content in [format!("{first}\n{second}\n"), format!("[{first},\r\n {second}]")] {
            let folder = Folder::new();
            let names = ["named.json", "named.txt", "named"];
            names.iter().chain(&["d/found.log"]).for_each(|name| folder.write(name, &content));
            for (number, source) in names.iter().chain(&["d", "-"]).enumerate() {
                let ran = folder.run_with(&format!("index i{number} {source}"), &content);
                assert_eq!((ran.status, &ran.err[..]), (0, ""), "{source} {length}");
                assert_eq!(folder.ok(&format!("search i{number} 'café -nan' --ids")), "a\n");
                assert_eq!(folder.ok(&format!("search i{number} 'leaves -infinity' --ids")), "b\n");
                if *source != "d" {
                    folder.run_with(&format!("load p{number} {source}"), &content);
                    assert_eq!(
                        folder.sorted(&format!("keys p{number}")),
                        ["$'tea\\nleaves'", "café"]
                    );
                }
            }
        }
    }
}

#[test]
fn a_binary_file_is_named_and_fails_a_run_that_has_nothing_else() {
    let folder = Folder::new();
    folder.write("a.pdf", "%PDF-1.4\n");
    folder.write("b", b"PK\x03\x04\x14\0\0\0[Content_Types].xml\0\0\xff word/document.xml");
    folder.write("c.txt", "text");
    folder.fails("index db a.pdf", "a.pdf: a PDF file, not text; the pre option");
    folder.fails("index db b a.pdf", "none of the files can be read; the first is b: a Word");
    folder.fails("load db b", "b: a Word document");
    assert!(!folder.path("db").exists());
    assert!(
        folder.ok("index db a.pdf b c.txt").contains("1 added, 0 updated, 0 removed, 2 skipped")
    );
}

#[test]
fn a_program_turns_files_into_text_once_and_never_for_a_search() {
    let folder = Folder::new();
    folder.write("d/a;b $(c).pdf", "%PDF-1.4\nkettle teapot\n");
    folder.write("d/bad.pdf", "%PDF-1.4\nbroken\n");
    folder.write("d/c.txt", "plain\n");
    let script = "#!/bin/sh\necho run >> runs\ntail -n +2\n\
                  if grep -q broken \"$1\"; then echo no pages >&2; exit 4; fi\n";
    folder.write("script", script);
    folder.shell("cp script totext; chmod +x totext");
    let index = "index db d --pre ./totext --pre-glob '*.pdf'";
    let ran = folder.run(index);
    assert!(ran.err.contains("bad.pdf: \"./totext\" failed (exit status: 4): no pages"), "{ran:?}");
    assert_eq!(folder.ids("db"), ["d/a;b $(c).pdf", "d/c.txt"]);
    assert_eq!(folder.ok("search db 'kettle OR plain' --context").lines().count(), 3);
    folder.shell("rm d/bad.pdf");
    assert_eq!(folder.run(index).err, "");
    assert_eq!(folder.shell("cat runs"), "run\nrun\n");

    folder.write("d/a;b $(c).pdf", "%PDF-1.4\nbroken now\n");
    folder.ok(index);
    assert_eq!(folder.ok("search db kettle --count"), "1\n");
    folder.fails("index db d --pre 'totext -x'", "cannot run \"totext -x\"");
    folder.fails("load pairs 'd/a;b $(c).pdf' --pre ./totext", "no pages");
    folder.write("e.pdf", "%PDF-1.4\nk v\n");
    folder.ok("load pairs e.pdf --pre ./totext");
    assert_eq!(folder.ok("dump pairs"), "k\tv\n");
}
