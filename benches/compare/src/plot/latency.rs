//! Draws latency against percentile as SVG, with both axes logarithmic.

use std::fmt::{Error, Write};

use hdrhistogram::Histogram;

use super::{COLOURS, FONT};

/// One engine's latencies, in nanoseconds.
pub struct Series {
    pub name: &'static str,
    pub adds: Histogram<u64>,
    pub commits: Histogram<u64>,
}

const WIDTH: f64 = 370.0;
const HEIGHT: f64 = 260.0;

pub fn percentiles(series: &[Series]) -> Result<String, Error> {
    let mut svg = String::new();
    writeln!(svg, r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 920 370" {FONT}>"#)?;
    writeln!(svg, r#"<rect width="920" height="370" fill="white"/>"#)?;
    panel(&mut svg, 65, "One add", &series.iter().map(|one| &one.adds).collect::<Vec<_>>())?;
    let commits: Vec<_> = series.iter().map(|one| &one.commits).collect();
    panel(&mut svg, 515, "One transaction: 1,000 adds and a synced commit", &commits)?;
    for (at, (one, colour)) in series.iter().zip(COLOURS).enumerate() {
        let x = 65 + at * 100;
        let name = one.name;
        writeln!(svg, r#"<path d="M{x} 350h24" stroke="{colour}" stroke-width="3"/>"#)?;
        writeln!(svg, r#"<text x="{}" y="354">{name}</text>"#, x + 30)?;
    }
    Ok(svg + "</svg>\n")
}

fn panel(
    svg: &mut String,
    left: u32,
    title: &str,
    histograms: &[&Histogram<u64>],
) -> Result<(), Error> {
    let log = |figure: u64| (figure.max(1) as f64).log10();
    let logs =
        |figure: fn(&Histogram<u64>) -> u64| histograms.iter().map(move |one| log(figure(one)));
    let lowest = logs(|one| one.value_at_quantile(0.5)).fold(f64::MAX, f64::min).floor();
    let highest = logs(Histogram::max).fold(lowest + 1.0, f64::max).ceil();
    // Percentiles are placed by their number of nines, as far as the samples reach.
    let median_nines = 2_f64.log10();
    let most_nines = logs(Histogram::len).fold(1.0, f64::max).ceil();
    let x = |nines: f64| (nines - median_nines) / (most_nines - median_nines) * WIDTH;
    let y = |exponent: f64| (highest - exponent) / (highest - lowest) * HEIGHT;

    writeln!(
        svg,
        r#"<g transform="translate({left} 40)"><text y="-16" font-weight="bold">{title}</text>"#
    )?;
    for exponent in lowest as usize..=highest as usize {
        let unit = (exponent / 3).min(3);
        let label = format!(
            "{} {}",
            10_u64.pow((exponent - unit * 3) as u32),
            ["ns", "µs", "ms", "s"][unit]
        );
        let y = y(exponent as f64);
        writeln!(svg, r#"<path d="M0 {y:.1}H{WIDTH}" stroke="lightgray"/>"#)?;
        writeln!(svg, r#"<text x="-6" y="{:.1}" text-anchor="end">{label}</text>"#, y + 4.0)?;
    }
    for nines in 0..=most_nines as usize {
        let x = x((nines as f64).max(median_nines));
        let label = match nines {
            0 => "50".to_owned(),
            _ if nines as f64 == most_nines => "max".to_owned(),
            _ => {
                format!("{:.*}", nines.saturating_sub(2), 100.0 - 100.0 / 10_f64.powi(nines as i32))
            }
        };
        writeln!(svg, r#"<path d="M{x:.1} 0V{HEIGHT}" stroke="lightgray"/>"#)?;
        writeln!(
            svg,
            r#"<text x="{x:.1}" y="{}" text-anchor="middle">{label}</text>"#,
            HEIGHT + 16.0
        )?;
    }
    writeln!(
        svg,
        r#"<text x="{}" y="{}" text-anchor="middle">percentile</text>"#,
        WIDTH / 2.0,
        HEIGHT + 33.0
    )?;
    for (histogram, colour) in histograms.iter().zip(COLOURS) {
        write!(svg, r#"<polyline fill="none" stroke="{colour}" stroke-width="2" points=""#)?;
        for step in 0..=60 {
            let nines = median_nines + (most_nines - median_nines) * f64::from(step) / 60.0;
            let quantile = if step == 60 { 1.0 } else { 1.0 - 10_f64.powf(-nines) };
            write!(svg, "{:.1},{:.1} ", x(nines), y(log(histogram.value_at_quantile(quantile))))?;
        }
        writeln!(svg, r#""/>"#)?;
    }
    writeln!(svg, "</g>")
}
