//! `index`, `forget`, `search` and `analyze`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::Write;
use std::process::Stdio;

use serde_json::{Value, json};
use sheaf_index::shards::{ShardFolder, shard_of};
use sheaf_index::{Index, Settings};

use crate::support::Folder;

fn with_foxes() -> Folder {
    let folder = Folder::new();
    let rows: String = (1..=12).map(|n| format!("d{n}\tfox {}\n", "red ".repeat(n - 1))).collect();
    folder.write("foxes.tsv", rows);
    folder.ok("index db foxes.tsv");
    folder
}

fn json_of(line: &str) -> Value {
    serde_json::from_str(line).expect("JSON")
}

#[test]
fn search_prints_what_was_asked_for_and_changes_nothing() {
    let folder = with_foxes();
    let before = folder.files();
    assert_eq!(folder.ok("search db fox").lines().count(), 10);
    assert_eq!(folder.ok("search db fox --all").lines().count(), 12);
    assert_eq!(folder.ok("search db fox --top 2 --ids"), "d1\nd2\n");
    assert_eq!(folder.ok("search db fox red --count"), "11\n");
    assert_eq!(folder.ok("search db '-red fox' --ids"), "d1\n");
    assert_eq!(folder.ok("search db --any 'wolf (NOT \"fox' --count --json"), "{\"count\":12}\n");
    let hit = json_of(&folder.ok("search db fox --top 1 --json"));
    let score = (1.0 + 0.25 / 12.5f64).ln() * 2.2 / (1.0 + 1.2 * (0.25 + 0.75 / 6.5));
    assert!(hit["id"] == "d1" && (hit["score"].as_f64().unwrap() - score).abs() < 1e-9, "{hit}");
    for (arguments, printed) in [("wolf", ""), ("wolf --count", "0\n"), ("'?!'", "")] {
        let ran = folder.run(&format!("search db {arguments}"));
        assert_eq!((ran.status, &ran.out[..]), (1, printed));
    }
    folder.fails("search db '内 \"fox'", "内 \"fox\n     ^");
    folder.fails("search db --idz fox", "unknown option");
    folder.fails(&format!("search db '{}'", "(".repeat(10_000)), "64 levels");
    folder.fails("search missing fox", "missing");
    folder.fails("analyze missing fox", "missing");
    folder.fails("forget missing d1", "missing");
    assert_eq!(folder.ok("analyze db 'Anna’s CAFÉ'"), "anna\ns\ncafe\n");
    assert_eq!(folder.ok("count db red"), "11\n");
    assert_eq!(folder.files(), before);
}

#[test]
fn forget_says_whether_it_found_anything() {
    let folder = with_foxes();
    let ran = folder.run("forget db d1 d2 d2 D3");
    assert!(ran.status == 0 && ran.out == "2 removed\n" && ran.err.contains("\"D3\""), "{ran:?}");
    assert_eq!(folder.run("forget db d1").status, 1);
    assert_eq!(folder.ok("search db fox --count"), "10\n");
    folder.ok("add plain key value");
    folder.fails("forget plain d1", "no text index");
    folder.fails("search plain fox", "no text index");
}

#[test]
fn every_format_reads_plain_gzipped_and_from_standard_input() {
    for (format, content, id) in [
        ("text", "a fox", "FILE"),
        ("html", "<p>a <b>f</b>ox", "FILE"),
        ("lines", "none\na fox\n", "FILE:2"),
        ("jsonl", "{\"id\":\"007\",\"text\":\"a fox\"}\n", "007"),
        ("csv", "id,text\n007,a fox\n", "007"),
        ("tsv", "007\ta fox\n", "007"),
        ("trec", "<DOC><DOCNO>007</DOCNO>a fox</DOC>", "007"),
    ] {
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        packer.write_all(content.as_bytes()).unwrap();
        let packed = packer.finish().unwrap();
        let flag = format!("--format {format}");
        let flag_for_files = if format == "lines" { &flag[..] } else { "" };
        for (file, flag, bytes) in [
            (format!("f.{format}"), flag_for_files, content.as_bytes()),
            (format!("f.{format}.gz"), flag_for_files, &packed),
            ("-".to_owned(), &flag, content.as_bytes()),
            ("-".to_owned(), &flag, &packed),
        ] {
            let folder = Folder::new();
            folder.write(&file, bytes);
            let ran = folder.run_with(&format!("index db {file} {flag}"), bytes);
            assert_eq!((ran.status, &ran.err[..]), (0, ""), "{file}");
            assert_eq!(folder.ok("search db '\"a fox\"' --ids").trim(), id.replace("FILE", &file));
        }
    }
}

#[test]
fn a_failed_run_leaves_things_as_they_were() {
    let folder = with_foxes();
    folder.write("bad.jsonl", "{\"id\":\"d1\",\"text\":\"wolf\"}\nnonsense\n");
    let before = folder.files().into_keys().collect::<Vec<_>>();
    for database in ["db", "new"] {
        folder.fails(&format!("index {database} bad.jsonl"), "bad.jsonl: line 2");
        folder.fails(&format!("index {database} foxes.tsv nowhere"), "nowhere");
        folder.fails(&format!("index {database} foxes.tsv --stem klingon"), "english");
    }
    folder.fails("index db foxes.tsv --stem english", "built with no stemming");
    folder.fails("index foxes.tsv bad.jsonl", "foxes.tsv");
    assert_eq!(folder.files().into_keys().collect::<Vec<_>>(), before);
    assert_eq!(folder.ok("search db 'fox -wolf' --count"), "12\n");
}

#[test]
fn a_failed_first_run_leaves_no_tables_in_an_existing_database() {
    let folder = Folder::new();
    folder.ok("add db key value");
    folder.write("bad.jsonl", "nonsense\n");
    for input in ["typo", "bad.jsonl"] {
        folder.fails(&format!("index db {input} --stem english"), input);
        assert_eq!(folder.ok("tables db"), "main\tmultimap\tstr\tstr\t1\t1\n");
    }
}

#[test]
fn an_index_keeps_its_settings_and_follows_a_moved_folder() {
    let folder = Folder::new();
    fs::create_dir_all(folder.path("old/docs")).unwrap();
    folder.write("old/docs/a", "running");
    folder.write("old/docs/b", "runs");
    let index_in = |place, flags| {
        let mut command = folder.command(&format!("index docs/db docs --json {flags}"));
        let output = command.current_dir(folder.path(place)).output().unwrap();
        let summary = json_of(&String::from_utf8(output.stdout).unwrap());
        json!([summary["added"], summary["removed"], summary["files_skipped"]])
    };
    assert_eq!(index_in("old", "--stem english"), json!([2, 0, 0]));
    fs::rename(folder.path("old"), folder.path("new")).unwrap();
    fs::rename(folder.path("new/docs/b"), folder.path("new/docs/c")).unwrap();
    assert_eq!(index_in("new", ""), json!([1, 1, 0]));
    assert_eq!(folder.sorted("search new/docs/db run --ids"), ["docs/a", "docs/c"]);
}

#[test]
fn control_characters_are_never_printed_raw() {
    let folder = Folder::new();
    folder.write("f.jsonl", r#"{"id":"a\u001b[2J\nb\u009b","text":"\u001b]0;x\u0007 fox \u202e"}"#);
    folder.ok("index db f.jsonl");
    for flags in ["", "--ids", "--context", "--json --context"] {
        let printed = folder.ok(&format!("search db fox {flags}"));
        assert!(!printed.contains(['\u{1b}', '\u{7}', '\u{9b}', '\u{202e}']), "{printed:?}");
        assert_eq!(printed.contains("fox"), flags.contains("context"));
    }
    assert_eq!(json_of(&folder.ok("search db fox --json"))["id"], "a\u{1b}[2J\nb\u{9b}");
}

#[test]
fn printed_ids_and_table_names_can_be_given_back() {
    let folder = Folder::new();
    let ids = ["a\nb", "a\\nb", "nul\0", "$'a'", "it's", "\u{202e}"];
    folder.write("f.jsonl", ids.map(|id| json!({"id": id, "text": "fox"}).to_string()).join("\n"));
    folder.ok("index db f.jsonl");
    let printed = folder.sorted("search db fox --ids");
    assert_eq!(printed[..3], [r"$'$\'a\''", r"$'\xe2\x80\xae'", r"$'a\nb'"]);
    assert_eq!(folder.ok(r#"forget db "$'a'""#), "1 removed\n");
    for id in &printed[1..] {
        assert_eq!(folder.command("forget db").arg(id).output().unwrap().stdout, b"1 removed\n");
    }
    assert_eq!(folder.run("search db fox").status, 1);

    folder.ok("add other -t 'a\tb' key value");
    assert!(folder.ok("tables other").starts_with("$'a\\tb'\t"));
    assert!(folder.ok("stats other").contains("\n$'a\\tb': multimap"));
}

#[test]
fn a_killed_run_leaves_a_valid_index_and_the_next_carries_on() {
    const DOCUMENTS: u64 = 120_000;
    let folder = Folder::new();
    folder.write("big", (0..DOCUMENTS).map(|n| format!("fox {n:<200}\n")).collect::<String>());
    let arguments = "index db big --format lines --commit-every 1M --json";
    let mut child = folder.command(arguments).stdout(Stdio::null()).spawn().unwrap();
    while folder.run("search db fox --count").status != 0 && child.try_wait().unwrap().is_none() {}
    child.kill().and_then(|()| child.wait()).unwrap();
    folder.ok("verify db");
    let done: u64 = folder.ok("search db fox --count").trim().parse().unwrap();
    let summary = json_of(&folder.ok(arguments));
    assert_eq!(json!([summary["added"], summary["updated"]]), json!([DOCUMENTS - done, 0]));
}

#[test]
fn a_folder_of_shards_is_searched_like_one_index() {
    let folder = with_foxes();
    let shards = ShardFolder::new(folder.path("shards"));
    let stage = |shard: usize| {
        let index = Index::create(folder.path(&format!("part{shard}")), Settings::default())?;
        sheaf_index::read_file(folder.path("foxes.tsv"), &Default::default(), |document| {
            let is_own = shard_of(&document.id, 3) == shard;
            if is_own { index.add(&document.id, &document.text) } else { Ok(()) }
        })?;
        shards.stage(&index, shard, 3)
    };
    shards.publish((0..3).map(|shard| stage(shard).unwrap())).unwrap();
    let search = |target| folder.ok(&format!("search {target} 'fox OR red' --all --json"));
    assert_eq!(search("shards"), search("db"));
}

#[test]
#[ignore = "needs SHEAF_TEST_DATA"]
fn ranks_the_vaswani_collection_well() {
    let data = std::env::var("SHEAF_TEST_DATA").expect("SHEAF_TEST_DATA");
    let data = fs::canonicalize(data).unwrap().join("vaswani").display().to_string();
    let folder = Folder::new();
    let summary =
        folder.ok(&format!("index db '{data}/doc-text.trec' --stem english --stop-words english"));
    assert!(summary.starts_with("11429 added"), "{summary}");
    let run = folder.ok(&format!("search db --topics '{data}/query-text.trec' --top 1000"));

    let judgments = fs::read_to_string(format!("{data}/qrels")).unwrap();
    let topic_and_document = |line: &str| {
        let fields: Vec<_> = line.split_whitespace().collect();
        (fields[0].to_owned(), fields[2].to_owned())
    };
    let mut relevant: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for (topic, document) in judgments.lines().map(topic_and_document) {
        relevant.entry(topic).or_default().insert(document);
    }
    let run: Vec<_> = run.lines().map(topic_and_document).collect();
    let mut precisions = 0.0;
    for hits in run.chunk_by(|a, b| a.0 == b.0) {
        let wanted = &relevant[&hits[0].0];
        let ranks = hits.iter().zip(1..).filter(|((_, document), _)| wanted.contains(document));
        let sum: f64 =
            ranks.zip(1..).map(|((_, rank), found)| f64::from(found) / f64::from(rank)).sum();
        precisions += sum / wanted.len() as f64;
    }
    let mean = precisions / relevant.len() as f64;
    println!("mean average precision {mean:.4}");
    assert!(relevant.len() == 93 && mean >= 0.29, "{mean}");
}

#[test]
fn foreign_syntax_keeps_its_result_and_gets_a_hint() {
    let folder = Folder::new();
    folder.run_with("index db - --format tsv", "a\tred fox\nb\tfox or dog\n");
    let ran = folder.run("search db 'fox or dog' --ids");
    assert_eq!((ran.status, &*ran.out), (0, "b\n"));
    assert!(ran.err.starts_with("sheaf: hint: \"or\" is taken as plain text"), "{ran:?}");
    assert_eq!(folder.run("search db 'fox OR dog'").err, "");
    assert_eq!(folder.run("search db '?'").err, "sheaf: the query has no words\n");
}
