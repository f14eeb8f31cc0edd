//! Passes the terminal's signals on to the solvers, which have process groups of their own.

use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

use crate::failure::{Failure, Result};

/// Ends the solvers when sleepify is told to end, and suspends them with it.
pub fn forward_to_solvers() -> Result<()> {
    static IS_SET_UP: AtomicBool = AtomicBool::new(false);
    if IS_SET_UP.swap(true, Ordering::Relaxed) {
        return Ok(());
    }
    let failed = |error: std::io::Error| Failure::system(format!("cannot handle signals: {error}"));
    // A signal that the caller ignores, as `nohup` does, stays ignored.
    let handled = [SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP]
        .into_iter()
        .filter(|&signal| !sleepify_smt::is_ignored(signal));
    let mut signals = Signals::new(handled).map_err(failed)?;
    let wait = move || {
        for signal in signals.forever() {
            if signal == SIGTSTP {
                sleepify_smt::suspend_all_solvers(|| _ = emulate_default_handler(signal));
                continue;
            }
            sleepify_smt::stop_all_solvers();
            _ = emulate_default_handler(signal);
            std::process::exit(128 + signal);
        }
    };
    std::thread::Builder::new().spawn(wait).map(drop).map_err(failed)
}
