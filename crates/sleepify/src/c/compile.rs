//! From C files to their Boogie program.

use std::ffi::OsString;
use std::path::Path;
use std::rc::Rc;

use sleepify_c::{Checks, DataModel, Options, Refusal, Texts, Tree, Unit, library_for, translate};
use sleepify_parser::{Diagnostic, Source};
use sleepify_smt::{Budget, Clang, Compiled, Error};

use super::commands::{self, Flags};
use crate::args::{self, Threads};
use crate::cite::{Line, Translated, located};
use crate::failure::{self, Failure, Result};
use crate::input::{Input, Loaded, display_name, is_named_like_cpp};
use crate::property::Property;

/// What clang took for a mere warning until lately, and what much C still does.
const LENIENT: [&str; 7] = [
    "-w",
    "-Wno-implicit-function-declaration",
    "-Wno-implicit-int",
    "-Wno-int-conversion",
    "-Wno-incompatible-pointer-types",
    "-Wno-incompatible-function-pointer-types",
    "-Wno-return-type",
];
/// Clang's tree does not say which member its own `offsetof` is about.
const OFFSETOF: &str = "-D__builtin_offsetof(type,member)=((__typeof__(sizeof 0))&((type*)0)->member)";

/// A C program as clang has read it. It can be translated for any properties.
pub struct CProgram<'a> {
    files: Vec<Loaded>,
    threads: &'a Threads,
    units: Vec<Unit>,
    library: Unit,
    texts: Rc<Texts>,
    /// The flags of their compile commands that are left out although they may matter.
    ignored_flags: Vec<String>,
}

pub fn checks_for(properties: &[Property]) -> Checks {
    Checks {
        assertions: properties.contains(&Property::Assertions),
        races: properties.contains(&Property::Races),
        deadlocks: properties.contains(&Property::Deadlocks),
        memory: properties.contains(&Property::Memory),
        overflow: properties.contains(&Property::Overflow),
        overflow_is_asked: properties.contains(&Property::Overflow),
        coverage: false,
    }
}

fn clang_failure(name: &str, error: Error) -> Failure {
    match error {
        Error::Stopped => Failure::out_of_time(format!("{name}: out of time while clang was reading it")),
        other => Failure::system(other.to_string()),
    }
}

/// Clang's `diagnostics`, in which the file `name` is called `path`.
fn rejection(diagnostics: &str, path: &str, name: &str) -> Failure {
    let text = diagnostics.replace(path, name);
    let first = text.lines().find_map(|line| line.split_once("error: ")).unwrap_or(("", &text));
    let line = first.0.strip_prefix(name).and_then(|place| place.split(':').nth(1)?.parse().ok());
    Failure::verbatim(text.clone(), first.1.to_owned(), line, place_in(first.0))
}

/// The line that the start of a diagnostic names, as in `a.h:3:10: fatal `.
fn place_in(start: &str) -> Option<Line> {
    let [_, _column, number, file] = start.rsplitn(4, ':').collect::<Vec<_>>()[..] else { return None };
    let is_a_file = file == display_name(Path::new("-")) || !file.starts_with('<');
    is_a_file.then_some(Line { file: Some(file.to_owned()), number: number.parse().ok()?, extent: None })
}

struct Compiler<'a> {
    clang: Clang,
    /// For the library and the user's files alike.
    common: [&'static str; 3],
    flags: &'a args::Compiler,
    budget: &'a Budget,
}

impl Compiler<'_> {
    fn tree(&self, file: &Loaded, own: &Flags, texts: &Texts) -> Result<Tree> {
        let Loaded { path, name, source, .. } = file;
        if is_named_like_cpp(path) {
            let error = Diagnostic::general("C++ is not supported").help("sleepify reads C and Boogie");
            return Err(Failure::in_file(name, None, &error));
        }
        let mut flags: Vec<OsString> =
            self.common.into_iter().chain(LENIENT).chain([OFFSETOF]).map(OsString::from).collect();
        // A file that is preprocessed already may use names such as `linux`.
        flags.push(
            if path.extension().is_some_and(|extension| extension == "i") {
                "-undef"
            } else {
                "-D_REENTRANT"
            }
            .into(),
        );
        flags.extend(self.flags.include.iter().map(|folder| format!("-I{folder}").into()));
        // The first folder and the last definition count, so the command line wins.
        flags.extend(own.for_clang());
        flags.extend(self.flags.define.iter().map(|definition| format!("-D{definition}").into()));
        let compiled = if file.is_plain {
            self.clang.compile(path, &flags, self.budget)
        } else {
            let mut folder = OsString::from("-iquote");
            folder.push(path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new(".")));
            // The file's own folder comes before any other.
            flags.insert(0, folder);
            self.clang.compile_text(source.text(), &flags, self.budget)
        };
        let Compiled { path, tree, .. } = compiled.map_err(|error| clang_failure(name, error))?;
        texts.insert(&path, name, source.text().as_bytes().to_vec());
        let json = tree.map_err(|diagnostics| rejection(&diagnostics, &path, name))?;
        Tree::read(&json).map_err(|refusal| refused(name, texts, &refusal))
    }

    fn library(&self, trees: &[Tree], name: &str, model: DataModel) -> Result<Unit> {
        let flags: Vec<OsString> = self
            .common
            .into_iter()
            .chain(["-fno-builtin", "-Wno-everything", "-Werror=implicit"])
            .map(OsString::from)
            .collect();
        let compiled = self
            .clang
            .compile_text(&library_for(trees), &flags, self.budget)
            .map_err(|error| clang_failure(name, error))?;
        let unit = |json: Vec<u8>| Unit::library(Tree::read(&json)?, model);
        let library = compiled.tree.and_then(|json| unit(json).map_err(|refusal| refusal.message));
        library.map_err(|error| {
            Failure::system(format!("this clang cannot read sleepify's models of the C library: {error}"))
        })
    }
}

/// The name and text of the file that `refusal` is about, and what it says there.
fn placed(name: &str, texts: &Texts, refusal: &Refusal) -> (String, Option<Source>, Diagnostic) {
    match refusal.at.as_ref().and_then(|region| located(texts, region)) {
        Some((name, source, span)) => (name, Some(source), Diagnostic::at(span, &refusal.message)),
        None => (name.to_owned(), None, Diagnostic::general(&refusal.message)),
    }
}

fn refused(name: &str, texts: &Texts, refusal: &Refusal) -> Failure {
    let (name, source, error) = placed(name, texts, refusal);
    Failure::in_file(&name, source.as_ref(), &error)
}

impl<'a> CProgram<'a> {
    pub fn compile(main: Loaded, threads: &'a Threads, budget: &Budget) -> Result<Self> {
        let name = main.name.clone();
        let given_model = threads.c.data_model.map(|model| match model {
            args::DataModel::Ilp32 => DataModel::Ilp32,
            args::DataModel::Lp64 => DataModel::Lp64,
        });
        let linked = threads.c.link.iter().map(|path| Loaded::read(path));
        let files: Vec<Loaded> = std::iter::once(Ok(main)).chain(linked).collect::<Result<_>>()?;
        let flags = commands::flags_for(&files, threads.c.compile_commands.as_deref())?;
        let model = commands::data_model(&flags, given_model)?;
        let clang = Clang::find(budget).map_err(|error| clang_failure(&name, error))?;
        let compiler =
            Compiler { clang, common: ["-std=gnu17", "-target", model.target()], flags: &threads.c, budget };
        let texts = Texts::default();
        let trees: Vec<Tree> = files
            .iter()
            .zip(&flags)
            .map(|(file, own)| compiler.tree(file, own, &texts))
            .collect::<Result<_>>()?;
        let library = compiler.library(&trees, &name, model)?;
        let unit = |tree| Unit::new(tree, &library).map_err(|refusal| refused(&name, &texts, &refusal));
        let units = trees.into_iter().map(unit).collect::<Result<_>>()?;
        let ignored_flags = flags.into_iter().flat_map(|flags| flags.ignored).collect();
        Ok(Self { files, threads, units, library, texts: Rc::new(texts), ignored_flags })
    }

    /// What a verdict takes for granted of the compile commands.
    pub fn assumptions(&self) -> impl Iterator<Item = String> {
        self.ignored_flags.iter().map(|flag| format!("`{flag}` does not change what the program means"))
    }

    /// The user's files, other than headers.
    pub fn files(&self) -> &[Loaded] {
        &self.files
    }

    fn name(&self) -> &str {
        self.files.first().map_or("", |main| &main.name)
    }

    pub fn translated(&self, checks: Checks) -> Result<Input> {
        let options = Options {
            checks,
            templates: self.threads.template.clone(),
            singles: self.threads.single.clone(),
        };
        let translation = translate(&self.units, &self.library, &self.texts, &options);
        let translation = translation.map_err(|refusal| refused(self.name(), &self.texts, &refusal))?;
        Input::of_a_translation(Translated {
            translation,
            texts: Rc::clone(&self.texts),
            main: self.name().to_owned(),
        })
    }

    /// Shows the warnings about the program that `input` is a translation of.
    pub fn warn(&self, input: &Input) {
        for warning in input.c.iter().flat_map(|c| &c.translation.warnings) {
            let (name, source, warning) = placed(self.name(), &self.texts, warning);
            failure::warn(&name, source.as_ref().unwrap_or(&input.source), &warning);
        }
    }

    /// A translation for another program to verify. What cannot be modelled fails an assertion in it.
    pub fn standalone(&self, properties: &[Property]) -> Result<Input> {
        let input = self.translated(Checks { coverage: true, ..checks_for(properties) })?;
        self.warn(&input);
        if input.c.as_ref().is_some_and(|c| c.translation.needs_coverage) {
            let warning = Diagnostic::general(
                "some access may be one that is not modelled, which an assertion rules out",
            );
            input.warn(&warning.help("`safe` for races or deadlocks counts only if the assertions hold too"));
        }
        Ok(input)
    }
}
