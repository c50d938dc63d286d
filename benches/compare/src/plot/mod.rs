//! The figures as SVG.

mod headline;
mod latency;

pub use headline::headline;
pub use latency::{Series, percentiles};

/// Colours that people with colour blindness can tell apart (Okabe and Ito).
const COLOURS: [&str; 5] = ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00"];
const FONT: &str = r#"font-family="sans-serif" font-size="12""#;
