//! What becomes of each flag of GCC and clang.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Treatment {
    /// Its value is a folder of headers.
    Folder,
    /// Its value is a file that is read first.
    Header,
    Macro,
    Standard,
    Target,
    Language,
    Ilp32,
    Lp64,
    /// Its value is for the linker, and matters only if it changes which definition a name has.
    Linker,
    /// It does not change what the program means.
    Drop,
    /// It may, in ways that few programs notice.
    Warn,
    /// It does, and we cannot follow.
    Refuse,
}

/// How a flag is spelled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// Just its name.
    Plain,
    /// Its name and the value, in one word.
    Joined,
    /// Its name, and the value in the next word.
    Separate,
    JoinedOrSeparate,
}

use Form::{Joined, JoinedOrSeparate, Plain, Separate};
use Treatment::{Drop, Folder, Header, Ilp32, Language, Linker, Lp64, Macro, Refuse, Standard, Target, Warn};

/// The longest name that fits counts.
const TABLE: &[(Treatment, Form, &str)] = &[
    (Folder, JoinedOrSeparate, "-I -isystem -iquote -idirafter"),
    (Header, JoinedOrSeparate, "-include -imacros"),
    (Macro, JoinedOrSeparate, "-D -U"),
    (Standard, Joined, "-std= --std="),
    (Standard, Separate, "--std"),
    (Target, Joined, "--target="),
    (Target, Separate, "-target -triple"),
    (Language, JoinedOrSeparate, "-x"),
    (Ilp32, Plain, "-m32"),
    (Lp64, Plain, "-m64"),
    // Arithmetic, types and layout.
    (
        Refuse,
        Plain,
        "-fwrapv -fwrapv-pointer -fno-strict-overflow -funsigned-char -fno-signed-char -fshort-enums",
    ),
    (
        Refuse,
        Plain,
        "-fshort-wchar -funsigned-bitfields -fno-signed-bitfields -malign-double -mms-bitfields -mx32 -m16",
    ),
    (
        Refuse,
        Joined,
        "-fpack-struct -mlong-double- -m96bit- -m128bit- -fsso-struct= -fexec-charset= -fwide-exec-charset=",
    ),
    // Other languages, other threads, other systems, and other ways to find headers.
    (
        Refuse,
        Plain,
        "-fms-extensions -fms-compatibility -fplan9-extensions -fgnu89-inline -fopenacc -fgnu-tm -I-",
    ),
    (Refuse, Plain, "-traditional -traditional-cpp -ObjC -ObjC++ -mbig-endian -mthumb -marm"),
    (
        Refuse,
        Joined,
        "-fopenmp -mcpu= -mabi= -iprefix -iwithprefix -iwithsysroot -isystem-after -I= -isystem=",
    ),
    (Refuse, Joined, "--include --imacros --define-macro --undefine-macro --config -ivfsoverlay"),
    (Refuse, Separate, "-arch"),
    (Warn, Separate, "-include-pch -load -plugin -add-plugin -mllvm --sysroot"),
    (Warn, JoinedOrSeparate, "-isysroot"),
    // What is written, and what is said.
    (
        Drop,
        Plain,
        "-c -S -E -M -MM -MD -MMD -MP -MG -pipe -v -w -pedantic -pedantic-errors -fsyntax-only -- --coverage",
    ),
    (Drop, JoinedOrSeparate, "-o -MF -MT -MQ -MJ"),
    (Drop, Separate, "--serialize-diagnostics -dependency-file -dumpbase -dumpdir -aux-info --param"),
    (
        Drop,
        Joined,
        "-W -g -save-temps -fdiagnostics- -fno-diagnostics- -fmessage-length= -fmax-errors= -ferror-limit=",
    ),
    (
        Drop,
        Joined,
        "-fdump- -ftime- -fprofile- -fdebug- -ffile-prefix-map= -fmacro-prefix-map= --param= -Qunused-",
    ),
    // Linking.
    (Drop, Plain, "-pthread -shared -static -rdynamic -pie -no-pie -s -nostdlib"),
    (Drop, JoinedOrSeparate, "-L -l"),
    (Drop, Separate, "-Xassembler"),
    (Linker, Separate, "-Xlinker -z"),
    (Linker, Joined, "-Wl,"),
    // How code is made.
    (
        Drop,
        Joined,
        "-O -mtune= -mcmodel= -flto -fuse-ld= -fvisibility= -fstack-protector -fcf-protection -fno-builtin",
    ),
    (Drop, Joined, "-falign- -ftls-model= -ffp-contract= -fexcess-precision= -mfpmath="),
    // The defaults.
    (
        Drop,
        Plain,
        "-fsigned-char -fno-unsigned-char -fno-wrapv -fstrict-overflow -fno-short-enums -fsigned-bitfields",
    ),
];

/// Each of these is dropped, after `-f` and after `-fno-`.
const IDLE_FEATURES: &str = "PIC pic PIE pie plt common lto strict-aliasing omit-frame-pointer function-sections \
    data-sections stack-protector stack-clash-protection unwind-tables asynchronous-unwind-tables exceptions inline \
    inline-functions unroll-loops tree-vectorize optimize-sibling-calls semantic-interposition color-diagnostics \
    fat-lto-objects test-coverage fast-math math-errno trapping-math ident";

/// Whether one of the linker's `options`, which commas separate, changes which definition a name has.
pub fn rebinds_names(options: &str) -> bool {
    let rebinding = ["wrap", "defsym", "allow-multiple-definition", "muldefs"];
    let mut names = options.split([',', '=']).map(|option| option.trim_start_matches('-'));
    names.any(|name| rebinding.contains(&name))
}

/// The name of the flag that `word` starts with, its form and its treatment. `None` if it is not known.
pub fn look_up(word: &str) -> Option<(&str, Form, Treatment)> {
    let feature = word.strip_prefix("-fno-").or(word.strip_prefix("-f"));
    if feature.is_some_and(|feature| IDLE_FEATURES.split(' ').any(|idle| idle == feature)) {
        return Some((word, Plain, Drop));
    }
    let flags = TABLE
        .iter()
        .flat_map(|&(treatment, form, names)| names.split(' ').map(move |name| (name, form, treatment)));
    let fitting = flags.filter(|&(name, form, _)| match form {
        Plain | Separate => word == name,
        Joined | JoinedOrSeparate => word.starts_with(name),
    });
    fitting.max_by_key(|(name, ..)| name.len())
}
