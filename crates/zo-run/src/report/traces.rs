//! One parameter's chains, beside its histogram.

use super::axis::Axis;
use super::{BLUE, escape};

/// One for each chain that is drawn (Okabe and Ito's).
const COLOURS: [&str; 8] =
    [BLUE, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000", "#888"];
const POINTS: usize = 150;
const BINS: usize = 25;
/// In pixels.
const HEIGHT: f64 = 80.0;

pub(super) fn card(axis: &Axis<'_>) -> String {
    let trace = |(chain, colour): (&Vec<f64>, &str)| {
        let points = chain
            .iter()
            .enumerate()
            .step_by(chain.len() / POINTS + 1)
            .filter(|(_, y)| y.is_finite());
        let written = |(draw, y): (usize, &f64)| {
            format!("{},{:.0}", 3000 * draw / chain.len(), 1000.0 * (1.0 - y.clamp(0.0, 1.0)))
        };
        format!(
            "<polyline stroke=\"{colour}\" points=\"{}\"/>",
            points.map(written).collect::<Vec<_>>().join(" ")
        )
    };
    let traces: String = axis.chains.iter().zip(COLOURS).map(trace).collect();
    let bar = |(bin, length): (usize, f64)| {
        format!("H{:.0}V{}", 3060.0 + 500.0 * length, 1000 - 1000 * (bin + 1) / BINS)
    };
    let bars: String = axis.histogram(BINS).into_iter().enumerate().map(bar).collect();
    let label = |(y, label): &(f64, String)| {
        format!("<text x=\"-5\" y=\"{:.1}\">{label}</text>", HEIGHT * (1.0 - y) + 3.0)
    };
    let labels: String = axis.ticks.iter().map(label).collect();
    format!(
        "\n<figure><figcaption><b>{}</b> {}</figcaption><svg viewBox=\"-54 -6 340 92\" role=\"img\" aria-label=\"Traces\" font-size=\"10\" \
         fill=\"#222\" text-anchor=\"end\">{labels}<g transform=\"scale({})\"><g fill=\"none\" stroke-width=\"7\" stroke-opacity=\".55\">{traces}</g>\
         <path d=\"M3060 1000{bars}H3060\" fill=\"{BLUE}\"/></g></svg></figure>",
        escape(axis.name),
        axis.note,
        HEIGHT / 1000.0
    )
}
