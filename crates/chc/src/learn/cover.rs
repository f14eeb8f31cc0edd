//! The cheapest set of literals that excludes every row: a weighted hitting set.

/// A set of rows, one bit for each.
pub(super) type Rows = u128;

/// A search that is not finished after this many steps keeps the best that it has.
const MAX_STEPS: usize = 3000;

/// A literal, as the search sees it.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    /// The caller's number for it.
    pub(super) number: usize,
    pub(super) cost: u32,
    /// The rows in which it does not hold.
    pub(super) excludes: Rows,
}

struct Search {
    candidates: Vec<Candidate>,
    chosen: Vec<usize>,
    best: Option<Vec<usize>>,
    /// What a better set has to cost less than.
    limit: u32,
    steps: usize,
}

/// The cost and the numbers of the cheapest candidates that exclude all `rows` and cost less than `limit`.
pub(super) fn cheapest(rows: Rows, mut candidates: Vec<Candidate>, limit: u32) -> Option<(u32, Vec<usize>)> {
    candidates.retain(|candidate| candidate.excludes != 0 && candidate.cost < limit);
    candidates.sort_by_key(|candidate| (candidate.cost, candidate.excludes.count_zeros()));
    let mut undominated: Vec<Candidate> = Vec::new();
    for candidate in candidates {
        if undominated.iter().all(|cheaper| candidate.excludes & !cheaper.excludes != 0) {
            undominated.push(candidate);
        }
    }
    let coverable = undominated.iter().fold(0, |all, candidate| all | candidate.excludes);
    let mut search = Search { candidates: undominated, chosen: Vec::new(), best: None, limit, steps: 0 };
    if rows & !coverable == 0 {
        search.extend(rows, 0);
    }
    Some((search.limit, search.best?))
}

impl Search {
    fn extend(&mut self, open: Rows, cost: u32) {
        if cost >= self.limit {
            return;
        }
        if open == 0 {
            (self.best, self.limit) = (Some(self.chosen.clone()), cost);
            return;
        }
        self.steps += 1;
        // The newest row has withstood most cubes, so the fewest literals exclude it.
        let row: Rows = 1 << open.ilog2();
        let least = self.candidates.first().map_or(0, |cheapest| cheapest.cost);
        let is_useful = |candidate: &&Candidate| {
            let more = if open & !candidate.excludes == 0 { 0 } else { least };
            candidate.excludes & row != 0 && cost + candidate.cost + more < self.limit
        };
        let mut options: Vec<Candidate> = self.candidates.iter().filter(is_useful).copied().collect();
        options.sort_by_key(|candidate| 1000 * candidate.cost / (candidate.excludes & open).count_ones());
        for candidate in options {
            if self.steps > MAX_STEPS {
                return;
            }
            self.chosen.push(candidate.number);
            self.extend(open & !candidate.excludes, cost + candidate.cost);
            self.chosen.pop();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_beats_the_greedy_choice_and_keeps_to_the_limit() {
        let sets = [(0b011110, 2), (0b000111, 2), (0b111000, 2), (0b111111, 5)];
        let candidates: Vec<Candidate> = sets
            .iter()
            .enumerate()
            .map(|(number, &(excludes, cost))| Candidate { number, cost, excludes })
            .collect();
        assert_eq!(cheapest(0b111111, candidates.clone(), 99), Some((4, vec![2, 1])));
        assert_eq!(cheapest(0b111111, candidates, 4), None);
    }
}
