//! Log-log figures as SVG.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

const PANEL: (u32, u32) = (480, 340);
const LEGEND_ROW: u32 = 18;
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(140, 140, 140),
];

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stroke {
    /// A solid line.
    Line,
    /// A dashed line.
    Dashes,
    /// Filled dots with error bars.
    Dots,
    /// Rings with error bars.
    Rings,
}

/// Points (x, y, standard error). Those that a logarithm cannot show are left out.
#[derive(Clone, Debug)]
pub struct Series {
    /// Series of one label share a colour and a row of the legend.
    pub label: String,
    /// How it is drawn.
    pub stroke: Stroke,
    /// The points.
    pub points: Vec<(f64, f64, f64)>,
}

/// One pair of axes.
#[derive(Clone, Debug, Default)]
pub struct Panel {
    /// The horizontal axis.
    pub x_label: String,
    /// The vertical axis.
    pub y_label: String,
    /// What it shows.
    pub series: Vec<Series>,
}

/// The panels, two abreast, under a title and above one legend and a key.
pub fn figure(title: &str, key: &str, panels: &[Panel]) -> Result<String> {
    let mut labels: Vec<&str> = Vec::new();
    for series in panels.iter().flat_map(|panel| &panel.series) {
        if !labels.contains(&series.label.as_str()) {
            labels.push(&series.label);
        }
    }
    let rows = panels.len().div_ceil(2).max(1);
    let plots_height = PANEL.1 * rows as u32;
    let mut svg = String::new();
    {
        let size = (2 * PANEL.0, plots_height + 70 + LEGEND_ROW * labels.len().div_ceil(2) as u32);
        let page = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        page.fill(&WHITE)?;
        let (plots, legend) =
            page.titled(title, ("sans-serif", 22))?.split_vertically(plots_height);
        for (area, panel) in plots.split_evenly((rows, panels.len().clamp(1, 2))).iter().zip(panels)
        {
            draw_panel(area, panel, &labels)?;
        }
        for (i, label) in labels.iter().enumerate() {
            let (x, y) =
                (70 + (i % 2) as i32 * PANEL.0 as i32, 4 + (i / 2) as i32 * LEGEND_ROW as i32);
            legend.draw(&Rectangle::new(
                [(x, y + 1), (x + 14, y + 11)],
                COLOURS[i % COLOURS.len()].filled(),
            ))?;
            legend.draw(&Text::new(*label, (x + 20, y), ("sans-serif", 16)))?;
        }
        legend.draw(&Text::new(
            key,
            (70, 10 + (LEGEND_ROW as usize * labels.len().div_ceil(2)) as i32),
            ("sans-serif", 15),
        ))?;
        page.present()?;
    }
    Ok(svg)
}

fn draw_panel(
    area: &DrawingArea<SVGBackend<'_>, Shift>,
    panel: &Panel,
    labels: &[&str],
) -> Result<()> {
    let shown = |series: &Series| -> Vec<_> {
        series
            .points
            .iter()
            .copied()
            .filter(|p| p.0 > 0.0 && p.1 > 0.0 && p.1.is_finite())
            .collect()
    };
    let all: Vec<_> = panel.series.iter().flat_map(shown).collect();
    if all.is_empty() {
        return Ok(());
    }
    let (x_range, y_range) = (range(all.iter().map(|p| p.0)), range(all.iter().map(|p| p.1)));
    let (x_ticks, y_ticks) = (ticks(&x_range), ticks(&y_range));
    let lowest = y_range.start;
    let mut chart = ChartBuilder::on(area)
        .margin(12)
        .x_label_area_size(42)
        .y_label_area_size(68)
        .build_cartesian_2d(
        x_range.log_scale().with_key_points(x_ticks),
        y_range.log_scale().with_key_points(y_ticks),
    )?;
    let number = |x: &f64| {
        if (0.000_99..99_999.0).contains(x) { format!("{}", *x as f32) } else { format!("{x:.0e}") }
    };
    chart
        .configure_mesh()
        .x_desc(&panel.x_label)
        .y_desc(&panel.y_label)
        .x_label_formatter(&number)
        .y_label_formatter(&number)
        .label_style(("sans-serif", 15))
        .axis_desc_style(("sans-serif", 16))
        .bold_line_style(BLACK.mix(0.08))
        .light_line_style(TRANSPARENT)
        .draw()?;
    for series in &panel.series {
        let colour = COLOURS
            [labels.iter().position(|label| *label == series.label).unwrap_or(0) % COLOURS.len()];
        let points = shown(series);
        let line = points.iter().map(|p| (p.0, p.1));
        match series.stroke {
            Stroke::Line => chart.draw_series(LineSeries::new(line, colour.stroke_width(2)))?,
            Stroke::Dashes => {
                chart.draw_series(DashedLineSeries::new(line, 5, 5, colour.stroke_width(1)))?
            }
            Stroke::Dots | Stroke::Rings => {
                let bar = |&(x, y, error): &(f64, f64, f64)| {
                    PathElement::new(
                        [(x, (y - 2.0 * error).max(lowest)), (x, y + 2.0 * error)],
                        colour,
                    )
                };
                chart.draw_series(points.iter().map(bar))?;
                let (radius, style) = if series.stroke == Stroke::Dots {
                    (3, colour.filled())
                } else {
                    (5, colour.stroke_width(1))
                };
                chart.draw_series(line.map(|at| Circle::new(at, radius, style)))?
            }
        };
    }
    Ok(())
}

/// The values with a margin, and at least a factor of four wide.
fn range(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (least, most) =
        values.fold((f64::MAX, f64::MIN_POSITIVE), |(a, b), x| (x.min(a), x.max(b)));
    let margin = (most / least).powf(0.04).max((4.0 * least / most).sqrt());
    least / margin..most * margin
}

/// Round values: a few in each decade, or at most eight powers of ten.
fn ticks(&Range { start: least, end: most }: &Range<f64>) -> Vec<f64> {
    let decades = (most / least).log10();
    let digits: &[f64] = match decades {
        ..1.0 => &[1.0, 1.5, 2.0, 3.0, 5.0, 7.0],
        ..2.5 => &[1.0, 2.0, 5.0],
        _ => &[1.0],
    };
    let powers =
        (least.log10().floor() as i32..=most.log10() as i32).step_by(1 + (decades / 8.0) as usize);
    powers
        .flat_map(|power| digits.iter().map(move |digit| digit * 10f64.powi(power)))
        .filter(|x| (least..=most).contains(x))
        .collect()
}
