//! Takes the solvers down with sleepify.

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::failure::{Failure, Result};

/// Solvers have process groups of their own, so a terminal's Ctrl-C does not reach them.
pub fn stop_solvers_on_exit() -> Result<()> {
    let failed = |error: std::io::Error| Failure::system(format!("cannot handle signals: {error}"));
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGHUP, SIGQUIT]).map_err(failed)?;
    let wait = move || {
        if let Some(signal) = signals.forever().next() {
            sleepify_smt::stop_all_solvers();
            _ = signal_hook::low_level::emulate_default_handler(signal);
            std::process::exit(128 + signal);
        }
    };
    std::thread::Builder::new().spawn(wait).map(drop).map_err(failed)
}
