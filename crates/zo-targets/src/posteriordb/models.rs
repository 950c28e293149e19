//! The log-densities, up to a constant.

use faer::{Col, Mat, Side};
use zo_oracle::Bound;

use super::{Data, RealPosterior};

/// A posterior, and the names of the reference's columns.
type Built = Result<(RealPosterior, Vec<String>), String>;

const FREE: Bound = Bound::FREE;
const POSITIVE: Bound = Bound::POSITIVE;

pub(super) fn build(name: &str, data: &Data) -> Built {
    match name {
        "kidiq" => kidiq(data),
        "kilpisjarvi" => kilpisjarvi(data),
        "garch" => garch(data),
        "gauss_mix" => gauss_mix(data),
        "ark" => ark(data),
        "lotka_volterra" => lotka_volterra(data),
        "eight_schools" => eight_schools(data),
        "gp_pois" => gp_pois(data),
        _ => diamonds(data),
    }
}

fn normal(x: f64, mean: f64, sd: f64) -> f64 {
    -0.5 * ((x - mean) / sd).powi(2)
}

fn student(x: f64, freedom: f64, centre: f64, scale: f64) -> f64 {
    -0.5 * (freedom + 1.0) * (((x - centre) / scale).powi(2) / freedom).ln_1p()
}

/// `"beta:2 sigma"` is beta\[1\], beta\[2\] and sigma.
fn columns(list: &str) -> Vec<String> {
    let expand = |word: &str| match word.split_once(':') {
        Some((stem, count)) => {
            (1..=count.parse().unwrap_or(0)).map(|i| format!("{stem}[{i}]")).collect()
        }
        None => vec![word.to_owned()],
    };
    list.split(' ').flat_map(expand).collect()
}

fn posterior(
    bounds: &[Bound],
    log_density: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
) -> RealPosterior {
    let start = bounds.iter().map(|bound| bound.constrain(0.0)).collect();
    RealPosterior {
        bounds: bounds.to_vec(),
        start,
        log_density: Box::new(log_density),
        report: Box::new(<[f64]>::to_vec),
        answer: Default::default(),
    }
}

fn reporting(
    posterior: RealPosterior,
    change: impl Fn(&mut [f64]) + Send + Sync + 'static,
) -> RealPosterior {
    let report = move |draw: &[f64]| {
        let mut draw = draw.to_vec();
        change(&mut draw);
        draw
    };
    RealPosterior { report: Box::new(report), ..posterior }
}

/// Coefficients, then the noise's standard deviation. QR makes a call's cost independent of the rows.
fn regression(
    design: Mat<f64>,
    outcomes: &[f64],
    prior: impl Fn(&[f64], f64) -> f64 + Send + Sync + 'static,
) -> RealPosterior {
    let (rows, size, qr) = (design.nrows() as f64, design.ncols(), design.qr());
    let (outcomes, basis, triangle) = (
        Col::from_fn(outcomes.len(), |i| outcomes[i]),
        qr.compute_thin_Q(),
        qr.thin_R().to_owned(),
    );
    let projected = basis.transpose() * &outcomes;
    let least = (outcomes - &basis * &projected).squared_norm_l2();
    posterior(&[vec![FREE; size], vec![POSITIVE]].concat(), move |x| {
        let gap = |i: usize| (i..size).map(|j| triangle[(i, j)] * x[j]).sum::<f64>() - projected[i];
        let (squares, sd) = (least + (0..size).map(|i| gap(i).powi(2)).sum::<f64>(), x[size]);
        prior(&x[..size], sd) - rows * sd.ln() - 0.5 * squares / (sd * sd)
    })
}

fn line(
    data: &Data,
    predictor: &str,
    outcome: &str,
    prior: impl Fn(&[f64], f64) -> f64 + Send + Sync + 'static,
) -> Result<RealPosterior, String> {
    let y = data.numbers(outcome)?;
    let x = data.exactly(predictor, y.len().max(2))?;
    Ok(regression(Mat::from_fn(y.len(), 2, |i, j| if j == 0 { 1.0 } else { x[i] }), &y, prior))
}

fn kidiq(data: &Data) -> Built {
    Ok((
        line(data, "mom_iq", "kid_score", |_, sd| student(sd, 1.0, 0.0, 2.5))?,
        columns("beta:2 sigma"),
    ))
}

fn kilpisjarvi(data: &Data) -> Built {
    let priors = ["pmualpha", "psalpha", "pmubeta", "psbeta"]
        .into_iter()
        .map(|key| Ok(data.numbers(key)?[0]))
        .collect::<Result<Vec<_>, String>>()?;
    let prior =
        move |b: &[f64], _| normal(b[0], priors[0], priors[1]) + normal(b[1], priors[2], priors[3]);
    Ok((line(data, "x", "y", prior)?, columns("alpha beta sigma")))
}

fn ark(data: &Data) -> Built {
    let y = data.exactly("y", 200)?;
    let design = Mat::from_fn(195, 6, |t, lag| if lag == 0 { 1.0 } else { y[t + 5 - lag] });
    let prior = |b: &[f64], sd| {
        b.iter().map(|&b| normal(b, 0.0, 10.0)).sum::<f64>() + student(sd, 1.0, 0.0, 2.5)
    };
    Ok((regression(design, &y[5..], prior), columns("alpha beta:5 sigma")))
}

fn diamonds(data: &Data) -> Built {
    let (y, x) = (data.exactly("Y", 5000)?, data.exactly("X", 5000 * 25)?);
    let means: Vec<f64> =
        (0..25).map(|j| x.iter().skip(j).step_by(25).sum::<f64>() / 5000.0).collect();
    let design =
        Mat::from_fn(5000, 25, |i, j| if j == 24 { 1.0 } else { x[25 * i + j + 1] - means[j + 1] });
    let prior = |b: &[f64], sd| {
        b[..24].iter().map(|&b| normal(b, 0.0, 1.0)).sum::<f64>()
            + student(b[24], 3.0, 8.0, 10.0)
            + student(sd, 3.0, 0.0, 10.0)
    };
    Ok((regression(design, &y, prior), columns("b:24 Intercept sigma")))
}

/// The last parameter is β₁/(1 − α₁).
fn garch(data: &Data) -> Built {
    let (y, first) = (data.numbers("y")?, data.numbers("sigma1")?[0].powi(2));
    let model = posterior(&[FREE, POSITIVE, Bound::UNIT, Bound::UNIT], move |x| {
        let (mut variance, mut sum) = (first, (1.0 - x[2]).ln());
        for square in y.iter().map(|y| (y - x[0]).powi(2)) {
            sum -= 0.5 * (variance.ln() + square / variance);
            variance = x[1] + x[2] * square + (1.0 - x[2]) * x[3] * variance;
        }
        sum
    });
    Ok((reporting(model, |x| x[3] *= 1.0 - x[2]), columns("mu alpha0 alpha1 beta1")))
}

/// The second parameter is μ₂ − μ₁.
fn gauss_mix(data: &Data) -> Built {
    let y = data.numbers("y")?;
    let model = posterior(&[FREE, POSITIVE, POSITIVE, POSITIVE, Bound::UNIT], move |x| {
        let (means, weights) =
            ([x[0], x[0] + x[1]], [(x[4] / x[2]).ln(), ((1.0 - x[4]) / x[3]).ln()]);
        let term = |&y: &f64| {
            let [a, b] = [0, 1].map(|k| weights[k] + normal(y, means[k], x[2 + k]));
            a.max(b) + (-(a - b).abs()).exp().ln_1p()
        };
        y.iter().map(term).sum::<f64>()
            + [means[0], means[1], x[2], x[3]].map(|x| normal(x, 0.0, 2.0)).iter().sum::<f64>()
            + 4.0 * (x[4] * (1.0 - x[4])).ln()
    });
    Ok((reporting(model, |x| x[1] += x[0]), columns("mu:2 sigma:2 theta")))
}

/// Runge–Kutta steps of a quarter year on the logarithms of the populations.
fn lotka_volterra(data: &Data) -> Built {
    let times = data.numbers("ts")?;
    let counts: Vec<f64> = [data.exactly("y_init", 2)?, data.exactly("y", 2 * times.len())?]
        .concat()
        .into_iter()
        .map(f64::ln)
        .collect();
    let model = posterior(&[POSITIVE; 8], move |x| {
        let rate = |w: [f64; 2]| [x[0] - x[1] * w[1].exp(), x[3] * w[0].exp() - x[2]];
        let ahead = |w: [f64; 2], h: f64, k: [f64; 2]| [w[0] + h * k[0], w[1] + h * k[1]];
        let (mut w, mut now, mut sum) = ([x[4].ln(), x[5].ln()], 0.0, 0.0);
        for (&time, seen) in [0.0].iter().chain(&times).zip(counts.chunks(2)) {
            let steps = (4.0 * (time - now)).ceil();
            for _ in 0..steps as usize {
                let (h, k1) = ((time - now) / steps, rate(w));
                let k2 = rate(ahead(w, h / 2.0, k1));
                let k3 = rate(ahead(w, h / 2.0, k2));
                let k4 = rate(ahead(w, h, k3));
                w = ahead(w, h / 6.0, [0, 1].map(|s| k1[s] + 2.0 * (k2[s] + k3[s]) + k4[s]));
            }
            now = time;
            sum += normal(seen[0], w[0], x[6]) + normal(seen[1], w[1], x[7]) - (x[6] * x[7]).ln();
        }
        let log_normal = |x: f64, centre: f64| normal(x.ln(), centre, 1.0) - x.ln();
        let prior = |s: usize| {
            normal(x[2 * s], 1.0, 0.5)
                + normal(x[2 * s + 1], 0.05, 0.05)
                + log_normal(x[4 + s], 10f64.ln())
                + log_normal(x[6 + s], -1.0)
        };
        sum + prior(0) + prior(1)
    });
    let start = vec![1.0, 0.05, 1.0, 0.05, 10.0, 10.0, (-1f64).exp(), (-1f64).exp()];
    Ok((RealPosterior { start, ..model }, columns("theta:4 z_init:2 sigma:2")))
}

fn eight_schools(data: &Data) -> Built {
    let (y, errors) = (data.exactly("y", 8)?, data.exactly("sigma", 8)?);
    let model = posterior(&[vec![FREE; 9], vec![POSITIVE]].concat(), move |x| {
        let school =
            |j: usize| normal(x[j], 0.0, 1.0) + normal(y[j], x[8] + x[9] * x[j], errors[j]);
        (0..8).map(school).sum::<f64>() + normal(x[8], 0.0, 5.0) + student(x[9], 1.0, 0.0, 5.0)
    });
    Ok((
        reporting(model, |x| (0..8).for_each(|j| x[j] = x[8] + x[9] * x[j])),
        columns("theta:8 mu tau"),
    ))
}

fn gp_pois(data: &Data) -> Built {
    let (places, counts) = (data.exactly("x", 11)?, data.exactly("k", 11)?);
    let log_rates = move |x: &[f64]| {
        let covariance = Mat::from_fn(11, 11, |i, j| {
            x[1] * x[1] * normal(places[i], places[j], x[0]).exp() + 1e-10 * f64::from(i == j)
        });
        covariance
            .llt(Side::Lower)
            .map_or(Col::full(11, f64::NAN), |factor| factor.L() * Col::from_fn(11, |i| x[2 + i]))
    };
    let for_report = log_rates.clone();
    let model = posterior(&[vec![POSITIVE; 2], vec![FREE; 11]].concat(), move |x| {
        let sites = log_rates(x)
            .iter()
            .zip(&counts)
            .zip(&x[2..])
            .map(|((f, k), &w)| k * f - f.exp() + normal(w, 0.0, 1.0))
            .sum::<f64>();
        sites + 24.0 * x[0].ln() - 4.0 * x[0] + normal(x[1], 0.0, 2.0)
    });
    Ok((
        reporting(model, move |x| {
            for_report(x).iter().enumerate().for_each(|(i, f)| x[2 + i] = *f)
        }),
        columns("rho alpha f:11"),
    ))
}
