//! Which objects exist many times at once, and which can be used after their end.
//!
//! Soundness: one set of variables stands for an object only where no two of its instances can be told apart. That holds
//! for a static; for an allocation that runs at most once; for a local that no other thread can reach, which gets locals
//! of its thread; and for a local of a thread that runs once. There a later call takes the place of an earlier one, as
//! on a real stack. If `memory` is checked and a pointer can outlive the call, each call gets an instance of its own.

use std::collections::BTreeSet;

use super::analysis::Analysis;
use crate::ir::{
    FrameId, Instruction, Memory, ObjectId, ProcedureId, Program, Storage, blocks_on_cycles,
    reverse_postorder,
};

#[derive(Clone, Copy, Default)]
pub(super) struct Lifetime {
    pub(super) is_many: bool,
    /// The procedure whose threads each have their own, which no other thread can reach.
    pub(super) owner: Option<ProcedureId>,
    /// Whether a pointer to it may be left when it is freed, or when its call returns.
    pub(super) may_dangle: bool,
}

/// The objects that a thread may reach which has not made them.
fn escaping(program: &Program, analysis: &Analysis) -> BTreeSet<ObjectId> {
    let is_automatic = |id: &ObjectId| matches!(program[*id].storage, Storage::Automatic(..));
    let mut open: Vec<ObjectId> =
        (0..program.objects.len()).map(ObjectId).filter(|id| !is_automatic(id)).collect();
    open.extend(analysis.passed.objects().into_iter().chain(analysis.results.objects()));
    let mut escaping = BTreeSet::new();
    while let Some(id) = open.pop() {
        if escaping.insert(id) {
            open.extend(pointed_to_from(id, program, analysis));
        }
    }
    escaping
}

fn pointed_to_from(id: ObjectId, program: &Program, analysis: &Analysis) -> Vec<ObjectId> {
    let contents = &analysis.objects[id.0];
    contents.leaves.values().flat_map(|used| contents.held(used, &program[id]).objects()).collect()
}

/// The automatic objects that a variable of a caller, or of another call, may point to.
fn outlived(program: &Program, analysis: &Analysis) -> BTreeSet<ObjectId> {
    let frame_of = |id: ObjectId| {
        if let Storage::Automatic(_, frame) = program[id].storage { Some(frame) } else { None }
    };
    let variables = program.variables.iter().zip(&analysis.variables);
    let by_variables = variables
        .flat_map(|(variable, pointees)| pointees.objects().into_iter().map(|id| (variable.frame, id)));
    let holders = (0..program.objects.len()).map(ObjectId);
    let by_objects = holders.flat_map(|holder| {
        pointed_to_from(holder, program, analysis).into_iter().map(move |id| (frame_of(holder), id))
    });
    let outlives = |(holder, id): &(Option<FrameId>, ObjectId)| {
        frame_of(*id).is_some_and(|frame| !holder.is_some_and(|holder| program.is_during(holder, frame)))
    };
    by_variables.chain(by_objects).filter(outlives).map(|(_, id)| id).collect()
}

pub(super) fn lifetimes(program: &Program, analysis: &Analysis) -> Vec<Lifetime> {
    let is_single = program.singles();
    let mut repeated_calls = BTreeSet::new();
    let mut repeated_allocations = BTreeSet::new();
    for id in program.running() {
        let blocks = &program[id].blocks;
        let is_on_cycle = blocks_on_cycles(blocks);
        for block in reverse_postorder(blocks) {
            for statement in &blocks[block.0].statements {
                match statement.instruction {
                    Instruction::Memory(Memory::Enter(frame)) if is_on_cycle[block.0] => {
                        _ = repeated_calls.insert(frame)
                    }
                    Instruction::Memory(Memory::Allocate { object, .. })
                        if is_on_cycle[block.0] || !is_single[id.0] =>
                    {
                        repeated_allocations.insert(object);
                    }
                    _ => {}
                }
            }
        }
    }
    let escaping = escaping(program, analysis);
    let outlived = outlived(program, analysis);
    let lifetime = |id: ObjectId| match program[id].storage {
        Storage::Heap { .. } => {
            Lifetime { is_many: repeated_allocations.contains(&id), owner: None, may_dangle: true }
        }
        Storage::Automatic(procedure, frame) => {
            let escapes = escaping.contains(&id);
            let may_dangle = escapes || outlived.contains(&id);
            let is_renewed = program.checks.memory && may_dangle && repeated_calls.contains(&frame);
            let is_many = is_renewed || (escapes && !is_single[procedure.0]);
            Lifetime { is_many, owner: (!escapes && !is_many).then_some(procedure), may_dangle }
        }
        _ => Lifetime::default(),
    };
    (0..program.objects.len()).map(ObjectId).map(lifetime).collect()
}
