//! Fields, keywords, stored text and the options for experiments.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::Folder;

const FLAGS: &str = "--field title^2 --field body --keyword lang --store";

fn json_of(line: &str) -> Value {
    serde_json::from_str(line).expect("JSON")
}

fn with_books() -> Folder {
    let folder = Folder::new();
    let books = [
        json!({ "id": "a", "title": "Red fox", "body": "One\nof two", "lang": ["en", "de"], "x": "kite" }),
        json!({ "id": "b", "title": "Der Fuchs", "body": "A red fox", "lang": "de" }),
        json!({ "id": "c", "body": "fox", "lang": true }),
    ];
    folder.write("books.jsonl", books.map(|book| format!("{book}\n")).concat());
    folder.ok(&format!("index db books.jsonl {FLAGS}"));
    folder
}

#[test]
fn every_format_of_records_fills_the_same_fields() {
    let folder = Folder::new();
    folder.write("r.jsonl", r#"{"id":"r","title":"Red fox","body":"runs","lang":"de","x":"kite"}"#);
    folder.write("r.csv", "id,x,Title,body,lang\nr,kite,Red fox,runs,de\n");
    let elements = "<TITLE>Red fox</TITLE><X>kite</X><BODY>runs</BODY><LANG>\nde\n</LANG>";
    folder.write("r.trec", format!("<DOC><DOCNO>r</DOCNO>{elements}</DOC>"));
    for format in ["jsonl", "csv", "trec"] {
        folder.ok(&format!("index {format} r.{format} {FLAGS}"));
        assert_eq!(
            folder.ok(&format!("show {format} r")),
            "title: Red fox\nbody: runs\nlang: de\n"
        );
        let query = "title:red body:runs lang:de -kite -body:fox -de";
        assert_eq!(folder.ok(&format!("search {format} '{query}' --ids")), "r\n");

        folder.ok(&format!("index plain-{format} r.{format} --keyword lang"));
        assert_eq!(folder.ok(&format!("search plain-{format} 'kite fox lang:de' --ids")), "r\n");
        folder.fails(&format!("index wrong r.{format} --field titel"), "titel");
    }
    let ran = folder.run("index typo r.jsonl --field title --keyword lnag");
    assert!(ran.status == 0 && ran.err.contains("no record has the field \"lnag\""), "{ran:?}");
}

#[test]
fn a_later_run_needs_no_flags_and_cannot_change_them() {
    let folder = with_books();
    assert_eq!(json_of(&folder.ok("index db books.jsonl --json"))["files_unchanged"], 1);
    folder.write("more.csv", "id,title,body,lang\nb,Kite,,fr\n");
    folder.write("note.txt", "a kite");
    folder.ok("index db more.csv note.txt");
    assert_eq!(folder.ok("search db 'title:kite lang:fr' --ids"), "b\n");
    assert_eq!(folder.ok("search db body:kite --ids"), "note.txt\n");
    folder.fails("index db more.csv --field title", "build a new index");
    folder.fails("index db more.csv --text-field title", "text field");
    folder.fails("index new more.csv --field title^x", "weight");
    folder.fails("index new more.csv --field title --keyword title", "names two");
    assert!(!folder.path("new").exists());
}

#[test]
fn facets_count_all_matches() {
    let folder = with_books();
    assert_eq!(folder.ok("search db fox --facet lang"), "de\t2\nen\t1\ntrue\t1\n");
    let top = folder.ok("search db fox --facet lang --top 1 --json");
    assert_eq!(json_of(&top), json!({ "value": "de", "count": 2 }));
    assert_eq!(folder.ok("count db lang:de"), "2\n");
    assert_eq!(folder.run("search db kite --facet lang").status, 1);
    folder.fails("search db fox --facet title", "no keyword \"title\"; it has lang");
}

#[test]
fn stored_text_outlives_its_file() {
    let folder = with_books();
    folder.write("note.txt", "first\r\n\ta kite \x1b[0m\n");
    folder.ok("index db note.txt");
    ["books.jsonl", "note.txt"].iter().for_each(|name| fs::remove_file(folder.path(name)).unwrap());
    assert_eq!(folder.ok("show db note.txt"), "first\r\n\ta kite \x1b[0m\n");
    assert!(folder.ok("search db kite --context").ends_with("\n    2: a kite\n"));
    assert!(folder.ok("search db two --context").ends_with("\n    body: of two\n"));
    let fields = json!({ "title": "Red fox", "body": "One\nof two", "lang": ["en", "de"] });
    assert_eq!(json_of(&folder.ok("search db two --json --stored"))["fields"], fields);
    assert_eq!(json_of(&folder.ok("show db a --json")), json!({ "id": "a", "fields": fields }));
    assert_eq!(folder.run("show db a missing").status, 1);
    folder.fails("search db two --stored", "--json");

    folder.write("note.txt", "kite");
    folder.ok("index plain note.txt");
    folder.fails("show plain note.txt", "does not store");
    folder.fails("search plain nothing --stored --json", "does not store");
}

#[test]
fn only_a_terminal_gets_a_suggestion() {
    let folder = with_books();
    assert_eq!(folder.run("search db fuhcs").err, "");
    let search =
        format!("'{}' search '{}' fuhcs", env!("CARGO_BIN_EXE_sheaf"), folder.path("db").display());
    // `script` gives a command a terminal.
    let output = Command::new("script").args(["-qec", &search, "/dev/null"]).output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(printed.contains("did you mean \"fuchs\"?"), "{printed}");
    assert_eq!(output.status.code(), Some(1));
}

#[test]
fn topics_take_their_parts_and_the_parameters_of_ranking() {
    let folder = with_books();
    let parts = "<title> kite\n<desc> Description:\nfuchs\n<narr> Narrative:\ntwo\n";
    folder.write("topics", format!("<top>\n<num> Number: 7\n{parts}</top>\n"));
    let ids = |flags| {
        let run = folder.run(&format!("search db --topics topics --json {flags}"));
        run.out.lines().map(|line| json_of(line)["id"].clone()).collect::<Value>()
    };
    assert_eq!(ids(""), json!([]));
    assert_eq!(ids("--topic-parts description"), json!(["b"]));
    assert_eq!(ids("--topic-parts title,narrative,description"), json!(["b", "a"]));
    // Without the weight of a count, the two tie.
    assert_eq!(ids("--topic-parts narrative,description --k1 0"), json!(["a", "b"]));
    assert_eq!(folder.ok("search db fox --ids --top 1 --b 1"), "c\n");
    assert_eq!(folder.ok("search db fox --ids --top 1 --b 0"), "a\n");
    folder.fails("search db fox --b 2", "from 0 to 1");
    folder.write("rows", "1\tfox\n");
    folder.fails("search db --topics rows --topic-parts description", "description");
}
