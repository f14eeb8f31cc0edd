//! `--compile-commands`.

use serde_json::{Value, json};

use crate::support::Output;
use crate::support::c::in_a_folder;

const MAIN: &str = "#include <assert.h>
#include <values.h>
#include \"quoted.h\"
#if defined GONE || __STDC_VERSION__ != 201112L
#error
#endif
int width(void);
int main(void) { assert(OURS + QUOTED + FORCED + sizeof TEXT == 7 && width() == WIDTH); }
";

fn run(database: &Value, args: &[&str]) -> Output {
    let database = database.to_string();
    let files: [(&str, &[u8]); 8] = [
        ("src/main.c", MAIN.as_bytes()),
        ("src/lib.c", b"int width(void) { return sizeof(TYPE); }"),
        ("src/plain.c", b"int main(void) {}"),
        ("system/values.h", b"#define OURS 1"),
        ("my headers/quoted.h", b"#define QUOTED 1"),
        ("build/forced.h", b"#define FORCED 1"),
        ("build/more", b"-isystem ../system -DWIDTH=4"),
        ("build/compile_commands.json", database.as_bytes()),
    ];
    in_a_folder(&files, &[args, &["--compile-commands", "build"]].concat())
}

fn plain(flags: &str) -> Value {
    json!([{ "directory": ".", "file": "../src/plain.c", "command": format!("cc {flags} -c ../src/plain.c") }])
}

#[test]
fn each_file_gets_its_own_flags() {
    let command = r#"cc -m32 -std=c11 @more -iquote '../my headers' -include forced.h -DGONE -UGONE -DTEXT=\"a\ b\" -O2"#;
    let database = json!([
        { "directory": ".", "file": "../src/main.c", "command": command },
        { "directory": "../src", "file": "lib.c", "arguments": ["cc", "-m32", "-D", "TYPE=unsigned long", "lib.c"] },
    ]);
    let verify = |flags: &[&str]| {
        run(
            &database,
            &[&["verify", "src/main.c", "--link", "src/lib.c", "--check", "assertions"], flags].concat(),
        )
    };
    let output = verify(&[]);
    assert!(output.code == Some(0) && output.stderr.is_empty(), "{output:?}");
    assert_eq!(verify(&["-DWIDTH=8"]).code, Some(1));
    assert!(verify(&["--data-model", "lp64"]).stderr.contains("agree on the data model"));
}

#[test]
fn a_flag_that_is_left_out_is_warned_of_and_assumed() {
    let output =
        run(&plain("-fplugin=missing.so -o missing/a.o -MD -MF missing/a.d"), &["verify", "src/plain.c"]);
    assert!(
        output.code == Some(0) && output.stderr.contains("`-fplugin=missing.so` is not honoured"),
        "{output:?}"
    );
    assert!(output.stdout.contains("assumed: `-fplugin=missing.so` does not change"), "{output:?}");
}

#[test]
fn errors_say_what_is_wrong() {
    for (database, file, words) in [
        (plain("-funsigned-char"), "src/plain.c", "`-funsigned-char` changes what the program means"),
        (plain(""), "src/lib.c", "src/lib.c: build/compile_commands.json has no entry for this file"),
        (json!({}), "src/plain.c", "no compilation database"),
    ] {
        let output = run(&database, &["translate", file]);
        assert!(output.code == Some(2) && output.stderr.contains(words), "{output:?}");
    }
}
