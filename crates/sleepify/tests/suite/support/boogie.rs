//! Runs Boogie. It takes ten times as long to start as to verify a small file, so one process gets many.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

const SUMMARY: &str = "Boogie program verifier finished with ";

/// What Boogie prints for each of `texts`, which must be well formed. Each is verified on its own.
pub fn reports(flags: &[&str], texts: &[impl AsRef<str>]) -> Vec<String> {
    if texts.is_empty() {
        return Vec::new();
    }
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new("boogie");
    command.args(flags).arg("/verifySeparately");
    for (number, text) in texts.iter().enumerate() {
        let path = folder.path().join(format!("{number}.bpl"));
        std::fs::write(&path, text.as_ref()).unwrap();
        command.arg(path);
    }
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).split(b'\n');
    let mut reports = Vec::new();
    let mut report = String::new();
    while reports.len() < texts.len()
        && let Some(Ok(line)) = lines.next()
    {
        report += &String::from_utf8_lossy(&line);
        report.push('\n');
        if line.starts_with(SUMMARY.as_bytes()) {
            reports.push(std::mem::take(&mut report));
        }
    }
    // Mono may idle for many seconds before it exits.
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(reports.len(), texts.len(), "{}{report}", reports.concat());
    reports
}

/// What Boogie prints for `text`.
pub fn report(flags: &[&str], text: &str) -> String {
    reports(flags, &[text]).concat()
}

/// The numbers of verified procedures and of errors in a report that has no other outcome.
pub fn counts(report: &str) -> (usize, usize) {
    let summary = report.lines().find_map(|line| line.strip_prefix(SUMMARY)).unwrap();
    let [verified, _, errors, _] = summary.split(' ').collect::<Vec<_>>()[..] else { panic!("{report}") };
    (verified.parse().unwrap(), errors.parse().unwrap())
}
