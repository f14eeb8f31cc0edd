//! Random C programs, and `verify` on C text.

pub mod search;
pub mod sequential;
pub mod threaded;

use serde_json::Value;

use super::{Output, binary, finish};

/// Runs sleepify with `args` in a new folder that has `files`.
pub fn in_a_folder(files: &[(&str, &[u8])], args: &[&str]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    finish(binary(args).current_dir(folder.path()), b"")
}

pub fn run_on(text: &str, args: &[&str]) -> Output {
    in_a_folder(&[("a.c", text.as_bytes())], &[args, &["a.c"]].concat())
}

/// The JSON report on `text`.
pub fn report(text: &str, flags: &[&str]) -> Value {
    let output = run_on(text, &[&["verify", "--json"], flags].concat());
    serde_json::from_str(&output.stdout).unwrap_or_else(|_| panic!("{output:?}\n{text}"))
}

pub fn verdict(text: &str, flags: &[&str]) -> String {
    let report = report(text, flags);
    assert_ne!(report["verdict"], "error", "{report}\n{text}");
    report["verdict"].as_str().unwrap().to_owned()
}
