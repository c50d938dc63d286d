//! Draws the counts as an SVG chart.

use crate::limits::WRITE_BLOCKS;
use crate::meter::{BLOCK_BYTES, Blocks};

const COLOURS: [&str; 4] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7"];

pub fn draw(by_decade: &[(u32, Blocks)]) -> String {
    let x = |index: usize| 60 + 460 * index / (by_decade.len() - 1).max(1);
    let y = |blocks: u64| 290 - 250 * blocks / WRITE_BLOCKS;
    let text = |x, y, anchor: &str, colour: &str, text: String| {
        format!(r#"<text x="{x}" y="{y}" text-anchor="{anchor}" fill="{colour}">{text}</text>"#)
    };
    let mut parts = vec![
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 340" font-family="sans-serif" font-size="13">"#.to_owned(),
        r#"<rect width="640" height="340" fill="white"/>"#.to_owned(),
        text(60, 22, "start", "black", "The most blocks that any one operation touched".to_owned()),
        text(290, 330, "middle", "black", "pairs".to_owned()),
        text(530, y(WRITE_BLOCKS) + 4, "start", "black", "stated bound".to_owned()),
    ];
    for blocks in (0..=4).map(|quarter| quarter * WRITE_BLOCKS / 4) {
        parts.push(format!(r##"<path d="M60 {}H520" stroke="#ddd"/>"##, y(blocks)));
        parts.push(text(52, y(blocks) + 4, "end", "black", blocks.to_string()));
    }
    for (index, (decade, _)) in by_decade.iter().enumerate() {
        parts.push(text(x(index), 310, "middle", "black", format!("10^{decade}")));
    }
    for (size, colour) in COLOURS.into_iter().enumerate() {
        let points = by_decade
            .iter()
            .enumerate()
            .map(|(index, (_, blocks))| format!("{},{}", x(index), y(blocks[size])));
        let points = points.collect::<Vec<_>>().join(" ");
        parts.push(format!(
            r#"<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>"#
        ));
        parts.push(text(
            530,
            150 + 20 * size as u64,
            "start",
            colour,
            format!("B = {}", BLOCK_BYTES[size]),
        ));
    }
    parts.join("\n") + "\n</svg>\n"
}
