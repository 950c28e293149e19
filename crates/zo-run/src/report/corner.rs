//! The corner plot, as SVG whose parts a script can move and hide.

use super::axis::Axis;
use super::contours::{Ring, regions};
use super::{BLUE, escape};

/// In pixels: a panel, the step to the next, and the room for the labels.
const PANEL: f64 = 150.0;
const STEP: f64 = 162.0;
const LEFT: f64 = 92.0;
const TOP: f64 = 22.0;
const BOTTOM: f64 = 68.0;
const BINS: usize = 30;
/// Draws for each pair's contours, and for its dots where it has none.
const MOST_DRAWS: usize = 10_000;
const MOST_DOTS: usize = 300;
const LONGEST_NAME: usize = 20;
/// Of the outer region and the inner.
const FILLS: [&str; 2] = ["#c4e0f0", "#5ba7d1"];

/// With all pairs of the `axes`, of which so many are shown at first.
pub(super) fn corner(axes: &[&Axis<'_>], shown: usize) -> String {
    let (shown, mut parts) = (shown.min(axes.len()), String::new());
    let mut add = |row: Option<usize>, column: Option<usize>, marks: String| {
        let attribute = |name: &str, own: Option<usize>| {
            own.map_or(String::new(), |own| format!(" data-{name}=\"{own}\""))
        };
        let hidden = if row.max(column) < Some(shown) { "" } else { " display=\"none\"" };
        let [x, y] = [column.unwrap_or(0), row.unwrap_or(shown)].map(|place| STEP * place as f64);
        let place = attribute("row", row) + &attribute("column", column);
        parts += &format!("\n<g{place} transform=\"translate({x},{y})\"{hidden}>{marks}</g>");
    };
    let draws: Vec<_> = axes.iter().map(|axis| thinned(axis)).collect();
    for (i, axis) in axes.iter().enumerate() {
        (0..i).for_each(|j| {
            add(Some(i), Some(j), framed(&pair(&draws[j], &draws[i]), &axes[j].ticks, &axis.ticks))
        });
        let title = name(axis, PANEL / 2.0, -5.0);
        add(Some(i), Some(i), framed(&marginal(axis), &axis.ticks, &[]) + &title);
        add(None, Some(i), below(axis));
        if i > 0 {
            add(Some(i), None, beside(axis));
        }
    }
    let (width, height) = (LEFT + STEP * shown as f64 + 10.0, TOP + STEP * shown as f64 + BOTTOM);
    format!(
        "<svg class=\"corner\" role=\"img\" aria-label=\"Corner plot\" data-step=\"{STEP}\" viewBox=\"-{LEFT} -{TOP} {width} {height}\" \
         width=\"{}\" font-size=\"11\" fill=\"#222\" text-anchor=\"middle\">{parts}</svg>",
        if shown <= 2 { 1.5 * width } else { width }
    )
}

/// `marks` are in thousandths of the panel, and are cut off at its edges.
fn framed(marks: &str, across: &[(f64, String)], up: &[(f64, String)]) -> String {
    let across = across.iter().map(|(x, _)| format!("M{:.1} {PANEL}v-4", PANEL * x));
    let ticks: String =
        across.chain(up.iter().map(|(y, _)| format!("M0 {:.1}h4", PANEL * (1.0 - y)))).collect();
    format!(
        "<svg width=\"{PANEL}\" height=\"{PANEL}\" viewBox=\"0 0 1000 1000\">{marks}</svg>\
         <path d=\"M0 0H{PANEL}V{PANEL}H0z{ticks}\" fill=\"none\" stroke=\"#888\"/>"
    )
}

fn marginal(axis: &Axis<'_>) -> String {
    let step = |(bin, height): (usize, f64)| {
        format!("V{:.0}H{}", 1000.0 - 930.0 * height, 1000 * (bin + 1) / BINS)
    };
    let steps: String = axis.histogram(BINS).into_iter().enumerate().map(step).collect();
    format!(
        "<path d=\"M0 1000{steps}V1000\" fill=\"{}\" stroke=\"{BLUE}\" stroke-width=\"8\"/>",
        FILLS[0]
    )
}

fn thinned(axis: &Axis<'_>) -> Vec<f64> {
    axis.places().step_by(axis.places().count() / MOST_DRAWS + 1).collect()
}

fn pair(across: &[f64], up: &[f64]) -> String {
    let points: Vec<_> =
        across.iter().zip(up).map(|(&x, &y)| [x, y]).filter(|[x, y]| (x + y).is_finite()).collect();
    let written = |[x, y]: &[f64; 2]| format!("{:.0} {:.0}", 1000.0 * x, 1000.0 * (1.0 - y));
    let Some(regions) = regions(&points) else {
        let dots: String = points
            .iter()
            .step_by(points.len() / MOST_DOTS + 1)
            .map(|at| format!("M{}h0", written(at)))
            .collect();
        return format!(
            "<path d=\"{dots}\" stroke=\"{BLUE}\" stroke-width=\"25\" stroke-linecap=\"round\"/>"
        );
    };
    let region = |(rings, fill): (&Vec<Ring>, &str)| {
        let outline =
            |ring: &Ring| format!("M{}z", ring.iter().map(written).collect::<Vec<_>>().join(" "));
        let path: String = rings.iter().map(outline).collect();
        format!(
            "<path class=\"region\" d=\"{path}\" fill=\"{fill}\" fill-rule=\"evenodd\" stroke=\"{BLUE}\" stroke-width=\"6\"/>"
        )
    };
    regions.iter().zip(FILLS).map(region).collect()
}

fn name(axis: &Axis<'_>, x: f64, y: f64) -> String {
    let mut short: String = axis.name.chars().take(LONGEST_NAME).collect();
    short.extend((short.len() < axis.name.len()).then_some('…'));
    format!(
        "<text x=\"{x}\" y=\"{y}\" font-weight=\"bold\"><title>{}</title>{}</text>",
        escape(axis.name),
        escape(&short)
    )
}

fn note(axis: &Axis<'_>, x: f64, y: f64) -> String {
    if axis.note.is_empty() {
        String::new()
    } else {
        format!("<text x=\"{x}\" y=\"{y}\">{}</text>", axis.note)
    }
}

/// The labels are slanted, so that long ones do not meet.
fn below(axis: &Axis<'_>) -> String {
    let label = |(x, label): &(f64, String)| {
        format!(
            "<text class=\"tick\" transform=\"translate({:.1},0)rotate(-45)\" text-anchor=\"end\">{label}</text>",
            PANEL * x + 4.0
        )
    };
    axis.ticks.iter().map(label).collect::<String>()
        + &name(axis, PANEL / 2.0, 46.0)
        + &note(axis, PANEL / 2.0, 60.0)
}

fn beside(axis: &Axis<'_>) -> String {
    let label = |(y, label): &(f64, String)| {
        format!(
            "<text class=\"tick\" x=\"-5\" y=\"{:.1}\" text-anchor=\"end\">{label}</text>",
            PANEL * (1.0 - y) + 4.0
        )
    };
    let title = name(axis, -PANEL / 2.0, -76.0) + &note(axis, -PANEL / 2.0, -62.0);
    format!(
        "{}<g transform=\"rotate(-90)\">{title}</g>",
        axis.ticks.iter().map(label).collect::<String>()
    )
}
