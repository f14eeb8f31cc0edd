//! Whatever the bytes, nothing panics, and what sleepify prints, it reads back.

use sleepify_parser::{Source, parse};
use sleepify_printer::format;
use sleepify_program::{Roles, lower};
use sleepify_rewrite::{Options, ReadBack, Reduction, checked_template};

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
    let (output, read_back) = checked_template(&source, &file, &outline, &reduction);
    assert!(!matches!(read_back, ReadBack::Different(_)), "{read_back:?}:\n{output}");
    if read_back == ReadBack::Same {
        let output = Source::decode(output.as_bytes()).expect("the template decodes");
        let instrumented = parse(output.text()).expect("the template parses");
        assert!(instrumented.comments.len() >= file.comments.len(), "the template keeps comments");
    }
    Some(())
}
