//! Compressed files and archives, as the usual tools make them.

use std::fs;

use crate::support::{Folder, many_pairs};

#[test]
#[ignore = "needs zstd, xz-utils and bzip2"]
fn what_the_packers_write_is_read_and_damage_is_an_error() {
    let folder = Folder::new();
    let pairs = many_pairs(20_000);
    folder.write("all", &pairs);
    folder.write("one", &pairs[..100_001]);
    folder.write("two", &pairs[100_001..]);
    folder.ok("load plain all");
    let expected = folder.sorted("dump plain");
    let packers =
        ["gzip", "bzip2", "xz", "xz --check=sha256", "zstd", "zstd --long=31", "pzstd -q"];
    for (number, packer) in packers.iter().enumerate() {
        folder.shell(&format!(
            "{packer} < all > whole; gzip < whole > twice
             ({packer} < one; {packer} < /dev/null; {packer} < two; head -c 512 /dev/zero) > joined"
        ));
        for file in ["whole", "twice", "joined"] {
            folder.ok(&format!("load {file}{number} {file}"));
            assert!(folder.sorted(&format!("dump {file}{number}")) == expected, "{packer} {file}");
        }
        let whole = fs::read(folder.path("whole")).unwrap();
        let length = whole.len();
        let mut flipped = whole.clone();
        flipped[length - 3] ^= 1;
        let followed = [&whole[..], b"more"].concat();
        for bad in [&whole[..length - 1], &whole[..length / 2], &whole[..14], &flipped, &followed] {
            folder.write("bad", bad);
            folder.fails("load new bad", "cannot unpack");
        }
    }
}

fn with_corpus() -> Folder {
    let folder = Folder::new();
    folder.write(&format!("c/{}/a.txt", "long".repeat(30)), "apple");
    folder.write("c/b.jsonl", "{\"id\":\"b1\",\"t\":\"pear\"}\n{\"t\":\"plum\"}\n");
    folder.write("c/bad.jsonl", "{\"id\":\"no\",\"t\":\"pear\"}\n{oops\n");
    folder.write("c/d.pdf", "%PDF-1.7");
    folder.write("c/e.html", "<p>fig".repeat(400));
    folder.shell("gzip c/e.html");
    folder
}

#[test]
fn an_archive_gives_the_documents_of_its_folder() {
    let folder = with_corpus();
    folder.ok("index plain c");
    let expected = folder.ids("plain");
    for format in ["gnu", "posix"] {
        folder.shell(&format!("rm -f db piped; tar --format={format} -czf c.tgz ./c"));
        let ran = folder.run("index db c.tgz");
        assert!(ran.out.contains("4 added, 0 updated, 0 removed, 2 skipped"), "{ran:?}");
        assert!(ran.err.contains("skipped c.tgz/c/d.pdf: a PDF file, not text\n"), "{ran:?}");
        let mut ids: Vec<_> = folder.ids("db").iter().map(|id| id.replace("c.tgz/", "")).collect();
        ids.sort();
        assert_eq!(ids, expected);
        folder.shell("sheaf index piped - < c.tgz");
        assert_eq!(folder.ids("piped"), expected);
    }
    assert!(folder.ok("search db apple --context").ends_with(" apple\n"));
    folder.shell("rm c/b.jsonl; tar -czf c.tgz c");
    assert!(folder.ok("index db c.tgz").contains("0 added, 0 updated, 2 removed"));
}

#[test]
fn an_archive_that_is_cut_or_has_no_text_is_an_error() {
    let folder = with_corpus();
    folder.write("c/z.txt", "word ".repeat(9000));
    folder.shell(
        "tar --sort=name -cf c.tar c; head -c 30000 c.tar > cut.tar; tar -cf pdf.tar c/d.pdf",
    );
    folder.shell("gzip < c.tar | head -c -4 > cut.tgz");
    folder.fails("index db cut.tar", "cut.tar: a tar archive that cannot be read");
    folder.fails("index db cut.tgz", "cannot unpack gzip");
    folder.fails("index db pdf.tar", "a PDF file");
    folder.fails("load db cut.tar --member z.txt", "cut short");
}

#[test]
fn load_takes_an_archives_only_file_or_those_chosen() {
    let folder = Folder::new();
    folder.write("g/README", "one\n");
    folder.write("g/out.g", "% sym unweighted\n1 2\n");
    folder.write("g/more.csv", "key,value\n3,4\n");
    folder.shell("tar --sort=name -czf g.tgz g; tar -cf one.tar g/more.csv");
    folder.fails("load db g.tgz", "--member among \"g/README\", \"g/more.csv\", \"g/out.g\"");
    folder.fails("load db g.tgz --member out.g --member '*.mtx'", "no file matches \"*.mtx\"");
    folder.ok("load db g.tgz --member 'out.*' --member g/more.csv --table t");
    assert_eq!(folder.sorted("dump db"), ["1\t2", "2\t1", "3\t4"]);
    assert_eq!(folder.ok("load db one.tar"), "added 0 pairs; 1 already there\n");
}
