//! The `zo` command, with real child processes.

mod commands;
mod declared;
mod files;
mod program;
mod run;
mod safe;

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

const HERE: &str = env!("CARGO_MANIFEST_DIR");

/// A folder with the test model in it.
struct Place(tempfile::TempDir);

struct Outcome {
    code: Option<i32>,
    out: String,
    err: String,
}

impl Place {
    fn new() -> Self {
        let place = Self(tempfile::tempdir().unwrap());
        std::fs::copy(format!("{HERE}/tests/zo/model.py"), place.path("model.py")).unwrap();
        place
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    /// `@fault` stands for the test model.
    fn command(&self, arguments: &str) -> Command {
        // A version manager's shim would take longer to start than the whole run.
        static PYTHON: std::sync::LazyLock<String> = std::sync::LazyLock::new(|| {
            String::from_utf8(
                Command::new("python3")
                    .args(["-c", "import sys; print(sys.executable, end='')"])
                    .output()
                    .unwrap()
                    .stdout,
            )
            .unwrap()
        });
        let mut command = Command::new(env!("CARGO_BIN_EXE_zo"));
        for word in arguments.split_whitespace() {
            match word.strip_prefix('@') {
                Some(fault) => command.args(["--", &PYTHON, "-S", "model.py", fault]),
                None => command.arg(word),
            };
        }
        command
            .current_dir(self.0.path())
            .env_remove("PYTHONUNBUFFERED")
            .env("XDG_STATE_HOME", self.path("state"));
        command
    }

    fn zo(&self, arguments: &str) -> Outcome {
        self.command(arguments).output().unwrap().into()
    }

    /// `$0` is the command.
    fn in_a_shell(&self, script: &str) -> Outcome {
        let mut shell = Command::new("sh");
        shell.args(["-c", script, env!("CARGO_BIN_EXE_zo")]).current_dir(self.path(""));
        shell.env("XDG_STATE_HOME", self.path("state")).output().unwrap().into()
    }

    fn spawn(&self, arguments: &str) -> Child {
        self.command(arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
    }

    fn summary(&self, run: &str) -> Value {
        serde_json::from_str(&self.read(&format!("{run}/summary.json"))).unwrap()
    }

    fn results(&self, run: &str) -> Vec<String> {
        ["chain-1.csv", "chain-8.csv", "summary.json", "report.html"]
            .map(|name| self.read(&format!("{run}/{name}")))
            .to_vec()
    }

    /// Waits until the run has logged this many answers since its last checkpoint, or has moved on.
    fn await_answers(&self, run: &str, count: u64) {
        until(|| {
            self.path(run)
                .join("checkpoint.answers")
                .metadata()
                .is_ok_and(|file| file.len() >= 32 * count)
                || self.path(run).join("report.html").exists()
        });
    }
}

impl From<std::process::Output> for Outcome {
    fn from(output: std::process::Output) -> Self {
        let [out, err] = [output.stdout, output.stderr].map(|own| String::from_utf8(own).unwrap());
        Self { code: output.status.code(), out, err }
    }
}

impl Outcome {
    #[track_caller]
    fn succeeds(self) -> Self {
        assert_eq!(self.code, Some(0), "{}{}", self.out, self.err);
        self
    }

    #[track_caller]
    fn fails_with(self, cause: &str) {
        assert!(self.code == Some(1) && self.err.contains(cause), "{:?}: {}", self.code, self.err);
    }
}

fn is_gone(pid: &str) -> bool {
    std::fs::read_to_string(format!("/proc/{pid}/stat")).map_or(true, |state| state.contains(") Z"))
}

#[track_caller]
fn until(holds: impl Fn() -> bool) {
    let clock = Instant::now();
    while !holds() {
        assert!(clock.elapsed() < Duration::from_secs(60), "it never happened");
        std::thread::sleep(Duration::from_millis(2));
    }
}
