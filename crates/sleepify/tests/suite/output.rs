//! What `-o` does to the file that it names, and what becomes of the input's bytes.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::Command;

use crate::support::{binary, finish, read, root, sleepify, stdout};

const COUNTER: &str = "fixtures/counter.bpl";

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
