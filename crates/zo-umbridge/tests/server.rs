//! Against a small server on 127.0.0.1 that misbehaves on request.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Barrier, Mutex};
use std::time::Duration;

use serde_json::{Value, json};
use zo_umbridge::{Oracle, Remote, Server, UmbridgeError};

/// The status with any further headers, and the body. Without one the connection is dropped.
type Response = Option<(String, String)>;

fn reply(status: &str, body: impl ToString) -> Response {
    Some((status.into(), body.to_string()))
}

fn serve(respond: impl Fn(&str, Value) -> Response + Send + Sync + 'static) -> String {
    let (listener, respond) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(respond));
    let url = format!("http://{}", listener.local_addr().unwrap());
    let answer = move |mut stream: TcpStream| {
        let mut reader = BufReader::new(&stream);
        let head: Vec<_> = (&mut reader)
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty())
            .collect();
        // The C++ server would keep a thread for this connection.
        head.iter().find(|line| *line == "connection: close")?;
        let length =
            head.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        let body = serde_json::from_reader(reader.take(length.unwrap_or(0))).unwrap_or_default();
        let (status, body) = respond(head.first()?.split(' ').nth(1)?, body)?;
        let length = body.len();
        write!(
            stream,
            "HTTP/1.1 {status}\r\nconnection: close\r\ncontent-length: {length}\r\n\r\n{body}"
        )
        .ok()
    };
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let answer = answer.clone();
            std::thread::spawn(move || answer(stream));
        }
    });
    url
}

fn described(path: &str, models: &[&str]) -> Response {
    let body = match path {
        "/Info" => json!({ "protocolVersion": 1.0, "models": models }),
        "/ModelInfo" => json!({ "support": { "Evaluate": true } }),
        "/InputSizes" => json!({ "inputSizes": [1, 2] }),
        "/OutputSizes" => json!({ "outputSizes": [1, 1] }),
        _ => return reply("404 No", "not found"),
    };
    reply("200 OK", body)
}

/// `evaluate` gets the first coordinate.
fn model(evaluate: impl Fn(f64) -> Response + Send + Sync + 'static) -> Server {
    Server::new(&serve(move |path, body| match path {
        "/Evaluate" => evaluate(body["input"][0][0].as_f64()?),
        _ => described(path, &["posterior"]),
    }))
    .extras(1)
}

fn output(x: f64) -> Response {
    reply("200 OK", json!({ "output": [[-x], [7]] }))
}

/// The answers at points with these first coordinates, and how the batch ended.
fn ask(model: &Remote, xs: &[f64]) -> (Vec<Option<f64>>, Result<(), UmbridgeError>) {
    let (points, mut values): (Vec<_>, _) =
        (xs.iter().flat_map(|&x| [x, 0.0, 0.0]).collect(), vec![None; xs.len()]);
    let outcome = model.evaluate_each(&points, &mut |index, value, _| values[index] = Some(value));
    (values, outcome)
}

#[track_caller]
fn assert_fails<T>(outcome: Result<T, UmbridgeError>, cause: &str) {
    let message = outcome.err().expect("an error").to_string();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn a_point_is_split_among_the_inputs_and_sent_with_the_name_and_the_config() {
    let url = serve(|path, body| match path.strip_prefix("/models")? {
        "/Evaluate" => {
            let expected =
                json!({ "name": "b", "config": { "level": 2 }, "input": [[0.1], [1e-300, -3.0]] });
            reply("200 OK", format!(r#"{{"output": [[-inf], [{}]] }}"#, u8::from(body == expected)))
        }
        path => described(path, &["a", "b"]),
    });
    let server = Server::new(&format!("{url}/models/"));
    assert_fails(server.clone().connect(), r#"has the models ["a", "b"], so name one"#);
    assert_fails(server.clone().model("c").connect(), r#"has no model "c""#);
    assert_fails(server.clone().config("level=2").connect(), "a JSON object");
    assert_fails(server.clone().workers(0).connect(), "workers");
    assert_fails(server.clone().model("b").connect(), "declare the others: --extras 1");
    let model = server.model("b").extras(1).config(r#"{"level": 2}"#).connect().unwrap();
    let mut answers = Vec::new();
    model
        .evaluate_each(&[0.1, 1e-300, -3.0], &mut |_, value, extras| {
            answers.push((value, extras.to_vec()))
        })
        .unwrap();
    assert_eq!(
        (model.dim(), model.outputs(), answers),
        (3, 2, vec![(f64::NEG_INFINITY, vec![1.0])])
    );
}

#[test]
fn exactly_as_many_requests_as_workers_are_in_flight() {
    let (together, flying) = (Barrier::new(4), AtomicUsize::new(0));
    let server = model(move |x| {
        let is_too_many = flying.fetch_add(1, SeqCst) >= 4;
        together.wait();
        flying.fetch_sub(1, SeqCst);
        output(if is_too_many { 1e9 } else { x })
    });
    let xs: Vec<f64> = (0..24).map(f64::from).collect();
    let (values, _) =
        ask(&server.workers(4).timeout(Duration::from_secs(20)).connect().unwrap(), &xs);
    assert_eq!(values, xs.iter().map(|x| Some(-x)).collect::<Vec<_>>());
}

#[test]
fn a_request_that_does_not_get_through_is_retried_a_bounded_number_of_times() {
    let calls = Arc::new(AtomicUsize::new(0));
    let counted = calls.clone();
    let server = model(move |x| match counted.fetch_add(1, SeqCst) {
        1 => reply("503 Busy", ""),
        2 => output(x),
        _ => None,
    });
    let (values, outcome) = ask(&server.retries(2).connect().unwrap(), &[1.0, 2.0, 3.0]);
    // A dead server must not pass for a lack of density.
    assert_eq!((values, calls.load(SeqCst)), (vec![Some(-1.0), None, None], 6));
    assert_fails(outcome, "cannot reach the server");
}

#[test]
fn a_point_that_fails_has_no_density_only_while_others_work() {
    let (is_broken, notices) = (Arc::new(AtomicBool::new(false)), Arc::new(Mutex::new(Vec::new())));
    let (broken, told) = (is_broken.clone(), notices.clone());
    let server = model(move |x| match x > 5.0 || broken.load(SeqCst) {
        true => reply(
            "500 Error",
            json!({ "error": { "type": "Overflow", "message": "too\u{1b}big" } }),
        ),
        false => output(x),
    });
    let model = server
        .notify(move |notice| told.lock().unwrap().push(notice.to_owned()))
        .connect()
        .unwrap();
    assert_fails(ask(&model, &[9.0]).1, "status 500: Overflow: too big");

    let (values, outcome) = ask(&model, &[[1.0].as_slice(), &[9.0; 8], &[2.0]].concat());
    assert!(outcome.is_ok() && values[9] == Some(-2.0));
    assert_eq!(model.cause_of_failure().unwrap(), "answered with status 500");
    assert!(values[1..9].iter().all(|value| value.is_some_and(f64::is_nan)));
    assert!(
        matches!(&notices.lock().unwrap()[..], [first, _, _, _, _] if first.contains("[9.0, 0.0, 0.0]"))
    );

    is_broken.store(true, SeqCst);
    let (values, outcome) = ask(&model, &[1.0; 100]);
    assert_eq!(values, [None; 100]);
    assert_fails(outcome, "keeps failing");
}

#[test]
fn a_silent_server_times_out_or_is_interrupted() {
    let stop = Arc::new(AtomicBool::new(false));
    let raised = stop.clone();
    let server = model(move |x| {
        raised.store(x > 0.0, SeqCst);
        std::thread::sleep(Duration::from_secs(600));
        None
    });
    let impatient = server.clone().timeout(Duration::from_secs(1)).connect().unwrap();
    assert_fails(ask(&impatient, &[0.0]).1, "no answer within the timeout of 1s");
    assert_fails(ask(&server.stop_on(stop).connect().unwrap(), &[1.0]).1, "interrupted");
}

#[test]
fn replies_outside_the_protocol_are_errors_that_say_why() {
    let refusal = json!({ "error": { "type": "InvalidInput", "message": "too short" } });
    for (response, cause) in [
        (reply("200 OK", " ".repeat(5 << 20)), "limit of 4 MB"),
        (reply("200 OK", "<html>Welcome"), "<html>Welcome"),
        (reply("200 OK", json!({ "output": [[]] })), "sent 0 outputs, but has declared 2"),
        (reply("200 OK", &refusal), "InvalidInput: too short"),
        (reply("400 Bad", &refusal), "status 400: InvalidInput: too short"),
    ] {
        assert_fails(ask(&model(move |_| response.clone()).connect().unwrap(), &[0.0]).1, cause);
    }
    let later = serve(|_, _| reply("200 OK", json!({ "protocolVersion": 2.0, "models": ["a"] })));
    assert_fails(Server::new(&later).connect(), "speaks protocol 2");
}

#[test]
fn redirects_are_followed_only_within_the_server() {
    let was_asked = Arc::new(AtomicBool::new(false));
    let asked = was_asked.clone();
    let other = serve(move |path, _| {
        asked.store(true, SeqCst);
        described(path, &["a"])
    });
    let moved = |place: &str| reply(&format!("307 Moved\r\nlocation: {place}"), "");
    for place in [format!("{other}/Info"), format!("{}/Info", &other["http:".len()..])] {
        assert_fails(Server::new(&serve(move |_, _| moved(&place))).connect(), "is not followed");
    }
    assert!(!was_asked.load(SeqCst));
    assert_fails(Server::new(&serve(move |path, _| moved(path))).connect(), "more than 4 times");
    let within = serve(move |path, _| match path.strip_prefix("/v1") {
        Some(path) => described(path, &["a"]),
        None => moved(&format!("/v1{path}")),
    });
    assert_eq!(Server::new(&within).extras(1).connect().unwrap().name(), "a");
}

#[test]
fn a_version_may_be_a_string_and_no_message_repeats_a_token() {
    let url = serve(|path, _| match path.strip_prefix("/s3cret")? {
        "/Info" => reply("200 OK", json!({ "protocolVersion": "1.0", "models": ["a"] })),
        path => described(path, &[]),
    });
    let server = Server::new(&format!("{url}/s3cret")).extras(1);
    let failure = ask(&server.clone().connect().unwrap(), &[1.0]).1.unwrap_err().to_string();
    assert!(failure.contains("/Evaluate answered with status 404") && !failure.contains("s3cret"));
    assert!(!server.config("{s3cret").connect().err().unwrap().to_string().contains("s3cret"));
}
