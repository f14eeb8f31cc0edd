//! `sleepify completions` and `sleepify man`, both from the definition of the command line.

use clap::CommandFactory;
use clap_mangen::Man;

use crate::args::Cli;
use crate::failure::{Failure, Result};
use crate::output;

pub fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "sleepify", &mut script);
    output::print(script)
}

/// One page, with a section for each command.
pub fn page() -> Result<()> {
    let render = || -> std::io::Result<Vec<u8>> {
        let (command, mut page) = (Cli::command().disable_help_subcommand(true), Vec::new());
        let man = Man::new(command.clone());
        for section in [
            Man::render_title,
            Man::render_name_section,
            Man::render_synopsis_section,
            Man::render_description_section,
            Man::render_options_section,
        ] {
            section(&man, &mut page)?;
        }
        for subcommand in command.get_subcommands() {
            let name = subcommand.get_name().to_owned();
            let help = subcommand
                .clone()
                .bin_name(format!("sleepify {name}"))
                .term_width(72)
                .render_long_help()
                .to_string();
            page.extend(verbatim(&format!("SLEEPIFY {}", name.to_uppercase()), &help).bytes());
        }
        page.extend(
            verbatim("EXAMPLES", &command.get_after_help().map(ToString::to_string).unwrap_or_default())
                .bytes(),
        );
        Ok(page)
    };
    output::print(render().map_err(|error| Failure::system(format!("cannot render the manual: {error}")))?)
}

fn verbatim(title: &str, text: &str) -> String {
    let lines: String =
        text.lines().map(|line| format!("\\&{}\n", line.replace('\\', "\\e").replace('-', "\\-"))).collect();
    format!(".SH \"{title}\"\n.nf\n{lines}.fi\n")
}
