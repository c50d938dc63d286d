//! Following files and folders as they change.

use std::fs;
use std::ops::ControlFlow;
use std::path::PathBuf;

use sheaf_index::{Error, Event, FileOptions, FileReport, Format, Index, Query, Result, Settings};

struct Scene {
    folder: tempfile::TempDir,
    index: Index,
    options: FileOptions,
    skipped: Vec<String>,
}

impl Scene {
    fn new() -> Self {
        let (folder, index) = crate::support::new_index(Settings::default());
        Self { folder, index, options: FileOptions::default(), skipped: Vec::new() }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    fn run(&mut self, names: &[&str]) -> Result<FileReport> {
        let paths: Vec<_> = names.iter().map(|name| self.path(name)).collect();
        self.skipped.clear();
        self.index.update_from_files(&paths, &self.options, |event| {
            if let Event::Skipped(reason) = event {
                self.skipped.push(reason.to_string());
            }
            ControlFlow::Continue(())
        })
    }

    /// Files read, and documents added, updated and removed.
    fn counts(&mut self, names: &[&str]) -> [u64; 4] {
        let FileReport { files_read, changes, .. } = self.run(names).unwrap();
        [files_read, changes.added, changes.updated, changes.removed]
    }

    fn find(&self, query: &str) -> Vec<String> {
        let ids = crate::support::ids(&self.index, query);
        ids.iter().map(|id| id.replace(self.path("").to_str().unwrap(), "")).collect()
    }
}

#[test]
fn a_second_run_does_only_what_changed() {
    let mut scene = Scene::new();
    for name in ["docs/a.txt", "docs/b.txt", "docs/deep/c.txt", "docs2/d.txt"] {
        scene.write(name, "old");
    }
    scene.index.add("mine", "old").unwrap();
    assert_eq!(scene.counts(&["docs", "docs2", "docs/a.txt"]), [4, 4, 0, 0]);
    assert_eq!(scene.counts(&["docs", "docs2"]), [0; 4]);

    scene.write("docs/a.txt", "new");
    scene.write("docs/e.txt", "new");
    fs::remove_dir_all(scene.path("docs/deep")).unwrap();
    fs::remove_file(scene.path("docs2/d.txt")).unwrap();
    assert_eq!(scene.counts(&["docs"]), [2, 1, 1, 1]);
    assert_eq!(scene.find("new"), ["docs/a.txt", "docs/e.txt"]);
    assert_eq!(scene.find("old"), ["docs/b.txt", "docs2/d.txt", "mine"]);

    assert!(scene.index.forget(scene.path("docs/b.txt").to_str().unwrap()).unwrap());
    assert_eq!(scene.counts(&["docs"]), [1, 1, 0, 0]);
    // Another spelling of the folder renames its documents.
    assert_eq!(scene.counts(&["docs2/../docs"]), [3, 3, 0, 3]);
}

#[test]
fn records_follow_their_file() {
    let mut scene = Scene::new();
    scene.write("d/a.csv", "id,text\n1,one\n2,two\n3,three\n");
    assert_eq!(scene.counts(&["d"]), [1, 3, 0, 0]);
    scene.write("d/a.csv", "id,text\n4,four\n3,three\n2,deux\n");
    assert_eq!(scene.counts(&["d/a.csv"]), [1, 1, 1, 1]);
    assert_eq!(scene.find("-four"), ["2", "3"]);

    scene.write("d/b.csv", "id,text\n3,trois\n");
    assert_eq!(scene.counts(&["d"]), [1, 0, 1, 0]);
    assert_eq!(scene.counts(&["d"]), [0; 4]);
    fs::remove_file(scene.path("d/b.csv")).unwrap();
    scene.run(&["d"]).unwrap();
    assert_eq!((scene.find("three"), scene.find("trois")), (vec!["3".to_owned()], vec![]));

    scene.options.read.id_field = Some("text".to_owned());
    assert_eq!(scene.counts(&["d"]), [1, 3, 0, 3]);
}

#[test]
fn a_shared_id_comes_back_when_its_holder_dropped_it_in_a_run_of_its_own() {
    for way in ["edited", "forgotten", "read again", "deleted", "turned binary"] {
        let mut scene = Scene::new();
        scene.write("a/a.csv", "id,text\n3,three\n");
        scene.write("b/b.csv", "id,text\n3,trois\n");
        scene.run(&["a", "b"]).unwrap();
        if way == "forgotten" || way == "read again" {
            assert!(scene.index.forget("3").unwrap());
        }
        if way == "read again" {
            scene.run(&["b"]).unwrap();
        }
        match way {
            "deleted" => fs::remove_file(scene.path("b/b.csv")).unwrap(),
            "turned binary" => {
                scene.write("b/b.csv", [0, 1, 2, 3]);
                scene.options.read.format = Format::Text;
            }
            _ => scene.write("b/b.csv", "id,text\n4,quatre\n"),
        }
        scene.run(&["b"]).unwrap();
        scene.options = FileOptions::default();
        scene.run(&["a"]).unwrap();
        assert_eq!(scene.find("three"), ["3"], "{way}");
        assert_eq!([scene.counts(&["b"]), scene.counts(&["a"])], [[0; 4]; 2], "{way}");
    }
}

#[test]
fn a_mistyped_path_or_a_bad_record_changes_nothing() {
    let mut scene = Scene::new();
    scene.options.checkpoint_bytes = 1;
    scene.write("docs/a.txt", "old");
    scene.run(&["docs"]).unwrap();
    fs::remove_file(scene.path("docs/a.txt")).unwrap();
    scene.write("docs/big.txt", "new ".repeat(1 << 20));
    scene.write("bad.jsonl", "{\"id\":1,\"text\":\"new\"}\n{oops\n");

    assert!(scene.run(&["docs", "dosc"]).unwrap_err().to_string().contains("dosc"));
    assert!(
        scene.run(&["docs", "bad.jsonl"]).unwrap_err().to_string().contains("bad.jsonl: line 2")
    );
    assert_eq!(scene.find("old OR new"), ["docs/a.txt"]);
}

#[test]
fn an_interrupted_run_is_carried_on() {
    let mut scene = Scene::new();
    scene.options.checkpoint_bytes = 1;
    for number in 0..8 {
        scene.write(&format!("docs/{number}.txt"), format!("word {}", " ".repeat(1 << 20)));
    }
    let interrupt = |_| ControlFlow::Break(());
    let run = scene.index.update_from_files(&[scene.path("docs")], &scene.options, interrupt);
    assert!(matches!(run, Err(Error::Interrupted { .. })));
    scene.index.database().verify().unwrap();
    let done = scene.find("word").len() as u64;
    assert!((1..8).contains(&done));
    assert_eq!(scene.counts(&["docs"]), [8 - done, 8 - done, 0, 0]);
}

#[test]
fn other_encodings_are_decoded() {
    let mut scene = Scene::new();
    scene.write("d/latin1.txt", b"Un caf\xe9 tr\xe8s chaud \xe0 l'\xe9cole");
    scene.write("d/cp1251.txt", b"\xcf\xf0\xe8\xe2\xe5\xf2, \xec\xe8\xf0! \xdd\xf2\xee \xef\xf0\xee\xf1\xf2\xee\xe9 \xf2\xe5\xea\xf1\xf2.");
    scene.write(
        "d/sjis.txt",
        b"\x93\x8c\x8b\x9e\x82\xcd\x93\xfa\x96\x7b\x82\xcc\x8e\xf1\x93\x73\x82\xc5\x82\xb7\x81\x42",
    );
    scene.write(
        "d/utf16.txt",
        "\u{feff}Straße".encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>(),
    );
    scene.run(&["d"]).unwrap();
    for (query, name) in
        [("école", "latin1"), ("привет", "cp1251"), ("東京", "sjis"), ("strasse", "utf16")]
    {
        assert_eq!(scene.find(query), [format!("d/{name}.txt")]);
    }
}

#[test]
fn odd_files_are_skipped_with_the_reason() {
    use std::os::unix::{ffi::OsStrExt, fs::symlink};
    let mut scene = Scene::new();
    scene.write(".gitignore", "*.log\n");
    for name in ["a.txt", "b.log", ".hidden", ".git/config", "turns.txt"] {
        scene.write(name, "word");
    }
    fs::write(scene.path("").join(std::ffi::OsStr::from_bytes(b"caf\xe9")), "word").unwrap();
    scene.write("broken.jsonl", "{\"id\":1,\"text\":\"word\"}\nword");
    scene.write("cut.txt.gz", b"\x1f\x8b\x08\0\0");
    fs::File::create(scene.path("huge.txt"))
        .and_then(|mut file| {
            std::io::Write::write_all(&mut file, "word ".repeat(2000).as_bytes())?;
            file.set_len(5 << 30)
        })
        .unwrap();
    symlink(scene.path(""), scene.path("loop")).unwrap();
    symlink("nowhere", scene.path("dangling")).unwrap();
    symlink("itself", scene.path("itself")).unwrap();
    scene.run(&[""]).unwrap();
    scene.write("turns.txt", [0, 1, 2, 3]);

    assert_eq!(scene.counts(&[""]), [0, 0, 0, 1]);
    assert_eq!(scene.find("-nothing"), ["a.txt", "caf\\xe9"]);
    let reasons = [
        "loop: a link that loops",
        "dangling: a link to nothing",
        "itself: ",
        "turns.txt: a binary file",
        "broken.jsonl: line 2",
        "cut.txt.gz: cannot unpack",
        "huge.txt: the document is over the limit",
    ];
    for reason in reasons {
        assert!(
            scene.skipped.iter().any(|skipped| skipped.contains(reason)),
            "{reason}: {:?}",
            scene.skipped
        );
    }
    assert_eq!(scene.skipped.len(), reasons.len(), "{:?}", scene.skipped);

    scene.options.hidden = true;
    scene.options.ignored = true;
    scene.run(&[""]).unwrap();
    assert_eq!(scene.find("word"), [".hidden", "a.txt", "b.log", "caf\\xe9"]);
}

#[test]
fn excerpts_come_only_from_unchanged_files() {
    let mut scene = Scene::new();
    scene.write("d/a.txt", "first\nthe fox\n");
    scene.write("d/b.csv", "id,title,text\nr1,no,none\nr2,no,a red Fox\n");
    scene.write("d/c.html", "<p>one</p><p>an <b>old</b> grey fox</p>");
    scene.write("d/d.txt", "a fox that will be changed soon");
    scene.run(&["d"]).unwrap();
    scene.write("d/d.txt", "a fox");
    let searcher = scene.index.searcher().unwrap();
    let query = Query::parse("fox").unwrap();
    let excerpts =
        searcher.excerpts_from_files(&query, &searcher.search(&query, 9).unwrap()).unwrap();
    let excerpts: Vec<_> =
        excerpts.iter().map(|e| e.as_ref().map(|e| (e.line, &e.text[..]))).collect();
    let expected = [
        Some((Some(2), "the fox")),
        Some((Some(3), "a red Fox")),
        Some((None, "an old grey fox")),
        None,
    ];
    assert_eq!(excerpts, expected);
}
