//! `zo-bench scale`: what the default sampler costs as the parameters grow in number.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use anyhow::{Context, Result};
use zo_bench::plot::{Panel, Series, Stroke, figure};
use zo_langevin::{Options, Parameters, from_log_density, sample};
use zo_targets::Large;

use crate::trial::ESS;

pub const EXAMPLES: &str = "Examples:
  zo-bench scale --plot scale.svg
  zo-bench scale --target hierarchy --dims 20,50,100";

#[derive(clap::Args)]
pub struct Args {
    /// The kind of posterior
    #[arg(long, default_value = Large::KINDS[0], value_parser = Large::KINDS.to_vec())]
    target: String,
    /// The numbers of parameters
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "2,5,10,20,30,40,60,100,200,300,500,700,1000,2000"
    )]
    dims: Vec<usize>,
    /// Fixes the targets and the draws
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Also draw the table there, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

struct Row {
    dim: usize,
    evaluations: f64,
    /// For an evaluation, without the model's.
    microseconds: f64,
    megabytes: Option<f64>,
    verdict: &'static str,
}

/// The most that this process has held since the mark was reset, where the system tells.
fn peak_megabytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024e-6)
}

fn measure(target: &Large, seed: u64) -> Result<Row> {
    let (dim, in_the_model) = (target.dim(), AtomicU64::new(0));
    let oracle = from_log_density(dim, |x| {
        let (clock, value) = (Instant::now(), target.log_density(x));
        in_the_model.fetch_add(clock.elapsed().as_nanos() as u64, Relaxed);
        value
    });
    let parameters = Parameters::new(&target.start())?.with_bounds(&target.bounds())?;
    // Where this fails, the mark is that of the largest run so far, and runs go from small to large.
    let _ = std::fs::write("/proc/self/clear_refs", "5");
    let clock = Instant::now();
    let found = sample(&oracle, parameters, Options::default().with_seed(seed).with_ess(ESS))?;
    let own = clock.elapsed().as_secs_f64() - 1e-9 * in_the_model.load(Relaxed) as f64;
    let (evaluations, megabytes) = (found.costs.total() as f64, peak_megabytes());
    let error = target.answer().error(&found.draws.iter().flatten().copied().collect::<Vec<_>>());
    let verdict = match (found.converged, error <= 1.0) {
        (true, true) => "right",
        (true, false) => "WRONG",
        (false, _) => "not converged",
    };
    Ok(Row { dim, evaluations, microseconds: 1e6 * own / evaluations, megabytes, verdict })
}

fn plot(name: &str, rows: &[Row]) -> Result<String> {
    let panel = |y_label: &str, of: fn(&Row) -> Option<f64>| {
        let points = rows.iter().filter_map(|row| Some((row.dim as f64, of(row)?, 0.0)));
        let points: Vec<_> = points.collect();
        let series = [Stroke::Line, Stroke::Dots].map(|stroke| Series {
            label: name.into(),
            stroke,
            points: points.clone(),
        });
        Panel { x_label: "parameters".into(), y_label: y_label.into(), series: series.into() }
    };
    let panels = [
        panel("evaluations", |row| Some(row.evaluations)),
        panel("own time for an evaluation, µs", |row| Some(row.microseconds)),
        panel("own time in all, s", |row| Some(1e-6 * row.microseconds * row.evaluations)),
        panel("peak memory, MB", |row| row.megabytes),
    ];
    figure(
        "Cost against dimension",
        "One run at each size, from a naive start to an ESS of 1,000.",
        &panels,
    )
}

pub fn run(args: &Args) -> Result<String> {
    let mut dims = args.dims.clone();
    dims.sort_unstable();
    let targets = dims.iter().map(|&dim| Large::new(&args.target, dim, args.seed));
    let targets = targets.collect::<Result<Vec<_>, _>>()?;
    let rows =
        targets.iter().map(|target| measure(target, args.seed)).collect::<Result<Vec<_>>>()?;
    if let Some(file) = &args.plot {
        std::fs::write(file, plot(&args.target, &rows)?)
            .with_context(|| format!("cannot write {}", file.display()))?;
    }
    let line = |Row { dim, evaluations, microseconds, megabytes, verdict }: &Row| {
        let megabytes = megabytes.map_or(String::new(), |own| format!("{own:.0}"));
        format!(
            "| {dim:10} | {evaluations:11} | {microseconds:20.0} | {megabytes:>7} | {verdict} |\n"
        )
    };
    Ok(format!(
        "| Parameters | Evaluations | Own µs an evaluation | Peak MB | Verdict |\n{}|\n{}",
        "|---".repeat(5),
        rows.iter().map(line).collect::<String>()
    ))
}
