//! Graphs as collections publish them.

use std::collections::BTreeSet;

use crate::support::Folder;

type Edges = BTreeSet<(u32, u32)>;

fn as_dumped(edges: impl IntoIterator<Item = (u32, u32)>) -> Vec<String> {
    let lines: BTreeSet<_> = edges.into_iter().map(|(from, to)| format!("{from}\t{to}")).collect();
    lines.into_iter().collect()
}

fn lines(edges: &Edges, line: impl Fn(u32, u32) -> String) -> String {
    edges.iter().map(|&(from, to)| line(from, to) + "\n").collect()
}

fn adjacency(edges: &Edges, after_node: &str, between: &str) -> String {
    let line = |node| {
        let neighbours = edges.range((node, 0)..(node + 1, 0)).map(|(_, to)| to.to_string());
        format!("{node}{after_node}{}\n", neighbours.collect::<Vec<_>>().join(between))
    };
    (1..=30).map(line).collect()
}

#[test]
fn every_way_to_write_a_graph_gives_its_edges() {
    let mut random = fastrand::Rng::with_seed(1);
    let edges: Edges = (0..150)
        .map(|_| random.u32(1..=30))
        .collect::<Vec<_>>()
        .into_iter()
        .map(|from| (from, random.u32(1..=from)))
        .collect();
    let both = as_dumped(edges.iter().flat_map(|&(from, to)| [(from, to), (to, from)]));
    let plain = lines(&edges, |from, to| format!("{from} {to}"));
    let weighted = lines(&edges, |from, to| format!("{from} {to} 0,5"));
    let size = format!("30 30 {}", edges.len());
    let preamble = "% a note, of many\n".repeat(300);
    let with = |separator| lines(&edges, |from, to| format!("{from}{separator}{to}"));
    let matrix = |banner: &str, entries| format!("{banner}\n{preamble}\n{size}\n{entries}");
    let files = [
        ("g.mtx", matrix("%%MatrixMarket matrix coordinate pattern general", &plain), false),
        (
            "g.mtx",
            matrix("%MatrixMarket\u{a0}matrix coordinate pattern\u{a0}symmetric", &plain),
            true,
        ),
        ("g.txt", matrix("%%matrixmarket MATRIX Coordinate real Skew-Symmetric", &weighted), true),
        ("g.tsv", matrix("%%MatrixMarket matrix coordinate complex hermitian", &weighted), true),
        ("out.g", format!("% sym unweighted\n% {size}\n{plain}"), true),
        ("out.tsv", format!("% sym unweighted\n{}", with("\t")), true),
        ("out.g", format!("% asym positive\n{weighted}"), false),
        ("out.g", format!("% bip unweighted\n{plain}"), false),
        ("g.edges", with(","), false),
        ("g.edges", with(", "), false),
        ("g.edges", format!("{preamble}{}", with(";")), false),
        ("g.dat", with("::"), false),
        ("g.txt", format!("# made today\nSource Target\n{}", with("\t")), false),
        ("g.adjlist", format!("# made today\n{}", adjacency(&edges, " ", " ")), false),
        ("g.txt", adjacency(&edges, "\t", "\t"), false),
        ("g.txt", adjacency(&edges, ": ", " "), false),
    ];
    for (name, content, is_symmetric) in files {
        let folder = Folder::new();
        folder.write(name, &content);
        for (db, source) in [("named", name), ("piped", "-")] {
            let ran = folder.run_with(&format!("load {db} {source}"), &content);
            let is_noted = ran.err.contains("both ways");
            assert!(ran.status == 0 && is_noted == is_symmetric, "{content:.99}: {ran:?}");
            let expected = if is_symmetric { both.clone() } else { as_dumped(edges.clone()) };
            assert_eq!(folder.sorted(&format!("dump {db}")), expected, "{content:.99}");
        }
        folder.ok(&format!("load directed {name} --directed"));
        assert_eq!(folder.sorted("dump directed"), as_dumped(edges.clone()));
        let report = folder.ok(&format!("load undirected {name} --undirected"));
        assert_eq!(report, format!("added {} pairs\n", both.len()));
        assert_eq!(folder.sorted("dump undirected"), both);
    }
}

#[test]
fn a_matrix_that_breaks_its_specification_is_refused() {
    let folder = Folder::new();
    let banner = "%%MatrixMarket matrix coordinate real";
    for (content, flags, message) in [
        (
            format!("{banner} general\n9 9 30\n2 1 1\n"),
            "",
            "line 2: declares 30 entries, but the file has 1",
        ),
        (format!("{banner} general\n9 9 1\n2 1 1\n3 1 1\n"), "", "--skip-lines 2"),
        (format!("{banner} general\n2 1 0.5\n"), "", "line 2: expected the matrix's size"),
        (format!("{banner} general\n"), "", "expected the matrix's size"),
        (format!("{banner} symmetric\n2 3 1\n2 1 1\n"), "", "must be square"),
        (format!("{banner} symmetric\n2 2 1\n2 1 1\n"), "--value-field 3", "--directed"),
        (format!("{banner} lopsided\n2 2 1\n2 1 1\n"), "", "\"lopsided\" is no kind"),
        ("%%MatrixMarket matrix array real general\n1 2\n1\n2\n".into(), "", "dense `array`"),
        ("1 2 5\n2 3 7\n".into(), "", "if that line is an edge, pass --format edges"),
    ] {
        folder.write("g.mtx", content);
        folder.fails(&format!("load db g.mtx {flags}"), message);
    }
    folder.write("g.mtx", "3 3 2\n1 2\n0 1\n");
    assert!(folder.run("load db g.mtx").err.contains("outside the matrix"));
    assert_eq!(folder.sorted("dump db"), ["0\t1", "1\t2"]);
}

#[test]
fn names_keep_their_commas_colons_and_spaces() {
    for (name, content, flags, first) in [
        ("g.edges", "(0,1) (0,2)\n(0,2) (1,2)\n", "", "(0,1)\t(0,2)"),
        ("g.edges", "New York,Boston\nNew York,Reno\n", "", "New York\tBoston"),
        ("g.txt", "std::io std::fs\nstd::net std::io\n", "", "std::io\tstd::fs"),
        ("g.txt", "2001::1 2001::2\n2001::3 2001::4\n", "", "2001::1\t2001::2"),
        ("g.txt", "% places\nNew York\tBoston\nReno\tSan Diego\n", "", "New York\tBoston"),
        (
            "f.dat",
            "1::Red Kite (1995)::Drama\n2::Blue Door (1996)::War\n",
            "",
            "1\tRed Kite (1995)",
        ),
        ("f.dat", "ann::Red Kite\nbob::Door\n", "--no-header", "ann\tRed Kite"),
        ("f.dat", "a b -> c\nd -> e\n", "--no-header --separator ' -> '", "a b\tc"),
    ] {
        let folder = Folder::new();
        folder.write(name, content);
        folder.ok(&format!("load db {name} {flags}"));
        let pairs = folder.sorted("dump db");
        assert_eq!((pairs.len(), &pairs[0][..]), (2, first));
    }
}
