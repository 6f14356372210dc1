//! Runs the guide "Test with mocks" line by line, with the real `muster` binary.
//!
//! `cargo test` does not build another package's binary. So `muster-mocks` is here a shell function that hands its arguments to
//! this test, which runs the same code from the library.

use std::{path::Path, process::Command};

use muster_mocks::standalone::{Arguments, Standalone};

use super::binary::run;
use crate::support::eventually;

/// The trap ends the background jobs if a line fails.
const PRELUDE: &str = r#"
trap 'kill $(jobs -p) 2> /dev/null || true' EXIT
muster-mocks() {
  echo "$@" > words.part && mv words.part words
  until [ -e exports ]; do sleep 0.05; done
  cat exports
  exec sleep 600
}
"#;

/// Starts the mocks that the script asks for, and serves them until dropped.
async fn serve_mocks(folder: &Path) {
    eventually(async || folder.join("words").exists()).await;
    let words = std::fs::read_to_string(folder.join("words")).unwrap();
    let resolve = |word: &str| match folder.join(word) {
        path if path.exists() => path.display().to_string(),
        _ => word.to_owned(),
    };
    let words: Vec<String> = words.split_whitespace().map(resolve).collect();
    let mocks = Standalone::start(&Arguments::from_words(words.iter().map(String::as_str)).unwrap()).await.unwrap();
    std::fs::write(folder.join("exports.part"), mocks.exports()).unwrap();
    std::fs::rename(folder.join("exports.part"), folder.join("exports")).unwrap();
    mocks.serve().await.unwrap();
}

#[tokio::test]
async fn every_line_of_the_guide_runs_and_prints_what_it_says() {
    let guide = include_str!("../../../docs/guides/test-with-mocks.md");
    let blocks = guide.split("```bash\n").skip(1).map(|block| block.split("```").next().unwrap());
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let script: String = blocks.filter(|block| !block.starts_with("cargo install")).collect();
    let script = script.replace("3000", &port.to_string());

    let folder = tempfile::tempdir().unwrap();
    let binaries = Path::new(env!("CARGO_BIN_EXE_muster")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let mut shell = Command::new("bash");
    shell.args(["-euo", "pipefail", "-c", &format!("{PRELUDE}{script}")]).current_dir(folder.path());
    shell.env_clear().env("PATH", path).env("TMPDIR", folder.path());

    let (status, output) = tokio::select! {
        outcome = run(shell) => outcome,
        () = serve_mocks(folder.path()) => panic!("the mocks stopped"),
    };
    let log = std::fs::read_to_string(folder.path().join("muster.log")).unwrap_or_default();
    let promised: Vec<&str> = script.lines().filter_map(|line| line.strip_prefix("# => ")).collect();
    assert_eq!(output.lines().collect::<Vec<_>>(), promised, "{log}");
    assert!(status == 0 && !promised.is_empty(), "{log}");
}
