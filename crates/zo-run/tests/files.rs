//! Parameter tables and checkpoints, whole and damaged.

mod common;

use std::fs;
use std::path::Path;

use proptest::prelude::*;
use zo_langevin::{Bound, Parameters, Prior};
use zo_run::{RunError, Session, read_parameter_table};

use self::common::copy_of;

const SAVED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/saved-v1");

fn table(bytes: impl AsRef<[u8]>) -> Result<Parameters, RunError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    read_parameter_table(file.path())
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let expected = Parameters::new(&[-1.5, 0.25])
        .unwrap()
        .with_names(&["µ", "p"])
        .unwrap()
        .with_bounds(&[Bound::FREE, Bound::UNIT])
        .unwrap();
    let plain = "name,start,lower,upper\nµ,-1.5,,\np,0.25,0,1\n";
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let saved = [
        plain.into(), format!("\u{feff}{plain}").into_bytes(), utf16(&format!("\u{feff}{}", plain.replace(',', "\t")), u16::to_le_bytes), utf16(&format!("\u{feff}{plain}"), u16::to_be_bytes),
        "sep=;\r\nMy priors;;;\r\n;;;\r\n NAME ;Start;LOWER;Upper\r\nµ;-1,5;-Inf;inf\r\n\r\np;0,25;0;1\r\n;;;\r\n".into(),
        b"Upper,name,note,start,lower\r,\xc2\xb5,\"caf\xe9, b\",\"-1,5\",\r1,p,,2.5E-01,0".to_vec(),
        "# by me, 2026\nname,,start,\"Lower\nbound\",upper,note,Note\n# rates, \"all\nµ,,-1.5,,,\"two\nlines\",kg\np,, \"0.25\",0,1\n".into(),
    ];
    for bytes in saved {
        assert_eq!(table(&bytes).unwrap(), expected, "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn priors_periods_and_fixed_values_read_the_same_however_they_were_saved() {
    let priors = [Prior::normal(0.5, 2.0).ok(), Prior::uniform(0.0, 360.0).ok(), None];
    let expected = Parameters::new(&[1.0, 90.0, 2.5])
        .and_then(|all| all.with_names(&["mu", "phase", "c"]))
        .and_then(|all| all.with_bounds(&[Bound::POSITIVE, Bound::FREE, Bound::new(2.5, 2.5)?]))
        .and_then(|all| all.with_priors(&priors)?.with_periodic(&[1]))
        .unwrap();
    for text in [
        "name,start,lower,upper,prior,periodic\nmu,1,0,,\"normal(0.5, 2)\",\nphase,90,,,\"uniform(0,360)\",yes\nc,,2.5,2.5,,no",
        "name,prior,periodic,start,lower,upper\nmu,normal(0.5, 2),,1,0\nphase,Uniform(0,360),TRUE,-270\nc,-,0,1,2.5,2.5",
        "Name;Start;Lower;Upper;Prior;Periodic\nmu;1;0;;normal(0,5;2);FALSCH\nphase;90;;;uniform(0; 360);WAHR\nc;;2,5;2,5;;",
    ] {
        assert_eq!(table(text).unwrap(), expected, "{text}");
    }
    let bare = table("name,prior\na,\"beta(2,2)\"").unwrap();
    assert!((bare.starts()[0][0] - 0.5).abs() < 1e-12 && bare.bounds() == [Bound::UNIT]);
}

#[test]
fn what_is_ambiguous_names_its_line_and_cause() {
    for (text, cause) in [
        ("name,start\n\n# c\na,\"1,000\"", "line 4: \"1,000\" is ambiguous"),
        ("name;start\na;0,5\nb;1.000", "line 3: \"1.000\" is ambiguous"),
        ("name;start;lower;upper\ncells;2.500;0;100.000", "line 2: \"100.000\" is ambiguous"),
        ("name,start\na,1,5", "line 2: it has more cells"),
        ("name,start,lowr\na,1,0", "line 1: the column \"lowr\" is unknown"),
        ("name,start\na,1\na,2", "line 3: the name \"a\" is given twice"),
        ("name,start,lower\na,-1,0", "line 2: the start of a is -1"),
        ("name,start\na,", "line 2: the start of a is missing"),
        ("name,start,prior\na,1,weak", "line 2: the prior is \"weak\""),
        ("name,start,periodic\na,1,yes", "line 2: the period of a is inf"),
        ("name,lower,upper,periodic\na,0,1,perhaps", "line 2: periodic is \"perhaps\""),
        ("name,start\r\n\r\na,1\r\nb,x", "line 4: \"x\" is not a number"),
        ("name,start\r\ra,1\rb,x", "line 4: \"x\" is not a number"),
        ("name,lower\na,1", "line 1: the header needs the column name, and start"),
        ("start,name\n1,a\n#WERT!,b", "line 3: \"#WERT!,b\" may be a comment"),
        ("a,1\n", "no header row"),
        ("name,start\n", "the number of parameters is 0"),
    ] {
        let message = table(text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn no_column_is_dropped_but_remarks() {
    for title in ["Prior distribution", "priror", "fixed", "unit", "log"] {
        for known in ["name", "name,start,lower,upper"] {
            let message = table(format!("{known},{title}\na,1")).unwrap_err().to_string();
            let cause = format!("line 1: the column {title:?} is unknown; the columns are name, ");
            assert!(message.contains(&cause) && message.contains("note"), "{message}");
        }
    }
    for (text, cause) in [
        ("name,,start\na,,1\nb,0,1", "line 3: \"0\" is in column 2, which has no title"),
        ("name,start,\na,1,fixed", "line 2: \"fixed\" is in column 3, which has no title"),
    ] {
        let message = table(text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_row_that_may_be_misread_is_refused_with_a_remedy_that_works() {
    let (total, comment) = ("may be a total", "may be a comment");
    for (rows, line, cause, [wrong, mended], dim) in [
        ("a,1\n# of cells,20", 3, comment, ["# of", "number of"], 2),
        ("a,1\n# of cells,20", 3, comment, ["# of cells,20", ""], 1),
        ("a,1\n# of cells,20 000", 3, comment, ["# of cells,20 ", "cells,20"], 2),
        ("#b,,0,1\na,1", 2, comment, ["#", ""], 2),
        ("a,1\n #b,,,,normal(0,1)", 3, comment, ["#", ""], 2),
        ("a,2000\nb,499.75\ntotal,2499.75", 4, total, ["total,2499.75", ""], 2),
        ("a,1\nTotal,7", 3, total, ["Total", "total_mass"], 2),
        ("a,1\nSubtotal:,1\nb,2", 3, total, ["Subtotal:,1", ""], 2),
        ("a,1\nb,2\nSum of all,3", 4, total, [",3", ",3.1"], 3),
        ("a,2000\nb,499.75\nRazem,2499.75", 4, total, ["2499.75", "2500"], 3),
        ("a,1,,,,\"\nb,2,,,,\"", 2, "takes in the next rows", ["\"", "ditto"], 2),
        ("a,1,,,,\"wide\nb,2\n", 2, "none closes it", ["wide", "wide\""], 2),
    ] {
        let text = format!("name,start,lower,upper,prior,note\n{rows}");
        let message = table(&text).unwrap_err().to_string();
        assert!(
            message.contains(&format!("line {line}: ")) && message.contains(cause),
            "{message}"
        );
        assert_eq!(table(text.replace(wrong, mended)).unwrap().names().len(), dim, "{text}");
    }
    let message = table("a,1\nname,start\nz,2").unwrap_err().to_string();
    assert!(message.contains("line 1: \"a,1\" may be a title or a parameter"), "{message}");
    for rows in
        ["a,0.25\nb,0.25\nc,0.5", "a,1\n\"# of cells\",2\nc,3", "a,1\nb,2\ntotal,3,gamma(2,1)"]
    {
        assert_eq!(table(format!("name,start,prior\n{rows}")).unwrap().names().len(), 3);
    }
}

#[test]
fn an_encoding_is_not_guessed() {
    let unmarked = "name,start\na,1".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (bytes, cause) in [
        (b"name,start\n\xb5,1".to_vec(), "line 2: \"\u{fffd}\" has a character that is not UTF-8"),
        (
            b"name,start\na,\x961".to_vec(),
            "line 2: \"\u{fffd}1\" has a character that is not UTF-8",
        ),
        (unmarked, "UTF-16 without its byte-order mark"),
        (b"PK\x03\x04\x14\0\0\0".to_vec(), "a workbook"),
    ] {
        let message = table(bytes).unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains("as CSV in UTF-8"), "{message}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_start_survives_a_table(start in -1e100..1e100f64, small in -1.0..1.0f64, semicolons: bool) {
        let text = format!("name,start\na,{start:e}\nb,{small}\n");
        let text = if semicolons { text.replace(',', ";").replace('.', ",") } else { text };
        prop_assert_eq!(table(text).unwrap(), Parameters::new(&[start, small]).unwrap().with_names(&["a", "b"]).unwrap());
    }

    #[test]
    fn any_body_is_read_or_refused_with_its_line(body in "[a-c0-9,;.\"#µ \n-]{0,40}") {
        if let Err(error) = table(format!("name,start,lower,upper\nz,1\n{body}")) {
            prop_assert!(matches!(error, RunError::Contents { line: Some(3..), .. }), "{}", error);
        }
    }

    #[test]
    fn a_damaged_checkpoint_is_refused_and_damaged_answers_are_dropped(place: prop::sample::Index, cut: bool, flip in 1..=255u8, junk: Vec<u8>) {
        let folder = copy_of(&Path::new(SAVED).join("climb"));
        fs::write(folder.path().join("checkpoint.answers"), junk).unwrap();
        prop_assert!(Session::open(folder.path()).is_ok());
        let mut bytes = fs::read(folder.path().join("checkpoint")).unwrap();
        let place = place.index(bytes.len());
        if cut { bytes.truncate(place) } else { bytes[place] ^= flip }
        fs::write(folder.path().join("checkpoint"), bytes).unwrap();
        prop_assert!(matches!(Session::open(folder.path()), Err(RunError::Contents { .. })), "it opened");
    }
}

#[test]
fn an_angle_is_known_by_its_name_wherever_its_column_is_moved() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("chain.csv");
    let comments = "# zo_periodic = 0.0 360.0 the angle.1\n# zo_fixed = gone\n";
    fs::write(&path, format!("{comments}x,the angle.1,lp__\n10,10,0\n350,350,0\n30,30,0\n"))
        .unwrap();
    let summary = zo_run::Summary::of_table(&zo_run::Table::of_files(&[path]).unwrap());
    let means: Vec<_> = summary.parameters.iter().map(|row| row.values.mean).collect();
    assert_eq!(means, [Some(130.0), Some(10.0)]);
}
