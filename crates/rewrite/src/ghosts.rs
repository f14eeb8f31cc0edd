//! The variables of the instrumentation.

use sleepify_logic::{Sort, Var};
use sleepify_program::{Program, ThreadId};

/// The locals that the instrumentation adds to a procedure.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Ghosts {
    /// The thread's id; the user's own, if there is one.
    pub id: Var,
    /// Whether the user has declared none.
    pub(crate) is_id_new: bool,
    /// Whether the thread must not move.
    pub sleep: Var,
    /// The number of its location.
    pub pc: Var,
    /// How often it has closed a loop, or whether it has had its turn, if the order asks.
    pub round: Option<Var>,
}

impl Ghosts {
    pub(crate) fn for_threads(program: &mut Program) -> Vec<Ghosts> {
        let [id, sleep, pc] = ["id", "sleep", "pc"].map(|name| program.names.fresh(name));
        let of_thread = |thread: ThreadId| Ghosts {
            id: program[thread].id.unwrap_or_else(|| Var::new(&id, Sort::Int, thread.scope())),
            is_id_new: program[thread].id.is_none(),
            sleep: Var::new(&sleep, Sort::Bool, thread.scope()),
            pc: Var::new(&pc, Sort::Int, thread.scope()),
            round: None,
        };
        program.thread_ids().map(of_thread).collect()
    }
}
