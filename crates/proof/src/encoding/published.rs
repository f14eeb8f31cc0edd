//! The encodings as published: one predicate over all variables, with locations as integers.

use sleepify_logic::{Sort, Substitution, Term, Var};
use sleepify_parser::{Diagnostic, Source};
use sleepify_program::{LocationId, ThreadId, in_slot};
use sleepify_smt::{Application, Clause, Horn, Predicate};

use super::members::{Member, Origin, arguments, without};
use super::shape::{Encoding, MAX_CLAUSES, too_many_clauses};

struct Publisher<'a> {
    encoding: &'a Encoding,
    source: &'a Source,
    /// The names of the location and the sleep flag.
    names: [String; 2],
    parameters: Vec<Var>,
    clauses: Vec<Clause>,
}

impl Encoding {
    pub(super) fn published(&self, source: &Source) -> Result<Horn, Diagnostic> {
        let edges = |thread: ThreadId| self.program[thread].edges().count();
        let interferences = self.templates().map(|(thread, first, end)| edges(thread) * (end - first + 1));
        if self.slots.iter().map(|&thread| edges(thread)).chain(interferences).sum::<usize>() > MAX_CLAUSES {
            return Err(too_many_clauses());
        }
        let names = match self.explicit_reduction().map(|reduction| reduction.ghosts(ThreadId(0))) {
            Some(ghosts) => [ghosts.pc, ghosts.sleep].map(|var| var.name().to_owned()),
            None => ["location", "asleep"].map(|name| self.program.names.peek(name)),
        };
        let parameters =
            self.program.shared().chain(self.counters.iter().map(|counter| counter.var)).collect();
        let mut publisher = Publisher { encoding: self, source, names, parameters, clauses: Vec::new() };
        for (slot, &thread) in self.slots.iter().enumerate() {
            let control = publisher.control(thread, slot).into_iter().take(if self.explicit { 2 } else { 1 });
            publisher
                .parameters
                .extend(control.chain(self.program[thread].locals.iter().map(|&local| in_slot(local, slot))));
        }
        publisher.tracked_threads();
        for (thread, first, end) in self.templates() {
            publisher.interference(thread, first, end);
        }

        let names: Vec<&str> = publisher.parameters.iter().map(|parameter| parameter.name()).collect();
        let predicate = Predicate {
            name: "Inv".to_owned(),
            comment: format!("over {}", names.join(", ")),
            parameters: publisher.parameters,
        };
        Ok(Horn { predicates: vec![predicate], clauses: publisher.clauses })
    }
}

impl Publisher<'_> {
    fn control(&self, thread: ThreadId, slot: usize) -> [Var; 2] {
        [(&self.names[0], Sort::Int), (&self.names[1], Sort::Bool)]
            .map(|(name, sort)| in_slot(Var::new(name, sort, thread.scope()), slot))
    }

    fn members(&self, threads: &[ThreadId]) -> Vec<Member> {
        let member = |(slot, &thread): (usize, &ThreadId)| {
            let [pc, asleep] = self.control(thread, slot).map(Var::term);
            Member { thread, pc, asleep: asleep & Term::bool(self.encoding.explicit) }
        };
        threads.iter().enumerate().map(member).collect()
    }

    fn invariant(&self, members: &[Member], chosen: &[usize], mut updates: Substitution) -> Application {
        for (slot, member) in members.iter().enumerate() {
            updates.extend(self.control(member.thread, slot).into_iter().zip([member.pc, member.asleep]));
        }
        Application { predicate: 0, arguments: arguments(&self.parameters, chosen, &updates) }
    }

    fn add(&mut self, premises: &[Application], constraint: Term, head: Option<Application>, origin: Origin) {
        let comment = self.encoding.describe(origin, self.source);
        self.clauses.push(Clause { premises: premises.to_vec(), constraint, head, comment });
    }

    fn steps(&mut self, members: &[Member], mover: usize, premises: &[Application], chosen: &[usize]) {
        let (encoding, thread) = (self.encoding, members[mover].thread);
        for (from, step) in encoding.program[thread].edges() {
            let effect = encoding.effect(members, mover, from, step);
            let origin = if chosen.contains(&mover) {
                Origin::Step(thread, step)
            } else {
                Origin::Interference(thread, step)
            };
            let head = self.invariant(&effect.members, chosen, effect.updates);
            self.add(premises, encoding.ids(members) & effect.guard, Some(head), origin);
        }
    }

    /// The clauses for initiation, inductivity and safety.
    fn tracked_threads(&mut self) {
        let (encoding, members) = (self.encoding, self.members(&self.encoding.slots));
        let all: Vec<usize> = (0..members.len()).collect();
        let at_entry =
            |member: &Member| Member { pc: LocationId::ENTRY.term(), asleep: Term::bool(false), ..*member };
        let (condition, counters) = encoding.start(&members);
        let head = self.invariant(&members.iter().map(at_entry).collect::<Vec<_>>(), &all, counters);
        self.add(&[], condition & encoding.ids(&members), Some(head), Origin::Initial);
        let premises = [self.invariant(&members, &all, Substitution::new())];
        for &mover in all.iter() {
            self.steps(&members, mover, &premises, &all);
        }
        for (condition, origin) in encoding.failures(&members) {
            self.add(&premises, condition, None, origin);
        }
    }

    /// The clauses for one more thread of a template, whose slots are `first..end`.
    fn interference(&mut self, thread: ThreadId, first: usize, end: usize) {
        let mut threads = self.encoding.slots.clone();
        threads.insert(first, thread);
        let (members, ordered) = (self.members(&threads), self.encoding.ordered.contains(&thread));
        // In id order, the extra thread may stand anywhere. Otherwise it takes each slot in turn.
        let choose = |absent: usize| match ordered {
            true => without(members.len(), absent),
            false => without(members.len(), end)
                .into_iter()
                .map(|member| if member == absent { end } else { member })
                .collect(),
        };
        let premises: Vec<_> = (first..=end)
            .rev()
            .map(|absent| self.invariant(&members, &choose(absent), Substitution::new()))
            .collect();
        for mover in if ordered { first } else { end }..=end {
            self.steps(&members, mover, &premises, &without(members.len(), mover));
        }
    }
}
