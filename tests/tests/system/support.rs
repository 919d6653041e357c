//! Running the program in a scratch folder.

use isac_tests::scenarios::case;
use isac_tests::{output_of, python, root, waiting};
use serde_json::Value;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use tempfile::TempDir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_isac-under-test");

pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With a case as `s.toml`.
    pub fn with_case(name: &str) -> Self {
        let scratch = Self::new();
        fs::copy(case(name), scratch.path("s.toml")).unwrap();
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.current_dir(&self.0).args(arguments.split_whitespace());
        command
    }

    /// Runs to this exit status, and returns standard output and standard error.
    #[track_caller]
    pub fn run(&self, arguments: &str, status: i32) -> (String, String) {
        let Output { status: got, stdout, stderr } = waiting::run(&mut self.command(arguments)).unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(got.code(), Some(status), "isac {arguments}\n{stdout}{stderr}");
        (stdout, stderr)
    }

    #[track_caller]
    pub fn json_lines(&self, arguments: &str) -> Vec<Value> {
        self.run(&format!("{arguments} --json"), 0)
            .0
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        self.json_lines(arguments).remove(0)
    }

    /// The command must fail with this status, and say all of these words.
    #[track_caller]
    pub fn refuses(&self, arguments: &str, status: i32, words: &[&str]) -> String {
        let (_, message) = self.run(arguments, status);
        assert!(
            words.iter().all(|word| message.contains(word)),
            "isac {arguments}: {words:?} are not all in: {message}"
        );
        message
    }
}

/// A report must open with a heading, its answer and a picture of the array, before any table.
#[track_caller]
pub fn assert_opens_with_the_array(page: &str) {
    let (opening, rest) = page.split_once("<figure>").expect("a picture");
    let picture = rest.split("</figure>").next().unwrap();
    assert!(opening.contains("</h2>\n<p>") && !opening.contains("<table"), "{opening}");
    assert!(picture.contains("transmit") && picture.contains("receive"), "{picture}");
}

pub fn read_json(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

/// The numbers of a value, however deeply they are nested in lists.
pub fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || vec![value.as_f64().expect("a number")],
        |items| items.iter().flat_map(numbers).collect(),
    )
}

pub fn number(value: &Value) -> f64 {
    numbers(value)[0]
}

#[track_caller]
pub fn assert_close(got: &[f64], expected: &[f64], tolerance: f64) {
    let close =
        got.len() == expected.len() && got.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(close, "{got:?} is not within {tolerance} of {expected:?}");
}

/// Within this share of the largest expected value.
#[track_caller]
pub fn assert_relative(got: &[f64], expected: &[f64], share: f64) {
    assert_close(got, expected, share * expected.iter().fold(0.0, |most: f64, value| most.max(value.abs())));
}

pub fn known() -> Value {
    read_json(&root("tests/data/cases/best-known.json"))
}

/// Plans `s.toml`, and has the independent model check the constraints and the figures.
#[track_caller]
pub fn checked_plan(scratch: &Scratch, options: &str) -> Value {
    let design = scratch.json(&format!("plan s.toml {options}"));
    scratch.write("plan.json", design.to_string());
    output_of(python("model.py").args([scratch.path("s.toml"), scratch.path("plan.json")])).unwrap();
    assert!(
        number(&design["certificate"]["lower_bound_deg2"])
            <= number(&design["objective_deg2"]) * (1.0 + 1e-9)
    );
    design
}

pub fn edited(name: &str, changes: &[(&str, &str)]) -> Scratch {
    let scratch = Scratch::with_case(name);
    for (old, new) in changes {
        assert!(scratch.read("s.toml").contains(old), "{old}");
        scratch.write("s.toml", scratch.read("s.toml").replace(old, new));
    }
    scratch
}
