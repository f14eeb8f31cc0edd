//! Whatever the bytes, nothing panics, and what sleepify prints, it reads back.

use sleepify_parser::{Source, parse};
use sleepify_printer::format;
use sleepify_program::{Roles, lower};
use sleepify_rewrite::{Options, Reduction, template};

/// `None` if the input is refused.
pub fn run(bytes: &[u8]) -> Option<()> {
    let source = Source::decode(bytes).ok()?;
    let file = parse(source.text()).ok()?;
    let pretty = format(&file, source.text());
    let again = parse(&pretty).expect("formatted text parses");
    assert_eq!(again.comments.len(), file.comments.len(), "formatting keeps comments");
    assert_eq!(format(&again, &pretty), pretty, "formatting is a fixed point");

    let (program, outline) = lower(&file, &Roles::default()).ok()?;
    let reduction = Reduction::new(&program, &Options::default()).ok()?;
    let output = Source::decode(template(&source, &file, &outline, &reduction).as_bytes())
        .expect("the template decodes");
    let instrumented = parse(output.text()).expect("the template parses");
    assert!(instrumented.comments.len() >= file.comments.len(), "the template keeps comments");
    let (read_back, _) = lower(&instrumented, &Roles::default()).expect("the template is well-typed");
    assert_eq!(read_back.threads.len(), program.threads.len(), "the template has the same threads");
    Some(())
}
