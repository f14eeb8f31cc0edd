//! Keeps the log from taking the place of anything else.

use std::fs::{self, File, Metadata};
use std::io::Read;
use std::path::Path;

use crate::args::Verify;
use crate::failure::{Failure, Result};
use crate::input::display_name;
use crate::output;

fn is_named_input(out: &Metadata, args: &Verify) -> bool {
    let c = &args.threads.c;
    args.files.iter().chain(&c.link).chain(&c.compile_commands).any(|path| {
        let input =
            if path == Path::new("-") { output::file_behind(std::io::stdin()) } else { path.metadata() };
        input.is_ok_and(|input| output::identity(&input) == output::identity(out))
    })
}

/// Whether the file may be an earlier log. No C, Boogie or compilation database starts with a brace.
fn may_be_a_log(path: &Path) -> bool {
    let mut first = Vec::new();
    let is_read = File::open(path).and_then(|file| file.take(1).read_to_end(&mut first)).is_ok();
    path.extension().is_some_and(|extension| extension == "sarif")
        || (is_read && matches!(first[..], [] | [b'{']))
}

/// Fails if the log, written to `out`, would replace an input or another output. Which headers are inputs is not known
/// beforehand, so it replaces nothing but a log.
pub fn check_destination(out: &Path, args: &Verify) -> Result<()> {
    let refusal = |message: String| Err(Failure::usage(message, "give `--sarif` another file"));
    for (flag, other) in [("--certificate", &args.certificate), ("--annotate", &args.annotate)] {
        let is_shared = |other: &Path| {
            output::collide(out, other) || (output::is_stdout(out) && output::is_stdout(other))
        };
        if other.as_deref().is_some_and(is_shared) {
            return refusal(format!("`--sarif` and `{flag}` name the same file"));
        }
    }
    let name = display_name(out);
    match fs::metadata(out).ok().filter(|file| file.is_file() && out != Path::new("-")) {
        Some(file) if is_named_input(&file, args) => {
            refusal(format!("{name} is an input, and the log would replace its source"))
        }
        Some(_) if !output::is_stdout(out) && !may_be_a_log(out) => {
            refusal(format!("{name} may be an input, and the log replaces only an earlier log"))
        }
        _ => Ok(()),
    }
}
