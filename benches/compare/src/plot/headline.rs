//! Draws each peer's figure over Sheaf's, for the rows that the README shows.

use std::fmt::{Error, Write};

use sheaf_compare::{Report, SHEAF};

use super::{COLOURS, FONT};
use crate::rows::{BUILD, CONTAINS_HIT};

/// Each row's label in the report, and in the plot.
const ROWS: [(&str, &str); 8] = [
    (BUILD, "add from empty, 100,000 per commit"),
    ("add, 1,000 per commit (ns)", "add, 1,000 per commit"),
    ("remove, 100,000 per commit (ns)", "remove, 100,000 per commit"),
    (CONTAINS_HIT, "contains"),
    ("get_all, small keys (ns per key)", "get_all of a few values"),
    ("get_all, large keys; baseline: summing a Vec (ns per value)", "get_all of many values"),
    ("cold contains (µs)", "contains, from a cold disk"),
    ("bytes per pair on disk, as built", "size on disk"),
];
/// Each has a shape of its own, so that the plot also reads without colours.
const PEERS: [(&str, &str); 4] = [
    ("LMDB", "m-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0"),
    ("redb", "m-4.5-4.5h9v9h-9z"),
    ("fjall", "m0-6l6 6l-6 6l-6-6z"),
    ("SQLite", "m0-6l6 10h-12z"),
];
const LEFT: f64 = 240.0;
const WIDTH: f64 = 640.0;
const TOP: f64 = 50.0;
const ROW_HEIGHT: f64 = 34.0;

pub fn headline(report: &Report) -> Result<String, Error> {
    let ratio = |label, peer| Some(report.figure(label, peer)? / report.figure(label, SHEAF)?);
    let all = ROWS.iter().flat_map(|row| PEERS.iter().filter_map(|peer| ratio(row.0, peer.0)));
    let least = all.clone().fold(0.5, f64::min) / 1.5;
    let most = all.fold(2.0, f64::max) * 1.5;
    let x = |ratio: f64| LEFT + (ratio / least).ln() / (most / least).ln() * WIDTH;
    let bottom = TOP + ROW_HEIGHT * ROWS.len() as f64;

    let mut svg = String::new();
    writeln!(svg, r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 900 390" {FONT}>"#)?;
    writeln!(svg, r#"<rect width="900" height="390" fill="white"/>"#)?;
    let title = "Each peer's time or size, as a multiple of Sheaf's";
    writeln!(svg, r#"<text x="{LEFT}" y="20" font-weight="bold">{title}</text>"#)?;
    for (side, anchor, text) in [(-8.0, "end", "← peer wins"), (8.0, "start", "Sheaf wins →")] {
        let x = x(1.0) + side;
        writeln!(svg, r#"<text x="{x:.1}" y="42" text-anchor="{anchor}">{text}</text>"#)?;
    }
    let ticks = [0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0];
    for tick in ticks.into_iter().filter(|tick| (least..most).contains(tick)) {
        let x = x(tick);
        let colour = if tick == 1.0 { COLOURS[0] } else { "lightgray" };
        writeln!(svg, r#"<path d="M{x:.1} {TOP}V{bottom}" stroke="{colour}"/>"#)?;
        let y = bottom + 16.0;
        writeln!(svg, r#"<text x="{x:.1}" y="{y}" text-anchor="middle">{tick}×</text>"#)?;
    }
    for (row, (label, shown)) in ROWS.into_iter().enumerate() {
        let y = TOP + ROW_HEIGHT * (row as f64 + 0.5);
        writeln!(
            svg,
            r#"<path d="M{LEFT} {y}h{WIDTH}" stroke="whitesmoke" stroke-width="28" opacity="0.6"/>"#
        )?;
        writeln!(
            svg,
            r#"<text x="{}" y="{}" text-anchor="end">{shown}</text>"#,
            LEFT - 8.0,
            y + 4.0
        )?;
        for (index, (peer, _)) in PEERS.into_iter().enumerate() {
            if let Some(ratio) = ratio(label, peer) {
                // Peers with the same figure must not hide each other.
                mark(&mut svg, index, x(ratio), y + 5.0 * (index as f64 - 1.5))?;
            }
        }
    }
    for (index, (peer, _)) in PEERS.into_iter().enumerate() {
        let x = LEFT + 100.0 * index as f64;
        mark(&mut svg, index, x, 368.0)?;
        writeln!(svg, r#"<text x="{}" y="372">{peer}</text>"#, x + 12.0)?;
    }
    Ok(svg + "</svg>\n")
}

fn mark(svg: &mut String, peer: usize, x: f64, y: f64) -> Result<(), Error> {
    writeln!(svg, r#"<path d="M{x:.1} {y}{}" fill="{}"/>"#, PEERS[peer].1, COLOURS[peer + 1])
}
