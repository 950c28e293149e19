//! Other people's files of draws.

use crate::Place;

#[test]
fn a_flag_says_which_column_has_the_weights() {
    let place = Place::new();
    place.write("draws.csv", "a,weight\n1,0.5\n3,1.5\n");
    for command in ["summary", "report"] {
        place.zo(&format!("{command} draws.csv")).fails_with("or --weights none");
        place.zo(&format!("{command} --weights none .")).fails_with("is for files of draws");
    }
    for (weights, mean) in [("none", 2.0), ("weight", 2.5)] {
        let done = place.zo(&format!("summary --json --weights {weights} draws.csv")).succeeds();
        let summary: serde_json::Value = serde_json::from_str(&done.out).unwrap();
        assert!((summary["parameters"][0]["mean"].as_f64().unwrap() - mean).abs() < 1e-12);
    }
    place.zo("report --weights weight draws.csv").succeeds();
    assert!(place.read("report.html").contains("gives the weights"));
}
