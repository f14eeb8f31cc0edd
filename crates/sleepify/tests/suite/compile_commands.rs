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

/// The result for a program that asserts `N == 2`, if `command` compiles it.
fn verify_after(command: &str) -> Output {
    let database =
        json!([{ "directory": ".", "file": "n.c", "command": format!("{command} -c n.c") }]).to_string();
    let program =
        b"#include <assert.h>\n#ifndef N\n#include <n.h>\n#endif\nint main(void) { assert(N == 2); }";
    let files: [(&str, &[u8]); 4] = [
        ("n.c", program),
        ("one/n.h", b"#define N 1"),
        ("two/n.h", b"#define N 2"),
        ("compile_commands.json", database.as_bytes()),
    ];
    in_a_folder(&files, &["verify", "n.c", "--check", "assertions", "--compile-commands", "."])
}

#[test]
fn flags_and_the_environment_take_effect_in_the_order_of_a_compiler() {
    for command in [
        "cc -Wp,-DN=2 -DN=1",
        "cc -Xpreprocessor -DN=2 -DN=1",
        "clang -Xclang -DN=2 -Wp,-DN=1",
        "env CPATH=two:one cc -isystem one",
        "CPATH=one cc -I two",
        "C_INCLUDE_PATH=one C_INCLUDE_PATH=two LC_ALL=C cc -Wl,-z,now",
        "C_INCLUDE_PATH=one cc -isystem two",
    ] {
        let output = verify_after(command);
        assert!(output.code == Some(0) && !output.stderr.contains("not honoured"), "{command}: {output:?}");
    }
}

#[test]
fn other_compilers_variables_and_rebound_names_are_assumed_not_to_matter() {
    for (command, word) in [
        ("tcc", "tcc"),
        ("GCC_EXEC_PREFIX=x cc", "GCC_EXEC_PREFIX=x"),
        ("cc -Wl,-O1,--wrap=f", "-Wl,-O1,--wrap=f"),
        ("cc -Xlinker --defsym=f=g", "-Xlinker --defsym=f=g"),
    ] {
        let output = verify_after(&format!("{command} -DN=2"));
        assert!(output.stdout.contains(&format!("assumed: `{word}` does not change")), "{output:?}");
    }
}

#[test]
fn a_compiler_for_another_processor_is_refused() {
    for compiler in ["aarch64-gcc", "armclang", "riscv64-clang-18"] {
        let output = verify_after(&format!("{compiler} -DN=2"));
        assert!(output.code == Some(2) && output.stderr.contains(compiler), "{output:?}");
    }
}
