//! What `-o`, `--annotate` and `--certificate` do to the file that they name, and what becomes of the input's bytes.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::support::stand_in::StandIn;
use crate::support::{Output, binary, finish, read, root, sleepify, stdout, z3};

const COUNTER: &str = "fixtures/counter.bpl";
/// Its proof needs no reduction.
const LOCK: &str = "fixtures/programs/spin-lock.bpl";

fn write_to(path: &Path) -> Option<i32> {
    sleepify(&[COUNTER, "-o", path.to_str().unwrap()]).code
}

#[test]
fn an_open_descriptor_is_written_to_and_not_replaced() {
    for (name, redirection) in
        [("/dev/stdout", ">>"), ("/dev/fd/1", ">>"), ("/dev/stderr", "2>>"), ("/dev/fd/3", "3>>")]
    {
        let log = tempfile::NamedTempFile::new().unwrap();
        fs::write(log.path(), "earlier\n").unwrap();
        let script = format!("\"$0\" {COUNTER} -o {name} {redirection} \"$1\"");
        let mut shell = Command::new("sh");
        shell.current_dir(root()).args(["-c", &script, env!("CARGO_BIN_EXE_sleepify")]).arg(log.path());
        assert_eq!(finish(&mut shell, b"").code, Some(0));
        let text = fs::read_to_string(log.path()).unwrap();
        assert!(text.starts_with("earlier\n") && text.ends_with(&stdout(&[COUNTER])), "{name}: {text}");
    }
}

#[test]
fn links_and_permissions_are_respected() {
    let (folder, expected) = (tempfile::tempdir().unwrap(), stdout(&[COUNTER]));
    let path = |name: &str| folder.path().join(name);

    symlink("target", path("dangling")).unwrap();
    assert_eq!(write_to(&path("dangling")), Some(0));
    assert!(path("dangling").is_symlink());
    assert_eq!(fs::read_to_string(path("target")).unwrap(), expected);

    fs::write(path("one"), "long ".repeat(1000)).unwrap();
    fs::hard_link(path("one"), path("two")).unwrap();
    assert_eq!(write_to(&path("one")), Some(0));
    assert_eq!(fs::read_to_string(path("two")).unwrap(), expected);

    fs::write(path("locked"), "precious").unwrap();
    fs::set_permissions(path("locked"), fs::Permissions::from_mode(0o444)).unwrap();
    assert_eq!(write_to(&path("locked")), Some(2));
    assert_eq!(fs::read_to_string(path("locked")).unwrap(), "precious");
}

#[test]
fn comments_keep_their_bytes_in_any_code_page() {
    let comments: [&[u8]; 7] = [
        b"\xf1\xf7\xb8\xf2\xf7\xe8\xea",         // Windows-1251
        b"\xe1\xe3\xac\xac\xa0",                 // code page 866, ending in the byte of a no-break space
        b"\xbc\xc6\xca\xfd\xc6\xf7",             // GBK
        b"\x83\x4a\x83\x45\x83\x93\x95\x5c",     // Shift JIS, ending in the byte of a backslash
        b"\xc4\xab\xbf\xee\xc5\xcd",             // EUC-KR
        b"Z\xe4hler, 5 \x80 \x81\x9d",           // Windows-1252, with its unassigned bytes
        b"\xd1\x81\xd1\x87\xff\xd1\x91\xd1\x82", // UTF-8 with a stray byte
    ];
    let with_comment = |text: &str, comment: &[u8]| {
        let (before, after) = text.split_once("COMMENT").unwrap();
        [before.as_bytes(), comment, after.as_bytes()].concat()
    };
    let (text, file) = (
        read(COUNTER).replace("x := x + 1;", "x := x + 1; // COMMENT"),
        tempfile::NamedTempFile::new().unwrap(),
    );
    for command in ["instrument", "fmt"] {
        let run = |input: &[u8]| {
            fs::write(file.path(), input).unwrap();
            binary(&[command]).arg(file.path()).output().unwrap().stdout
        };
        let plain = String::from_utf8(run(text.as_bytes())).unwrap();
        for comment in comments {
            assert_eq!(run(&with_comment(&text, comment)), with_comment(&plain, comment), "{comment:x?}");
        }
    }
}

#[test]
fn a_stray_byte_does_not_hide_unicode_operators() {
    let text = ["var x: int; procedure t() { assert x ≤ x; } // ".as_bytes(), b"\xff"].concat();
    assert_eq!(finish(&mut binary(&["check", "-"]), &text).code, Some(0));
}

/// A folder with the file `in.bpl`, and other names for it.
struct Original(TempDir);

const NAMES: [&str; 4] = ["in.bpl", "./below/../in.bpl", "symbolic.bpl", "hard.bpl"];

impl Original {
    fn new(bytes: impl AsRef<[u8]>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        fs::write(path("in.bpl"), bytes).unwrap();
        fs::create_dir(path("below")).unwrap();
        symlink("in.bpl", path("symbolic.bpl")).unwrap();
        fs::hard_link(path("in.bpl"), path("hard.bpl")).unwrap();
        Self(folder)
    }

    /// Runs a line of shell, in which `"$0"` is sleepify.
    fn run(&self, line: &str) -> Output {
        let mut shell = Command::new("sh");
        finish(shell.current_dir(self.0.path()).args(["-c", line, env!("CARGO_BIN_EXE_sleepify")]), b"")
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }
}

#[test]
fn generated_text_never_replaces_the_source() {
    let original = Original::new(read(COUNTER));
    for command in [
        r#""$0" verify in.bpl --certificate"#,
        r#""$0" verify symbolic.bpl --emit cubicle --certificate"#,
        r#""$0" verify - < in.bpl --certificate"#,
        r#"cat in.bpl | "$0" verify - --certificate"#,
        r#""$0" chc in.bpl -o"#,
        r#""$0" in.bpl --emit dot -o"#,
        r#""$0" in.bpl --diff -o"#,
    ] {
        for name in NAMES {
            let output = original.run(&format!("{command} {name}"));
            assert!(
                output.code == Some(2) && output.stderr.contains("is the input"),
                "{command}: {output:?}"
            );
            assert_eq!(original.bytes("in.bpl"), read(COUNTER).as_bytes());
        }
    }
    assert_eq!(
        original.run(r#"cp in.bpl copy.bpl; "$0" verify in.bpl --certificate copy.bpl"#).code,
        Some(0)
    );
}

#[test]
fn two_proofs_do_not_go_to_one_file() {
    let original = Original::new(read(COUNTER));
    let output = original.run(r#""$0" verify in.bpl --certificate out.bpl --annotate below/../out.bpl"#);
    assert!(output.code == Some(2) && output.stderr.contains("the same file"), "{output:?}");
}

#[test]
fn annotating_in_place_only_appends() {
    // With that encoding, another file would get the template.
    for (name, flags) in NAMES.into_iter().zip(["", "--encoding explicit", "", "--encoding explicit"]) {
        let original = Original::new(read(LOCK));
        let output = original.run(&format!(r#""$0" verify in.bpl --timeout 300 {flags} --annotate {name}"#));
        assert_eq!(output.code, Some(0), "{output:?}");
        assert!(original.bytes("in.bpl").starts_with(format!("{}\ninvariant ", read(LOCK)).as_bytes()));
        assert_eq!(original.run(r#""$0" verify in.bpl --engine none"#).code, Some(0));
    }
}

#[test]
fn a_proof_that_needs_the_reduction_is_not_saved_in_place() {
    let original = Original::new(read(COUNTER));
    let output = original.run(r#""$0" verify in.bpl --no-counters --annotate hard.bpl"#);
    assert!(output.code == Some(2) && output.stderr.contains("needs the reduction"), "{output:?}");
    assert_eq!(original.bytes("in.bpl"), read(COUNTER).as_bytes());
}

#[test]
fn an_edit_during_the_search_is_not_overwritten() {
    let original = Original::new(read(LOCK));
    let path = original.0.path().join("in.bpl").display().to_string();
    let editor = StandIn::new("z3", &format!("echo edited > {path}; exec {} \"$@\"", z3().path().display()));
    let output = finish(&mut editor.command(&["verify", &path, "--annotate", &path]), b"");
    assert!(output.code == Some(2) && output.stderr.contains("has changed"), "{output:?}");
    assert_eq!(original.bytes("in.bpl"), b"edited\n");
}

#[test]
fn an_annotated_file_keeps_its_encoding_and_its_byte_order_mark() {
    let text = format!("// Zähler\n{}", read(LOCK)).replace('\n', "\r\n");
    let marked = format!("\u{feff}{text}");
    let variants: [Vec<u8>; 5] = [
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
    ];
    for bytes in variants {
        let original = Original::new(&bytes);
        for out in ["out.bpl", "in.bpl"] {
            let output = original.run(&format!(
                r#""$0" verify in.bpl --encoding unreduced --annotate {out} && "$0" verify {out} --engine none"#
            ));
            assert_eq!(output.code, Some(0), "{output:?}");
            assert!(original.bytes(out).starts_with(&bytes), "{:x?}", &bytes[..8]);
        }
    }
}
