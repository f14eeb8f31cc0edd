//! Sets of locations as an invariant names them: by labels and lines, and by number only where the text has no name.

use std::collections::BTreeSet;

use sleepify_parser::{Source, Span};

use crate::places::{Anchor, Arrivals};
use crate::{LocationId, Places, Program, StepId, ThreadId};

/// Ranges are looked for among this many labels and lines at most.
const MAX_ANCHORS: usize = 150;

/// What follows the thread in an `at`, and the locations that this stands for.
#[derive(Clone)]
struct Range {
    text: String,
    locations: Vec<LocationId>,
}

/// How a thread has come to a location: by starting, or by this step.
type Arrival = Option<StepId>;

/// The ways to name the locations of one thread procedure.
pub(crate) struct Spellings {
    /// The name of a thread's location number.
    pub(crate) number: String,
    /// With labels and single places first.
    ranges: Vec<Range>,
    /// Every range, also those that have only a part of a location.
    pieces: Vec<(String, Arrivals)>,
    /// Each arrival, and where it leads.
    arrivals: Vec<(Arrival, LocationId)>,
    /// The ranges that tell apart locations with the same number.
    distinctions: Vec<Range>,
    /// Each location that shares its number with another, and that number.
    ambiguous: Vec<(LocationId, LocationId)>,
}

fn has(arrivals: &Arrivals, arrival: Arrival) -> bool {
    arrival.map_or(arrivals.at_entry, |step| arrivals.has(step))
}

/// The labels of `places`, then its statements and the heads of its loops.
fn anchors(places: &Places, source: &Source) -> Vec<(String, Anchor)> {
    let text = source.text();
    let mut anchors: Vec<_> = places.labels().map(|(name, anchor)| (name.to_owned(), anchor)).collect();
    let line_start = |anchor: Anchor| Some(text.get(..anchor.offset)?.rfind('\n').map_or(0, |at| at + 1));
    for start in places.statements().filter_map(line_start).collect::<BTreeSet<usize>>() {
        let end = text[start..].find('\n').map_or(text.len(), |length| start + length + 1);
        let number = source.line(Span::new(start, start)).to_string();
        let later = places.statements_on(start..end).into_iter().enumerate().skip(1);
        let later = later.map(|(position, anchor)| (format!("{number}.{}", position + 1), anchor));
        for (name, anchor) in
            places.line(start..end).map(|anchor| (number.clone(), anchor)).into_iter().chain(later)
        {
            let head = places.head(anchor).map(|head| (format!("head({name})"), head));
            anchors.extend([(name, anchor)].into_iter().chain(head));
        }
    }
    anchors.retain(|(_, anchor)| !places.is_atomic(*anchor));
    anchors
}

/// `pc`, with as many `_` as it takes to be no other local's name.
fn number_name(program: &Program, id: ThreadId) -> String {
    let counter = program.location_variable(id);
    let mut name = "pc".to_owned();
    while program[id].locals.iter().any(|&local| local.name() == name && counter != Some(local)) {
        name.push('_');
    }
    name
}

impl Spellings {
    pub(crate) fn by_number(number: String) -> Self {
        Self {
            number,
            ranges: Vec::new(),
            pieces: Vec::new(),
            arrivals: Vec::new(),
            distinctions: Vec::new(),
            ambiguous: Vec::new(),
        }
    }

    pub(crate) fn new(program: &Program, id: ThreadId, places: &Places, source: &Source) -> Self {
        let thread = &program[id];
        let mut anchors = anchors(places, source);
        let mut pieces: Vec<(String, Arrivals)> =
            anchors.iter().map(|(name, anchor)| (name.clone(), places.between(*anchor, *anchor))).collect();
        let stages =
            places.stages().iter().filter(|(stage, _)| places.labels().all(|(label, _)| label != *stage));
        pieces.extend(stages.map(|(name, arrivals)| ((*name).to_owned(), arrivals.clone())));
        anchors.truncate(MAX_ANCHORS);
        for (first_name, first) in &anchors {
            let later =
                anchors.iter().filter(|(_, last)| first.body == last.body && first.offset < last.offset);
            pieces.extend(
                later.map(|(name, last)| (format!("{first_name}, {name}"), places.between(*first, *last))),
            );
        }
        let whole = |(text, arrivals): &(String, Arrivals)| {
            Some(Range { text: text.clone(), locations: arrivals.locations(thread)? })
        };
        let ranges = pieces.iter().filter_map(whole).collect();
        // Naming a part of a location splits it, and a local that counts the locations would no longer do so.
        if program.location_variable(id).is_some() {
            pieces.retain(|piece| whole(piece).is_some());
        }
        let by_step = thread.step_ids().map(|step| (Some(step), thread[step].to));
        let arrivals = [(None, LocationId::ENTRY)].into_iter().chain(by_step).collect();
        let mut spellings = Self { ranges, pieces, arrivals, ..Self::by_number(number_name(program, id)) };
        // A local that counts the locations tells them all apart.
        if program.location_variable(id).is_none_or(|local| local.name() != spellings.number) {
            for (text, arrivals) in places.distinctions() {
                let locations = arrivals.locations(thread);
                spellings
                    .distinctions
                    .extend(locations.map(|locations| Range { text: text.clone(), locations }));
            }
            for offshoot in places.offshoots() {
                spellings
                    .ambiguous
                    .extend([offshoot.location, offshoot.origin].map(|at| (at, offshoot.origin)));
            }
        }
        spellings
    }

    /// Alternatives that together say that `thread` is at one of `wanted`, and at none of `unwanted`.
    pub(crate) fn cover(&self, thread: &str, wanted: &[LocationId], unwanted: &[LocationId]) -> Vec<String> {
        let mut open = wanted.to_vec();
        let mut chosen = Vec::new();
        let fits = |range: &&Range| !range.locations.iter().any(|at| unwanted.contains(at));
        let fitting: Vec<&Range> = self.ranges.iter().filter(fits).collect();
        loop {
            let gain = |range: &&&Range| range.locations.iter().filter(|at| open.contains(at)).count();
            let Some(best) = fitting.iter().rev().max_by_key(gain).filter(|best| gain(best) > 0) else {
                break;
            };
            open.retain(|at| !best.locations.contains(at));
            chosen.push(*best);
        }
        chosen.sort_by_key(|range| range.locations.first().copied());
        let mut parts = Vec::from_iter(chosen.iter().map(|range| format!("at({thread}, {})", range.text)));
        open.retain(|&at| match self.piece_by_piece(thread, at, unwanted) {
            Some(alternatives) => {
                let new = Vec::from_iter(alternatives.into_iter().filter(|part| !parts.contains(part)));
                parts.extend(new);
                false
            }
            None => true,
        });
        let number = format!("{}@{thread}", self.number);
        let mut numbers = BTreeSet::new();
        for at in open {
            let origin = self.origin(at);
            if unwanted.iter().any(|&other| self.origin(other) == origin) {
                parts.push(format!("({number} == {}{})", origin.0, self.distinguished(thread, at)));
            } else {
                numbers.insert(origin.0);
            }
        }
        for run in Vec::from_iter(numbers).chunk_by(|a, b| a + 1 == *b) {
            parts.push(match run {
                [first, _, .., last] => format!("({first} <= {number} && {number} <= {last})"),
                _ => run.iter().map(|at| format!("{number} == {at}")).collect::<Vec<_>>().join(" || "),
            });
        }
        parts
    }

    fn arrivals_at(&self, locations: &[LocationId]) -> Vec<Arrival> {
        self.arrivals.iter().filter(|(_, at)| locations.contains(at)).map(|&(arrival, _)| arrival).collect()
    }

    /// Alternatives for a location that no range has without one of `unwanted`: for each arrival there, some ranges that
    /// it is in and some that it is not in.
    fn piece_by_piece(&self, thread: &str, at: LocationId, unwanted: &[LocationId]) -> Option<Vec<String>> {
        let mut open = self.arrivals_at(&[at]);
        let mut alternatives = Vec::new();
        while let Some(&arrival) = open.first() {
            let mut others = self.arrivals_at(unwanted);
            let mut covered = open.clone();
            let mut conjuncts = Vec::new();
            while !others.is_empty() {
                let worth = |(_, piece): &&(String, Arrivals)| {
                    let differs = |other: &&Arrival| has(piece, **other) != has(piece, arrival);
                    (others.iter().filter(differs).count(), has(piece, arrival))
                };
                let (text, piece) =
                    self.pieces.iter().rev().max_by_key(worth).filter(|best| worth(best).0 > 0)?;
                let is_inside = has(piece, arrival);
                others.retain(|&other| has(piece, other) == is_inside);
                covered.retain(|&other| has(piece, other) == is_inside);
                conjuncts.push(format!("{}at({thread}, {text})", if is_inside { "" } else { "!" }));
            }
            open.retain(|arrival| !covered.contains(arrival));
            alternatives.push(match &conjuncts[..] {
                [] => return None,
                [only] if !only.starts_with('!') => only.clone(),
                _ => format!("({})", conjuncts.join(" && ")),
            });
        }
        Some(alternatives).filter(|alternatives| !alternatives.is_empty())
    }

    fn origin(&self, at: LocationId) -> LocationId {
        self.ambiguous.iter().find(|(location, _)| *location == at).map_or(at, |(_, origin)| *origin)
    }

    /// The conjuncts that tell `at` from the other locations with its number.
    fn distinguished(&self, thread: &str, at: LocationId) -> String {
        let conjunct = |range: &Range| {
            let sign = if range.locations.contains(&at) { "" } else { "!" };
            format!(" && {sign}at({thread}, {})", range.text)
        };
        self.distinctions.iter().map(conjunct).collect()
    }
}
