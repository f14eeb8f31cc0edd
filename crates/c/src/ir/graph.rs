//! The shape of a procedure's graph. Blocks that the entry does not lead to are left out of everything.

use super::code::{Block, BlockId};

/// The reachable blocks, each before its successors unless the edge closes a cycle.
pub(crate) fn reverse_postorder(blocks: &[Block]) -> Vec<BlockId> {
    let mut order = Vec::new();
    let mut is_seen = vec![false; blocks.len()];
    is_seen[BlockId::ENTRY.0] = true;
    let mut stack = vec![(BlockId::ENTRY, blocks[BlockId::ENTRY.0].exit.successors().iter())];
    while let Some((block, successors)) = stack.last_mut() {
        match successors.next_back() {
            Some(&next) if !std::mem::replace(&mut is_seen[next.0], true) => {
                stack.push((next, blocks[next.0].exit.successors().iter()));
            }
            Some(_) => {}
            None => {
                order.push(*block);
                stack.pop();
            }
        }
    }
    order.reverse();
    order
}

/// For each block, the start of each edge to it.
pub(crate) fn predecessors(blocks: &[Block]) -> Vec<Vec<BlockId>> {
    let mut all = vec![Vec::new(); blocks.len()];
    for block in reverse_postorder(blocks) {
        for next in blocks[block.0].exit.successors() {
            all[next.0].push(block);
        }
    }
    all
}

/// For each block, whether a thread may run it twice. This is Kosaraju's search for the strongly connected components.
pub(crate) fn blocks_on_cycles(blocks: &[Block]) -> Vec<bool> {
    let predecessors = predecessors(blocks);
    let mut is_seen = vec![false; blocks.len()];
    let mut is_on_cycle = vec![false; blocks.len()];
    for root in reverse_postorder(blocks) {
        if std::mem::replace(&mut is_seen[root.0], true) {
            continue;
        }
        let mut component = vec![root];
        let mut done = 0;
        while let Some(block) = component.get(done) {
            let new = predecessors[block.0]
                .iter()
                .filter(|before| !std::mem::replace(&mut is_seen[before.0], true));
            component.extend(new);
            done += 1;
        }
        if component.len() > 1 || predecessors[root.0].contains(&root) {
            component.into_iter().for_each(|block| is_on_cycle[block.0] = true);
        }
    }
    is_on_cycle
}

/// For each block, in how many atomic sections it is at least.
pub(crate) fn section_depths(blocks: &[Block]) -> Vec<usize> {
    let mut depths = vec![usize::MAX; blocks.len()];
    depths[0] = 0;
    let order = reverse_postorder(blocks);
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for block in &order {
            let Block { statements, exit, .. } = &blocks[block.0];
            let depth = statements
                .iter()
                .fold(depths[block.0], |depth, statement| statement.instruction.depth_after(depth));
            for next in exit.successors() {
                has_changed |= depth < depths[next.0];
                depths[next.0] = depths[next.0].min(depth);
            }
        }
    }
    depths
}
