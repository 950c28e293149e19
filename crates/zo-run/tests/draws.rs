//! Other people's files of draws. Those in `draws/` were written by the tools themselves.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use proptest::prelude::*;
use zo_langevin::random::Stream;
use zo_run::{RunError, Summary, Table, Weights};

fn written_by_a_tool(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/draws").join(name)
}

fn of_path(path: &Path) -> Result<Summary, RunError> {
    Table::of_files(&[path.into()]).map(|table| Summary::of_table(&table))
}

fn of_text(text: impl AsRef<[u8]>) -> Result<Summary, RunError> {
    of_files(&[("draws.txt", text)], &Weights::ByFormat)
}

/// Those that end in `.txt` have the draws, and the others lie beside them.
fn of_files(files: &[(&str, impl AsRef<[u8]>)], weights: &Weights) -> Result<Summary, RunError> {
    let (folder, mut paths) = (tempfile::tempdir().unwrap(), Vec::new());
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
        paths.extend(name.ends_with(".txt").then(|| folder.path().join(name)));
    }
    Table::of_files_with_weights(&paths, weights).map(|table| Summary::of_table(&table))
}

#[track_caller]
fn is_refused(outcome: Result<Summary, RunError>, cause: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}

/// A chain whose law is N(`centre`, 1), with this `correlation` from one draw to the next.
fn chain(seed: u64, length: usize, centre: f64, correlation: f64) -> impl Iterator<Item = f64> {
    let mut stream = Stream::new(seed);
    let mut x = stream.normal();
    (0..length).map(move |_| {
        x = correlation * x + (1.0 - correlation * correlation).sqrt() * stream.normal();
        centre + x
    })
}

/// As cobaya's `post` leaves them: the weights move the mean up by a half.
fn reweighted(draws: impl Iterator<Item = f64>) -> String {
    let rows: String = draws.map(|x| format!("{} {} {x}\n", (0.5 * x).exp(), x * x)).collect();
    format!("# weight minuslogpost a\n{rows}")
}

fn names(summary: &Summary) -> Vec<&str> {
    summary.parameters.iter().map(|row| row.name.as_str()).collect()
}

fn mean(summary: &Summary, j: usize) -> f64 {
    summary.parameters[j].values.mean.unwrap()
}

fn says(sentences: &[String], words: &str) -> bool {
    sentences.iter().any(|sentence| sentence.contains(words))
}

#[test]
fn each_tools_file_gives_the_same_means() {
    for (file, shape, reading) in [
        ("numpy.txt", (1, 60), "from a comment"),
        ("numpy-commas.csv", (1, 60), "from a comment"),
        ("numpy-bare.txt.gz", (1, 60), "no header"),
        ("pandas-joined.csv", (2, 30), "new chain begins"),
        ("pandas-shuffled.tsv.gz", (2, 30), "\"Chain\" gives the chain"),
        ("arviz.csv", (2, 30), "draw, lp, diverging"),
        ("xarray.csv", (2, 30), "\"chain\" gives the chain"),
        ("r-table.txt", (1, 60), "without a title"),
        ("r-csv2.csv", (2, 30), "\".chain\" gives the chain"),
        ("getdist.txt", (1, 120), "getdist.paramnames"),
    ] {
        let found = of_path(&written_by_a_tool(file)).unwrap();
        assert_eq!(
            names(&found),
            if reading == "no header" { ["x[1]", "x[2]"] } else { ["a", "b"] },
            "{file}"
        );
        assert!(
            (mean(&found, 0) - 2.0).abs() + (mean(&found, 1) + 1.0).abs() < 1e-7,
            "{file}: {found}"
        );
        assert!(
            (found.chains, found.draws_per_chain) == shape && says(&found.reading, reading),
            "{file}: {found}"
        );
        assert_eq!(says(&found.warnings, "1 had a divergent"), file == "arviz.csv");
        let count = match (file, shape.0) {
            ("getdist.txt", _) => ": 1 chain of 120 weighted",
            (_, 1) => ": 1 chain of",
            _ => ": 2 chains of",
        };
        assert!(found.to_string().contains(count), "{file}: {found}");
    }
    // Shuffled rows are put back in order.
    let ess =
        |file| of_path(&written_by_a_tool(file)).unwrap().parameters[0].values.ess_bulk.unwrap();
    assert!((ess("pandas-shuffled.tsv.gz") - ess("pandas-joined.csv")).abs() < 1e-9);
}

#[test]
fn cobayas_weights_are_how_long_its_chain_stayed() {
    let path = written_by_a_tool("cobaya.1.txt");
    let text = fs::read_to_string(&path).unwrap();
    let rows: Vec<Vec<f64>> = text
        .lines()
        .skip(1)
        .map(|line| line.split_whitespace().map(|x| x.parse().unwrap()).collect())
        .collect();
    let (total, found) = (rows.iter().map(|row| row[0]).sum::<f64>(), of_path(&path).unwrap());
    assert_eq!((names(&found), found.draws_per_chain as f64), (vec!["a", "b"], total));
    assert!(
        (mean(&found, 0) - rows.iter().map(|row| row[0] * row[2]).sum::<f64>() / total).abs()
            < 1e-12
    );
    assert!(total > rows.len() as f64 && found.parameters[0].values.r_hat.is_some());
}

#[test]
fn a_nested_samplers_weights_give_weighted_estimates_and_no_r_hat() {
    // From N(0, 3²) to N(`centre`, 1), in the order of the likelihood.
    let file = |title: &str, seed: u64, centre: f64| {
        let mut draws: Vec<_> = chain(seed, 5_000, 0.0, 0.0).map(|x| 3.0 * x).collect();
        draws.sort_by(|a, b| (b - centre).abs().total_cmp(&(a - centre).abs()));
        let row = |x: &f64| {
            let logl = -0.5 * (x - centre).powi(2);
            let weight = x * x / 18.0 + logl;
            format!(
                "{x},{},{logl}\n",
                if title == "weight" { weight.exp() } else { weight - 900.0 }
            )
        };
        format!("mu,{title},logl\n{}", draws.iter().map(row).collect::<String>())
    };
    for title in ["weight", "logwt", ".log_weight"] {
        let found = of_text(file(title, 1, 2.0)).unwrap();
        let mu = found.parameters[0].values;
        let error = mu.ess_bulk.unwrap().sqrt().recip();
        assert!(names(&found) == ["mu"] && found.weighted && found.converged);
        assert!(mu.r_hat.is_none() && mu.ess_tail.is_none());
        assert!(found.to_string().contains("Enough draws: 5000 with weights"));
        assert!(
            (mu.mean.unwrap() - 2.0).abs() < 4.0 * mu.mcse.unwrap() && mu.mcse.unwrap() < error
        );
        assert!(
            (mu.sd.unwrap() - 1.0).abs() < 3.0 * error
                && (mu.q95.unwrap() - 3.645).abs() < 8.0 * error
        );
    }
    for (centre, agree) in [(2.0, true), (1.0, false)] {
        let runs = [("a.txt", file("logwt", 1, 2.0)), ("b.txt", file("logwt", 2, centre))];
        assert_eq!(of_files(&runs, &Weights::ByFormat).unwrap().converged, agree);
    }
    assert!(!of_text("a,log_weight\n1.5,0.9\n2.5,0.1\n").unwrap().converged);
    is_refused(of_text("a,importance_weight\n1.5,0\n2.5,0\n"), "weights are zero");
}

#[test]
fn weighted_chains_stay_chains() {
    let found = |centres: [f64; 2], correlation: f64| {
        let first = ("run.1.txt", reweighted(chain(1, 4_000, centres[0], correlation)));
        let second = ("run.2.txt", reweighted(chain(2, 5_000, centres[1], correlation)));
        of_files(&[first, second], &Weights::ByFormat).unwrap()
    };
    let good = found([0.0; 2], 0.5);
    assert!(good.to_string().contains("Converged: 2 chains of 4500 weighted draws"), "{good}");
    assert!((mean(&good, 0) - 0.5).abs() < 3.0 * good.parameters[0].values.mcse.unwrap());
    let apart = found([0.0, 1.0], 0.5);
    assert!(!apart.converged && apart.parameters[0].values.r_hat.unwrap() > 1.1, "{apart}");
    // Their weights alone would leave 7,000.
    let slow = found([0.0; 2], 0.98);
    assert!(!slow.converged && slow.parameters[0].values.ess_bulk.unwrap() < 200.0, "{slow}");

    let real = ["hot.post.more.1.txt", "far.post.more.1.txt"].map(written_by_a_tool);
    let real = Summary::of_table(&Table::of_files(&real).unwrap());
    assert!(real.chains == 2 && real.parameters[0].values.r_hat.unwrap() > 1.5, "{real}");
}

#[test]
fn a_weighted_chains_error_is_that_of_its_mean() {
    let square = |seed| {
        let found = of_text(reweighted(chain(seed, 2_000, 0.0, 0.8))).unwrap();
        ((mean(&found, 0) - 0.5) / found.parameters[0].values.mcse.unwrap()).powi(2)
    };
    let ratio = ((0..100).map(square).sum::<f64>() / 100.0).sqrt();
    assert!((0.75..1.25).contains(&ratio), "{ratio}");
}

#[test]
fn a_column_that_may_be_weights_or_a_parameter_needs_a_word() {
    let (plain, logarithms) = (2.5, 1.0 + 2.0 / (1.0 + (-1f64).exp()));
    for (title, other, weighted_mean) in [
        ("weight", "b", plain),
        ("Weights", "chain", plain),
        ("weight", "logl", plain),
        ("norm_weight", "b", plain),
        ("log_w", "b", logarithms),
        ("logwt", "b", logarithms),
        ("log_weight", "weight", logarithms),
        ("importance_weight", "prior_weight", plain),
    ] {
        let files = [("draws.txt", format!("a,{title},{other}\n1,0.5,1\n3,1.5,1\n"))];
        is_refused(of_files(&files, &Weights::ByFormat), "or --weights none");
        let without = of_files(&files, &Weights::None).unwrap();
        assert!(names(&without)[..2] == ["a", title] && mean(&without, 0) == 2.0, "{without}");
        let with = of_files(&files, &Weights::Column(title.into())).unwrap();
        assert!(!names(&with).contains(&title) && (mean(&with, 0) - weighted_mean).abs() < 1e-12);
    }
    let by_title =
        |text: &str, title: &str| of_files(&[("a.txt", text)], &Weights::Column(title.into()));
    assert!((mean(&by_title("0.5 1\n1.5 3\n", "x[1]").unwrap(), 0) - plain).abs() < 1e-12);
    is_refused(by_title("a,b\n1,2\n", "w"), "\"w\" must be the title of one column; they are a, b");
    is_refused(by_title("a,log10_w\n1,2\n", "log10_w"), "natural logarithms");
    is_refused(by_title("a,w\n1,2\n1,-2\n", "w"), "line 3: its weight is -2");
}

#[test]
fn getdists_and_cobayas_weights_come_first_whatever_the_parameters_are_called() {
    let rows = "0.5 9 1 1 1 1\n1.5 9 3 2 2 2\n";
    let header = format!("# weight minuslogpost weight log_w chain logp\n{rows}");
    let list = "weight\tw\nlog_w*\nchain\nlogp\n";
    for files in [&[("run.1.txt", &*header)][..], &[("run_1.txt", rows), ("run.paramnames", list)]]
    {
        let found = of_files(files, &Weights::ByFormat).unwrap();
        assert_eq!(names(&found), ["weight", "log_w", "chain", "logp"]);
        assert!((mean(&found, 0) - 2.5).abs() < 1e-12);
    }
}

#[test]
fn a_first_column_without_a_name_that_may_be_getdists_weights_is_asked_about() {
    for (rows, weighted_mean) in [("1 0.5 1\n3 0.7 5\n", 4.0), ("1e-30 9.5 1\n1 0.7 5\n", 5.0)] {
        is_refused(of_text(rows), "x[1]. Give --weights");
        let with = of_files(&[("a.txt", rows)], &Weights::Column("x[1]".into())).unwrap();
        assert!((mean(&with, 1) - weighted_mean).abs() < 1e-12);
        assert_eq!(mean(&of_files(&[("a.txt", rows)], &Weights::None).unwrap(), 2), 3.0);
    }
    assert_eq!(mean(&of_text("0.5 0.5 1\n0.9 0.7 5\n").unwrap(), 2), 3.0);
}

#[test]
fn a_tempered_chain_is_refused_until_it_is_cooled() {
    for file in ["hot.1.txt", "getdist-hot.txt"] {
        is_refused(of_path(&written_by_a_tool(file)), "a temperature of 2.000");
    }
    let cooled = [("a.txt", "a\n1.5\n"), ("a.properties.ini", "cooled=2\n")];
    is_refused(of_files(&cooled, &Weights::ByFormat), "a temperature of 0.500");
    for (file, means) in [
        ("hot.post.more.1.txt", [1.630718, 4.801873]),
        ("getdist-cooled.txt", [1.530665, 4.566301]),
    ] {
        // GetDist's own means, with the angle taken from −180 to 180.
        let found = of_path(&written_by_a_tool(file)).unwrap();
        assert_eq!(names(&found), ["a", "phi"]);
        assert!((0..2).all(|j| (mean(&found, j) - means[j]).abs() < 1e-5), "{found}");
    }
}

#[test]
fn a_period_is_read_from_the_files_beside_the_draws() {
    // Most rows lie opposite the weight.
    let draws =
        format!("# weight minuslogpost phi\n0.5 0 350\n0.5 1 30\n{}", "1e-12 0 190\n".repeat(9));
    let counts = "# weight minuslogpost phi\n2 0 350\n1 0 50\n";
    let found = |draws: &str, beside: (&str, &str)| {
        of_files(&[("run.1.txt", draws), beside], &Weights::ByFormat)
    };
    let yaml = |entry: &str| {
        format!(
            "params:\n  a:\n    prior:\n      min: 1\n      max: 2\n  phi:\n    ref:\n      min: 3\n      max: 4\n{entry}    periodic: true\nsampler:\n"
        )
    };
    for beside in [
        ("run.ranges", "a N 1\nphi 0.0E+00 3.6E+02 periodic\n"),
        ("run.ranges", "phi 0 360 T\n"),
        ("run.updated.yaml", &yaml("    prior:\n      min: 0\n      max: 360\n")),
        ("run.updated.yaml", &yaml("    prior:\n    - 0\n    - 360\n")),
        (
            "run.updated.yaml",
            &yaml("    prior:\n      dist: uniform\n      loc: -90\n      scale: 360\n"),
        ),
        ("run.updated.yaml", "params:\n  phi:\n    min: 0\n    max: 360\n    periodic: true\n"),
    ] {
        for draws in [&draws, counts] {
            assert!((mean(&found(draws, beside).unwrap(), 0) - 10.0).abs() < 1e-6, "{beside:?}");
        }
    }
    assert_eq!(mean(&found(counts, ("run.ranges", "phi 0 360\n")).unwrap(), 0), 250.0);
    is_refused(found(counts, ("run.ranges", "a 0 1\nphi 0 N periodic\n")), "line 2: a period");
    let beta = yaml("    prior:\n      dist: beta\n      loc: 0\n      scale: 360\n");
    is_refused(found(counts, ("run.updated.yaml", &beta)), "name lower upper periodic");
}

#[test]
fn compressed_data_that_ends_early_keeps_its_whole_lines() {
    let mut squeezed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    squeezed.write_all(format!("a\n{}", "1.25\n".repeat(5_000)).as_bytes()).unwrap();
    let found = of_text(&squeezed.finish().unwrap()[..20_000]).unwrap();
    assert!(mean(&found, 0) == 1.25 && found.draws_per_chain == 3_996, "{found}");
    assert!(says(&found.warnings, "cut short"));
}

#[test]
fn a_parameter_may_have_the_name_of_a_bookkeeping_column() {
    for (text, kept) in [
        (
            "chain,draw,weight,step\n0.5,0.1,-1,3\n0.7,0.3,2,1\n",
            &["chain", "draw", "weight", "step"][..],
        ),
        (
            "lp__,weight,log_weight,logl\n1,70.5,1,3\n1,71.5,2,4\n",
            &["weight", "log_weight", "logl"],
        ),
        (
            "# zo_format = 1\nlp__,iteration,weight,lp\n0,1,2,3\n0,2,2,3\n",
            &["iteration", "weight", "lp"],
        ),
        ("2020,2021\n0.5,1.5\n", &["2020", "2021"]),
    ] {
        assert_eq!(names(&of_text(text).unwrap()), kept, "{text}");
    }
    let long =
        of_text("Iteration,Chain,Parameter,value\n1,1,a,0.5\n1,1,b,9.5\n2,1,a,0.7\n").unwrap();
    assert!(says(&long.warnings, "several rows for one draw"));
}

#[test]
fn cmdstans_settings_say_which_rows_are_draws() {
    let file = |settings: &str, values: &[f64]| {
        let rows: String =
            values.iter().map(|x| format!("-1,{},{x}\n", u8::from(*x == 3.0))).collect();
        of_text(format!("{settings}lp__,divergent__,a.1\n{rows}")).unwrap()
    };
    for saved in ["1", "true"] {
        let settings = format!(
            "# method = sample (Default)\n#   sample\n#     num_samples = 4\n#     num_warmup = 5\n#     save_warmup = {saved}\n#     thin = 2\n"
        );
        let whole = file(&settings, &[3.0, 50.0, 50.0, 1.0, 2.0]);
        assert!(
            names(&whole) == ["a[1]"]
                && mean(&whole, 0) == 1.5
                && !says(&whole.warnings, "divergent")
        );
        let stopped = file(&settings, &[50.0, 50.0]);
        assert!(
            stopped.draws_per_chain == 0
                && !stopped.converged
                && says(&stopped.warnings, "warm-up")
        );
    }
    let unsaved = file(
        "#     num_warmup = 1000 (Default)\n#     save_warmup = false (Default)\n",
        &[1.0, 3.0],
    );
    assert!(mean(&unsaved, 0) == 2.0 && says(&unsaved.warnings, "1 had a divergent"));
    assert_eq!(mean(&file("# method = variational\n", &[50.0, 1.0, 2.0]), 0), 1.5);
    assert_eq!(
        mean(&of_text("lp__,a\n0,50\n# Adaptation terminated\n0,1\n0,2\n").unwrap(), 0),
        1.5
    );
}

#[test]
fn what_is_past_a_limit_or_no_text_is_refused() {
    let mut squeezed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    squeezed.write_all(&vec![b','; 60 << 20]).unwrap();
    for (bytes, cause) in [
        (squeezed.finish().unwrap(), "line is longer than the limit"),
        (
            format!("a,b\n{}1\n", ",".repeat(2_000_000)).into_bytes(),
            "line 2: it has more than the limit",
        ),
        (b"\x89HDF\r\n\x1a\n\0\0\0".to_vec(), "not text"),
        (b"mu\n1,5\n2,5\n1,25\n".to_vec(), "line 2: it has 2 cells"),
        (b"a,b\nkg,m\n1.5,2.5\n".to_vec(), "line 2: under \"a\", \"kg\" is not a number"),
        (b"a b lp\n1.5 2.5 1\n1.5 1\n".to_vec(), "line 3: it has 2 cells"),
        (b"a,b\n1.5,\"2.5\n1.5,2.5\n".to_vec(), "line 2: a quote opens a cell"),
        (b"\xb5,b\n1.5,2.5\n".to_vec(), "is not UTF-8"),
        (Vec::new(), "empty"),
    ] {
        let message = of_text(bytes).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_layout_reads_as_the_plain_one(
        rows in prop::collection::vec([-1e6..1e6f64, -1.0..1.0f64], 4..40),
        delimiter in prop::sample::select(vec![",", ", ", ";", "\t", " ", "   "]),
        end in prop::sample::select(vec!["\n", "\r\n", "\r", "\n\n"]),
        header in prop::sample::select(vec!["a|b", "\"a\"|\"b\"", "# a|b", "\u{feff}a|b"]),
        has_row_names: bool,
    ) {
        let has_row_names = has_row_names && !header.starts_with('#');
        let text = |named: bool| rows.iter().enumerate().map(|(k, [a, b])| format!("{}{a:?}|{b:?}\n", if named { format!("\"{k}\"|") } else { String::new() })).collect::<String>();
        let plain = of_text(format!("a,b\n{}", text(false).replace('|', ","))).unwrap();
        let saved = format!("{header}\n{}", text(has_row_names)).replace('|', delimiter).replace('\n', end);
        let saved = if delimiter == ";" { saved.replace('.', ",") } else { saved };
        prop_assert_eq!(of_text(saved).unwrap().parameters, plain.parameters);
    }

    #[test]
    fn a_file_that_is_cut_anywhere_keeps_only_whole_numbers(kept in 25..40usize, cut in 0..22usize) {
        let text = format!("a b\n{}", "2.0000e-05 3.0000e-05\n".repeat(40));
        let found = of_text(&text[..4 + 22 * kept + cut]).unwrap();
        prop_assert!((mean(&found, 1) - 3e-5).abs() < 1e-15 && found.draws_per_chain == kept + usize::from(cut == 21));
        prop_assert_eq!(says(&found.warnings, "cut short"), (1..21).contains(&cut));
    }

    #[test]
    fn any_text_is_read_or_refused(
        header in prop::sample::select(vec!["", "chain,draw,a\n", "weight a\n", ",lp__,a.1\n", "# a b\n"]),
        body in "([a0-9,;.\"#µ \t\r\n-]|1,|2 |\n1){0,40}",
    ) {
        match of_text(format!("{header}{body}")) {
            Ok(found) => prop_assert!(!found.converged && !found.parameters.is_empty()),
            Err(error) => prop_assert!(matches!(error, RunError::Contents { .. }), "{}", error),
        }
    }
}
