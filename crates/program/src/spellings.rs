//! Sets of locations as an invariant names them: by labels and lines where it can, and else by number.

use std::collections::BTreeSet;

use sleepify_parser::{Source, Span};

use crate::places::Anchor;
use crate::{LocationId, Places, Program, ThreadId};

/// Ranges are looked for among this many labels and lines at most.
const MAX_ANCHORS: usize = 150;

/// What follows the thread in an `at`, and the locations that this stands for.
#[derive(Clone)]
struct Range {
    text: String,
    locations: Vec<LocationId>,
}

/// The ways to name the locations of one thread procedure.
pub(crate) struct Spellings {
    /// The name of a thread's location number.
    pub(crate) number: String,
    /// With labels and single places first.
    ranges: Vec<Range>,
    /// The ranges that tell apart locations with the same number.
    distinctions: Vec<Range>,
    /// Each location that shares its number with another, and that number.
    ambiguous: Vec<(LocationId, LocationId)>,
}

/// The labels of `places`, then the lines that have a statement.
fn anchors(places: &Places, source: &Source) -> Vec<(String, Anchor)> {
    let text = source.text();
    let mut anchors: Vec<_> = places.labels().map(|(name, anchor)| (name.to_owned(), anchor)).collect();
    let line_start = |anchor: Anchor| Some(text.get(..anchor.offset)?.rfind('\n').map_or(0, |at| at + 1));
    for start in places.statements().filter_map(line_start).collect::<BTreeSet<usize>>() {
        let end = text[start..].find('\n').map_or(text.len(), |length| start + length + 1);
        let number = source.line(Span::new(start, start)).to_string();
        anchors.extend(places.line(start..end).map(|anchor| (number, anchor)));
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
        Self { number, ranges: Vec::new(), distinctions: Vec::new(), ambiguous: Vec::new() }
    }

    /// Only ranges that are whole locations are used, so that naming them splits none.
    pub(crate) fn new(program: &Program, id: ThreadId, places: &Places, source: &Source) -> Self {
        let thread = &program[id];
        let range = |text: String, first: Anchor, last: Anchor| {
            Some(Range { text, locations: places.between(first, last).locations(thread)? })
        };
        let mut anchors = anchors(places, source);
        let mut ranges: Vec<Range> =
            anchors.iter().filter_map(|(name, anchor)| range(name.clone(), *anchor, *anchor)).collect();
        anchors.truncate(MAX_ANCHORS);
        for (first_name, first) in &anchors {
            let later =
                anchors.iter().filter(|(_, last)| first.body == last.body && first.offset < last.offset);
            ranges.extend(
                later.filter_map(|(name, last)| range(format!("{first_name}, {name}"), *first, *last)),
            );
        }
        let mut spellings = Self { ranges, ..Self::by_number(number_name(program, id)) };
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
        let mut parts = Vec::new();
        let fits = |range: &&Range| !range.locations.iter().any(|at| unwanted.contains(at));
        let fitting: Vec<&Range> = self.ranges.iter().filter(fits).collect();
        loop {
            let gain = |range: &&&Range| range.locations.iter().filter(|at| open.contains(at)).count();
            let Some(best) = fitting.iter().rev().max_by_key(gain).filter(|best| gain(best) > 0) else {
                break;
            };
            open.retain(|at| !best.locations.contains(at));
            parts.push(format!("at({thread}, {})", best.text));
        }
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
