//! No document is replaced, hidden or left behind without a word.

use crate::support::Folder;

#[test]
fn another_file_with_the_same_path_or_ids_is_named() {
    let folder = Folder::new();
    for number in 0..12 {
        folder.write(&format!("a/{number}.md"), "apple");
        folder.write(&format!("b/{number}.md"), "banana");
    }
    let said = folder.shell("cd a; sheaf index ../db .; cd ../b; sheaf index ../db .");
    assert!(said.contains("./0.md: replaced 1 document(s) of /") && said.contains("/a/0.md; "));
    assert!(said.contains("this and 1 more file(s)"), "{said}");

    folder.write("r/1.csv", "id,text\n7,old\n");
    folder.ok("index records r");
    folder.write("r/2.csv", "id,text\n7,new\n");
    assert!(folder.run("index records r").err.contains("r/2.csv: replaced 1 document(s) of "));
}

#[test]
fn a_second_pipe_without_ids_warns_unless_it_has_its_own_name() {
    let folder = Folder::new();
    for (db, input) in [("records", "{\"t\":\"word\"}"), ("text", "word")] {
        assert_eq!(folder.run_with(&format!("index {db} -"), input).err, "");
        assert!(folder.run_with(&format!("index {db} -"), input).err.contains("an earlier pipe"));
        assert_eq!(folder.run_with(&format!("index {db} - --stdin-name two"), input).err, "");
    }
    assert_eq!([folder.ids("records"), folder.ids("text")], [["-:1", "two:1"], ["-", "two"]]);
    for _ in 0..2 {
        assert_eq!(folder.run_with("index own - --stdin-name x.tsv", "a\tword\n").err, "");
    }
    assert!(folder.run_with("index rows -", "a\tword\nb\tword\n").err.contains("as one document"));
}

#[test]
fn an_index_that_is_copied_or_moved_with_its_folder_works_there() {
    for (db, path, prefix) in [
        ("db", "docs", "docs"),
        ("docs/db", "docs", "docs"),
        ("db", ".", "./docs"),
        ("x/db", "docs", "docs"),
    ] {
        for command in ["cp -a", "mv"] {
            let folder = Folder::new();
            ["a", "b", "deep/c"]
                .iter()
                .for_each(|name| folder.write(&format!("old/docs/{name}"), "word"));
            folder.shell(&format!(
                "cd old; mkdir x; sheaf index {db} {path}; cd ..; {command} old new"
            ));
            folder.write("old/docs/a", "changed in the original");
            let context = folder.ok(&format!("search new/{db} word --context"));
            assert_eq!(context.matches("1: word").count(), 3, "{db} {command}");
            let said = folder.shell(&format!("cd new; rm -r docs/deep; sheaf index {db} {path}"));
            assert_eq!(
                said,
                "0 added, 0 updated, 1 removed, 0 skipped; 2 documents in the index\n"
            );
            assert_eq!(
                folder.ids(&format!("new/{db}")),
                [format!("{prefix}/a"), format!("{prefix}/b")]
            );
        }
    }
}

#[test]
fn an_index_that_is_moved_alone_stays_with_its_folder() {
    let folder = Folder::new();
    folder.write("docs/a", "word");
    folder.shell("sheaf index db docs; mkdir far; mv db far");
    assert!(folder.ok("search far/db word --context").contains("1: word"));
    let ran = folder.run("index far/db docs --json");
    assert!(ran.err.is_empty() && ran.out.contains("\"files_unchanged\":1"), "{ran:?}");
}

#[test]
fn a_folder_that_is_gone_is_mentioned_and_can_be_forgotten() {
    for command in ["forget db old", "forget db ./old/", "forget db --gone"] {
        let folder = Folder::new();
        ["old/a", "old/deep/b", "kept/c"].iter().for_each(|name| folder.write(name, "word"));
        folder.shell("sheaf index db old kept; mv old new");
        let said = folder.run("index db new").err;
        assert!(said.contains("/old: this folder is gone, and the index has 2 doc"), "{said}");
        assert_eq!(folder.run("forget db kept ''").status, 1);
        assert_eq!(folder.ok(command), "2 removed\n");
        assert_eq!(folder.ids("db"), ["kept/c", "new/a", "new/deep/b"]);
        assert_eq!(folder.run("index db new").err, "");
    }
}

#[test]
fn ignore_rules_stop_at_the_repository_and_spare_a_named_folder() {
    for (rules_file, rules, expected, ignored) in [
        (".gitignore", "*", 3, 0),
        ("repo/.gitignore", "data/", 3, 0),
        ("repo/.gitignore", "data/*", 3, 0),
        ("repo/data/.gitignore", "*\n!.gitignore", 3, 0),
        ("repo/data/.gitignore", "*\n!*.txt", 1, 2),
        ("repo/.git/info/exclude", "build/", 1, 2),
        ("repo/.ignore", "*.log", 2, 1),
    ] {
        let folder = Folder::new();
        for name in [".git/HEAD", "data/a.txt", "data/build/b.log", "data/build/c.out"] {
            folder.write(&format!("repo/{name}"), "word");
        }
        folder.write(rules_file, rules);
        let report = folder.ok("index db repo/data --json");
        let counts = format!("\"documents\":{expected},\"files_ignored\":{ignored}");
        assert!(report.contains(&counts), "{rules_file} {rules}: {report}");
    }
}

#[test]
#[ignore = "needs git"]
fn a_repository_has_the_files_that_git_sees() {
    let mut random = fastrand::Rng::with_seed(1);
    let patterns = ["*.a", "!x.a", "/x.b", "p/", "!p/", "q/*.b", "**/q/y.*", "y.?", "!*.b", "/q"];
    for _ in 0..20 {
        let folder = Folder::new();
        for place in ["", "p/", "q/", "p/q/", "q/p/"] {
            for name in ["x.a", "x.b", "y.a", "y.b", "z"] {
                folder.write(&format!("r/{place}{name}"), "word");
            }
            let rules = (0..random.usize(..4)).map(|_| patterns[random.usize(..patterns.len())]);
            folder.write(&format!("r/{place}.gitignore"), rules.collect::<Vec<_>>().join("\n"));
        }
        let listed = folder.shell(
            "git init -q r 2> /dev/null; git -C r ls-files -o --exclude-per-directory=.gitignore",
        );
        let seen = listed.lines().filter(|name| !name.ends_with(".gitignore"));
        let expected: Vec<_> = seen.map(|name| format!("r/{name}")).collect();
        let report = folder.ok("index db r --json");
        assert_eq!(folder.ids("db"), expected);
        assert!(
            report.contains(&format!("\"files_ignored\":{}}}", 25 - expected.len())),
            "{report}"
        );
    }
}

#[test]
fn a_run_with_other_options_says_so() {
    let folder = Folder::new();
    folder.write("d/t.v2.csv.gz", "sku,title\n7,kettle\n");
    folder.write("d/u.txt", "word");
    let first = "index db d --id-field sku --bare-ids";
    assert_eq!([folder.run(first).err, folder.run(first).err], ["", ""]);
    assert_eq!(folder.ids("db"), ["7", "u"]);
    let said = folder.run("index db d --bare-ids").err;
    assert!(said.contains("other options than before: id field; so are 1 more"), "{said}");
    assert_eq!(folder.ids("db"), ["t.v2:1", "u"]);
}
