//! Other people's files of draws. Those in `draws/` were written by the tools themselves.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use proptest::prelude::*;
use zo_langevin::random::Stream;
use zo_run::{RunError, Summary, Table};

fn written_by_a_tool(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/draws").join(name)
}

fn of_path(path: &Path) -> Result<Summary, RunError> {
    Table::of_files(&[path.into()]).map(|table| Summary::of_table(&table))
}

fn of_text(text: impl AsRef<[u8]>) -> Result<Summary, RunError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    of_path(file.path())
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
            ("getdist.txt", _) => ": 120 with weights",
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
fn importance_weights_give_weighted_estimates_and_no_r_hat() {
    for (title, is_logarithm) in [("weight", false), ("logwt", true), (".log_weight", true)] {
        // From N(0, 3²) to N(2, 1).
        let mut stream = Stream::new(1);
        let row = |_| {
            let x = 3.0 * stream.normal();
            let weight: f64 = x * x / 18.0 - 0.5 * (x - 2.0).powi(2);
            format!("{x},{},{weight}\n", if is_logarithm { weight - 900.0 } else { weight.exp() })
        };
        let found =
            of_text(format!("mu,{title},logl\n{}", (0..5_000).map(row).collect::<String>()))
                .unwrap();
        let mu = found.parameters[0].values;
        let error = mu.ess_bulk.unwrap().sqrt().recip();
        assert!(
            names(&found) == ["mu"]
                && found.weighted
                && mu.r_hat.is_none()
                && mu.ess_tail.is_none()
        );
        assert!(
            (mu.mean.unwrap() - 2.0).abs() < 4.0 * mu.mcse.unwrap() && mu.mcse.unwrap() < error
        );
        assert!(
            (mu.sd.unwrap() - 1.0).abs() < 3.0 * error
                && (mu.q95.unwrap() - 3.645).abs() < 8.0 * error
        );
    }
    assert!(!of_text("a,weight\n1.5,0.9\n2.5,0.1\n").unwrap().converged);
    assert!(
        of_text("a,weight\n1.5,0\n2.5,0\n").unwrap_err().to_string().contains("weights are zero")
    );
}

#[test]
fn a_parameter_may_have_the_name_of_a_bookkeeping_column() {
    for (text, kept) in [
        (
            "chain,draw,weight,step\n0.5,0.1,-1,3\n0.7,0.3,2,1\n",
            &["chain", "draw", "weight", "step"][..],
        ),
        ("chain,weight,logl\n1,70.5,3\n1,71.5,4\n", &["weight", "logl"]),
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
