//! From the words of a compile command to flags for our clang.
//!
//! Soundness: a flag is honoured, is known not to matter, is refused, or is listed with the verdict as an assumption.
//! No word is passed on as it is. Clang gets only flags that are put together here, from absolute paths, names of macros
//! and known standards, so none loads a plugin, writes a file or names a file of further flags.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use sleepify_c::DataModel;

use super::table::{Form, Treatment, look_up, rebinds_names};

/// These run the compiler that is their first argument.
const LAUNCHERS: [&str; 5] = ["ccache", "sccache", "distcc", "icecc", "env"];
const SHELL_OPERATORS: [&str; 4] = ["&&", "||", ";", "|"];
/// What follows `c` or `gnu` in the standards that differ from C17 only in ways that clang's tree shows.
const STANDARDS: [&str; 6] = ["99", "9x", "11", "1x", "17", "18"];
/// How the names of processors, and of compilers for other systems, start.
const OTHER_TARGETS: &str = "aarch64 arm thumb avr msp430 mips powerpc ppc riscv s390 sparc m68k loongarch xtensa wasm \
    mingw emcc sdcc iccarm tiarm xc8 xc16 xc32";
/// How the variables of the environment start that do not change what a program means.
const IDLE_VARIABLES: [&str; 8] =
    ["CCACHE_", "SCCACHE_", "DISTCC_", "ICECC_", "LANG=", "LC_", "TMPDIR=", "PWD="];
/// These list folders of headers, which are searched after those of the flag.
const FOLDER_VARIABLES: [(&str, &str); 2] = [("CPATH=", "-I"), ("C_INCLUDE_PATH=", "-isystem")];

/// What a compile command means for one file.
#[derive(Default, PartialEq)]
pub struct Flags {
    /// Each folder of headers, after the flag that names it.
    folders: Vec<(String, PathBuf)>,
    /// Likewise for the files that are read first.
    headers: Vec<(String, PathBuf)>,
    /// Those for macros and the standard.
    words: Vec<String>,
    /// If the command names one.
    pub model: Option<DataModel>,
    /// The flags that are left out although they may matter.
    pub ignored: Vec<String>,
}

fn model_of(target: &str) -> Result<DataModel, String> {
    let is_linux = target.ends_with("-linux") || target.ends_with("-linux-gnu");
    match target.split('-').next() {
        Some("x86_64" | "amd64") if is_linux => Ok(DataModel::Lp64),
        Some("i386" | "i486" | "i586" | "i686") if is_linux => Ok(DataModel::Ilp32),
        _ => Err(format!("the target `{target}` is not supported; only x86 Linux with glibc is")),
    }
}

fn base_name(word: &str) -> &str {
    word.rsplit(['/', '\\']).next().unwrap_or(word)
}

impl Flags {
    /// From the compiler and its arguments, which are run in `directory`. An error says what cannot be honoured.
    pub fn read(words: &[String], directory: &Path) -> Result<Self, String> {
        let is_a_prelude = |word: &&str| {
            LAUNCHERS.contains(&base_name(word)) || (word.contains('=') && !word.starts_with('-'))
        };
        let prelude: Vec<&str> = words.iter().map(String::as_str).take_while(is_a_prelude).collect();
        let mut words = words.iter().map(String::as_str).skip(prelude.len());
        let compiler = words.next().filter(|word| !word.starts_with('-')).ok_or("there is no compiler")?;
        let mut flags = Self::default();
        flags.set_compiler(base_name(compiler))?;
        // `-m32` and `-m64` count for more than a target, wherever they stand.
        let mut width = None;
        while let Some(word) = words.next() {
            if SHELL_OPERATORS.contains(&word) {
                return Err(format!("`{word}` needs a shell, which is never run"));
            }
            let Some((name, form, treatment)) = look_up(word) else {
                flags.ignored.extend(word.starts_with('-').then(|| word.to_owned()));
                continue;
            };
            let is_separate = word == name && matches!(form, Form::Separate | Form::JoinedOrSeparate);
            let value = if is_separate { words.next() } else { word.strip_prefix(name) };
            let value = value.ok_or_else(|| format!("`{word}` lacks its value"))?;
            let whole = if is_separate { format!("{word} {value}") } else { word.to_owned() };
            match treatment {
                Treatment::Folder => flags.folders.push((name.to_owned(), directory.join(value))),
                Treatment::Header => flags.headers.push((name.to_owned(), PathBuf::from(value))),
                Treatment::Macro if value.starts_with(|c: char| c.is_alphabetic() || c == '_') => {
                    flags.words.push(format!("{name}{value}"));
                }
                Treatment::Standard => flags.set_standard(value, whole),
                Treatment::Target => flags.model = Some(model_of(value)?),
                Treatment::Ilp32 => width = Some(DataModel::Ilp32),
                Treatment::Lp64 => width = Some(DataModel::Lp64),
                Treatment::Language if ["c", "c-header", "cpp-output", "none"].contains(&value) => {}
                Treatment::Drop => {}
                Treatment::Linker => flags.ignored.extend(rebinds_names(value).then_some(whole)),
                Treatment::Warn => flags.ignored.push(whole),
                Treatment::Refuse | Treatment::Macro | Treatment::Language => {
                    return Err(format!("`{whole}` changes what the program means, and is not supported"));
                }
            }
        }
        flags.model = width.or(flags.model);
        flags.set_environment(&prelude, directory);
        flags.headers = flags.found_headers(directory)?;
        Ok(flags)
    }

    /// The name of a compiler may show its target, as `i686-linux-gnu-gcc-13` does. One that is not known is assumed not to matter.
    fn set_compiler(&mut self, name: &str) -> Result<(), String> {
        let parts: Vec<&str> = name.trim_end_matches(".exe").split('-').collect();
        if name.contains("++") || parts.contains(&"cl") {
            return Err(format!("the compiler `{name}` is not supported; only those of GNU C are"));
        }
        let is_known = |part: &&str| {
            ["gcc", "cc", "clang"].contains(&part.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.'))
        };
        match parts.iter().rposition(is_known) {
            Some(0) => {}
            Some(at @ 2..) => self.model = Some(model_of(&parts[..at].join("-"))?),
            _ if OTHER_TARGETS.split(' ').any(|target| name.starts_with(target)) => {
                return Err(format!("the target of `{name}` is not supported; only x86 Linux with glibc is"));
            }
            _ => self.ignored.push(name.to_owned()),
        }
        Ok(())
    }

    /// From the assignments among the words before the compiler.
    fn set_environment(&mut self, prelude: &[&str], directory: &Path) {
        for (variable, flag) in FOLDER_VARIABLES {
            let list = prelude.iter().rev().find_map(|word| word.strip_prefix(variable));
            let folders = list.filter(|list| !list.is_empty()).into_iter().flat_map(|list| list.split(':'));
            self.folders.extend(folders.map(|folder| (flag.to_owned(), directory.join(folder))));
        }
        let known = IDLE_VARIABLES.into_iter().chain(FOLDER_VARIABLES.map(|(variable, _)| variable));
        let may_matter =
            |word: &&str| word.contains('=') && !known.clone().any(|start| word.starts_with(start));
        self.ignored.extend(prelude.iter().copied().filter(may_matter).map(str::to_owned));
    }

    fn set_standard(&mut self, standard: &str, flag: String) {
        self.words.retain(|word| !word.starts_with("-std="));
        let year = standard.strip_prefix("gnu").or(standard.strip_prefix('c'));
        if year.is_some_and(|year| STANDARDS.contains(&year)) {
            self.words.push(format!("-std={standard}"));
        } else {
            self.ignored.push(flag);
        }
    }

    /// The headers, where a compiler in `directory` finds them. One of the system's keeps its name.
    fn found_headers(&self, directory: &Path) -> Result<Vec<(String, PathBuf)>, String> {
        let mut folders = vec![directory];
        for kind in ["-iquote", "-I", "-isystem"] {
            folders.extend(
                self.folders.iter().filter(|(flag, _)| flag == kind).map(|(_, folder)| folder.as_path()),
            );
        }
        let find = |(flag, name): &(String, PathBuf)| {
            let own = folders.iter().map(|folder| folder.join(name)).find(|path| path.is_file());
            // Clang would look in our working folder first.
            let may_be_the_systems =
                !name.exists() && name.to_string_lossy().starts_with(char::is_alphanumeric);
            let path = own.or_else(|| may_be_the_systems.then(|| name.clone()));
            Ok((
                flag.clone(),
                path.ok_or_else(|| format!("the file of `{flag} {}` is not found", name.display()))?,
            ))
        };
        self.headers.iter().map(find).collect()
    }

    pub fn for_clang(&self) -> Vec<OsString> {
        let mut flags: Vec<OsString> = self.words.iter().map(OsString::from).collect();
        for (flag, folder) in &self.folders {
            flags.extend([flag.into(), folder.into()]);
        }
        // Without `-Xclang`, a precompiled header beside the file would be taken, which the tree leaves out.
        for (flag, header) in &self.headers {
            flags.extend(["-Xclang".into(), flag.into(), "-Xclang".into(), header.into()]);
        }
        flags
    }
}

#[cfg(test)]
mod tests {
    use super::super::words::{expanded, split};
    use super::*;

    fn read(command: &str) -> Result<Flags, String> {
        Flags::read(&expanded(split(command)?, Path::new("/b"))?, Path::new("/b"))
    }

    #[test]
    fn only_what_is_honoured_reaches_clang() {
        let flags = read(
            "ccache cc -c -O2 -g -Wall -fPIC -o -Dx.o -MD -MF a.d -Wp,-MMD,b.d,-DA=1 -I inc -isystem/s -U B '-DC=\"$ d\"' \
             -std=c99 -fplugin=p.so -Xclang -load -Xclang q.so -save-temps -march=native a.c",
        )
        .unwrap();
        let expected = ["-UB", "-DC=\"$ d\"", "-std=c99", "-DA=1", "-I", "/b/inc", "-isystem", "/s"];
        assert_eq!(flags.for_clang(), expected);
        assert_eq!(flags.ignored, ["-fplugin=p.so", "-march=native", "-load q.so"]);
    }

    #[test]
    fn the_data_model_comes_from_the_compiler_the_target_and_the_width() {
        for (command, model) in [
            ("/usr/bin/gcc-13", None),
            ("i686-linux-gnu-gcc-13", Some(DataModel::Ilp32)),
            ("clang -m32 --target=x86_64-pc-linux-gnu", Some(DataModel::Ilp32)),
            ("cc -m32 -m64", Some(DataModel::Lp64)),
        ] {
            assert_eq!(read(command).unwrap().model, model, "{command}");
        }
    }

    #[test]
    fn what_cannot_be_honoured_is_refused_by_name() {
        for (command, name) in [
            ("cc -fwrapv", "-fwrapv"),
            ("cc -Xclang -fno-signed-char", "-fno-signed-char"),
            ("cc -fpack-struct=2", "-fpack-struct=2"),
            ("cc -x c++", "-x c++"),
            ("cc -Wp,-D@flags", "-D@flags"),
            ("cc -target aarch64-linux-gnu", "aarch64-linux-gnu"),
            ("arm-none-eabi-gcc", "arm-none-eabi"),
            ("aarch64-gcc", "aarch64-gcc"),
            ("armclang", "armclang"),
            ("g++", "g++"),
            ("cd x && cc", "&&"),
            ("cc $(pkg-config --cflags x)", "shell"),
            ("cc 'a", "quote"),
            ("cc -I", "lacks"),
            ("", "no compiler"),
        ] {
            assert!(read(command).is_err_and(|why| why.contains(name)), "{command}");
        }
    }
}
