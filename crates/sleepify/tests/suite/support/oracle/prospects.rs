//! Races and deadlocks, by their definitions: what each thread's next steps access, and whether it waits.

use sleepify_parser::ast::{Stmt, StmtKind};

use super::accesses::Footprint;
use super::code::{Code, Kind, Step};
use super::declarations::is_marked;
use super::places::outlook;
use super::steps::{Actor, Machine};
use super::world::{Cell, Origin, Stack, World, top};
use crate::support::hazards::{Access, Hazards, WATCHED};

/// What one thread can do next.
#[derive(Default)]
struct Prospect {
    accesses: Vec<Access>,
    /// Each thread that it can join, with the writes of the results.
    joins: Vec<(usize, Vec<Access>)>,
    /// Whether a step can run to its end that is no join, and not by a spurious way.
    can_run: bool,
    /// Whether it is at a join, or some way through a step ends at a wait whose condition is false.
    is_at_a_wait: bool,
}

impl Prospect {
    /// Its accesses while thread number `other` is at one too, and so has not ended.
    fn accesses_beside(&self, other: Option<usize>) -> impl Iterator<Item = &Access> {
        let joins = self.joins.iter().filter(move |(target, _)| Some(*target) != other);
        self.accesses.iter().chain(joins.flat_map(|(_, writes)| writes))
    }
}

/// A step that has been taken up to the instruction at `stack`.
struct Way<'a> {
    world: World<'a>,
    stack: Stack,
    is_spurious: bool,
}

fn statement<'a>(kind: &Kind<'a>) -> Option<&'a StmtKind> {
    let Kind::Step(Step::Do(Stmt { kind, .. })) = *kind else { return None };
    Some(kind)
}

fn is_assumed(kind: &Kind, attribute: &str) -> bool {
    matches!(statement(kind), Some(StmtKind::Assume(attributes, _)) if is_marked(attributes, attribute))
}

pub struct Inspector<'m, 'a> {
    pub code: &'m Code<'a>,
    /// One whose forks never block.
    pub machine: Machine<'m, 'a>,
}

impl<'a> Inspector<'_, 'a> {
    /// Adds to `hazards` what happens in `world`.
    pub fn inspect(&mut self, world: &World<'a>, hazards: &mut Hazards) {
        let values = WATCHED.map(|name| world.globals[&Cell::named(name)]);
        let everyone = 0..world.threads.len();
        let prospects: Vec<Prospect> = everyone.clone().map(|who| self.prospect(world, who)).collect();
        for (who, own) in prospects.iter().enumerate() {
            hazards.accesses.extend(own.accesses_beside(None).map(|access| (access.clone(), values)));
            for (other, theirs) in prospects[..who].iter().enumerate() {
                for access in own.accesses_beside(Some(other)) {
                    theirs.accesses_beside(Some(who)).for_each(|another| hazards.meet(access, another));
                }
            }
        }
        let rests = |who: usize| waits(&prospects, who) || self.machine.has_ended(&world.threads[who]);
        if everyone.clone().any(|who| waits(&prospects, who)) && everyone.clone().all(rests) {
            hazards.deadlocks.insert(values);
        }
    }

    fn prospect(&mut self, world: &World<'a>, who: usize) -> Prospect {
        let mut prospect = Prospect::default();
        if world.threads[who].origin == Origin::Joined {
            return prospect;
        }
        let mut ways = Vec::new();
        for stack in outlook(self.code, &world.threads[who].stack).iter() {
            if matches!(self.code.instructions[top(stack)].kind, Kind::Step(_)) {
                ways.push(Way { world: world.clone(), stack: stack.clone(), is_spurious: false });
            }
        }
        while let Some(way) = ways.pop() {
            ways.extend(self.follow(&way, who, &mut prospect));
        }
        prospect
    }

    /// Runs the next instruction of `way`, and returns the ways that go on within the step.
    fn follow(&mut self, way: &Way<'a>, who: usize, prospect: &mut Prospect) -> Vec<Way<'a>> {
        let instruction = &self.code.instructions[top(&way.stack)];
        let outcomes = self.machine.instruction(&way.world, who, &way.stack);
        let scope = self.machine.scope(&way.world, Actor { who, procedure: instruction.procedure });
        let join = match statement(&instruction.kind) {
            Some(StmtKind::Join { results, .. }) => Some(results),
            _ => None,
        };
        let is_wait = join.is_some() || is_assumed(&instruction.kind, "wait");
        if let Kind::Step(step) = &instruction.kind {
            let is_atomic = is_wait || self.machine.is_within_a_step(&way.world.threads[who], &way.stack);
            let mut footprint = Footprint { is_atomic, accesses: Vec::new() };
            footprint.step(&scope, step);
            prospect.accesses.extend(footprint.accesses);
        }
        prospect.is_at_a_wait |= join.is_some() || (is_wait && outcomes.is_empty());
        let is_spurious = way.is_spurious || is_assumed(&instruction.kind, "spurious");
        let mut further = Vec::new();
        for world in outcomes {
            let thread = &world.threads[who];
            if let Some(results) = join {
                let mut footprint = Footprint { is_atomic: true, accesses: Vec::new() };
                footprint.write_all(&scope, results);
                prospect.joins.push((newly_joined(&way.world, &world), footprint.accesses));
            } else if self.machine.is_within_a_step(thread, &thread.stack) {
                further.push(Way { stack: thread.stack.clone(), world, is_spurious });
            } else {
                prospect.can_run |= !is_spurious;
            }
        }
        further
    }
}

fn newly_joined(before: &World, after: &World) -> usize {
    let mut threads = before.threads.iter().zip(&after.threads);
    threads.position(|(old, new)| old.origin != new.origin).expect("a join takes a thread")
}

/// A thread that waits where it could also end has chosen to wait, so it cannot be joined. No joins form a circle.
fn waits(prospects: &[Prospect], who: usize) -> bool {
    let own = &prospects[who];
    own.is_at_a_wait && !own.can_run && own.joins.iter().all(|&(target, _)| waits(prospects, target))
}
