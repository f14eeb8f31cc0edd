//! `sleepify translate`.

use crate::args::Translate;
use crate::failure::Result;
use crate::input::Loaded;
use crate::opening::translation;
use crate::output;
use crate::property::Property;

pub fn run(args: &Translate) -> Result<()> {
    let properties = Property::selected_for_c(&args.check, &Property::OF_BOOGIE);
    let input = translation(Loaded::read(&args.file)?, &args.threads, &properties, args.output.as_deref())?;
    input.program(&args.threads)?;
    output::write(args.output.as_deref(), input.source.text())
}
