//! The control-flow graph of uses and suspensions, and the questions that it answers.

use crate::ir::{Access, Point, Tail, Use, UseId, Var, VarId};
use std::ops::Range;

pub type NodeId = usize;

#[derive(Clone, Copy)]
pub enum Event {
    Join,
    Declare,
    Use {
        usage: UseId,
        is_in_closure: bool,
    },
    Suspend(usize),
    /// A call or macro that perhaps never returns, so what follows proves nothing.
    MayDiverge,
}

struct Node {
    event: Event,
    successors: Vec<NodeId>,
    /// The head of the innermost loop around it.
    in_loop: Option<NodeId>,
}

/// Nodes are numbered in source order, so a scope is a range of them.
#[derive(Default)]
pub struct Flow {
    nodes: Vec<Node>,
    /// The nodes from which control reaches the next one.
    pub frontier: Vec<NodeId>,
    pub in_loop: Option<NodeId>,
    scopes: Vec<Range<NodeId>>,
}

enum Verdict {
    Found,
    Blocked,
    Continue,
}

impl Flow {
    pub fn add(&mut self, event: Event) -> NodeId {
        let node = self.nodes.len();
        self.nodes.push(Node { event, successors: Vec::new(), in_loop: self.in_loop });
        self.jump_to(node);
        self.frontier.push(node);
        node
    }

    pub fn jump_to(&mut self, target: NodeId) {
        for node in self.frontier.drain(..) {
            self.nodes[node].successors.push(target);
        }
    }

    /// The frontier as one node, to branch from.
    pub fn fork(&mut self) -> NodeId {
        self.add(Event::Join)
    }

    pub fn declare(&mut self, var: VarId) {
        let node = self.add(Event::Declare);
        self.scopes.resize(var + 1, 0..0);
        self.scopes[var] = node..node;
    }

    pub fn end_scope(&mut self, var: VarId) {
        self.scopes[var].end = self.nodes.len();
    }

    /// Searches the paths that leave `start` and stay in the variable's scope.
    fn reaches(&self, start: NodeId, var: VarId, mut judge: impl FnMut(Event) -> Verdict) -> bool {
        let scope = &self.scopes[var];
        let mut is_seen = vec![false; scope.len()];
        let mut pending = self.nodes[start].successors.clone();
        while let Some(node) = pending.pop() {
            if node == scope.start
                || !scope.contains(&node)
                || std::mem::replace(&mut is_seen[node - scope.start], true)
            {
                continue;
            }
            match judge(self.nodes[node].event) {
                Verdict::Found => return true,
                Verdict::Blocked => {}
                Verdict::Continue => pending.extend(&self.nodes[node].successors),
            }
        }
        false
    }

    fn may_repeat(&self, node: NodeId, var: VarId) -> bool {
        self.nodes[node].in_loop.is_some_and(|head| head > self.scopes[var].start)
    }

    pub fn analyse(&self, vars: &mut [Var], uses: &mut [Use], points: &mut [Point]) {
        let mut uses_of: Vec<Vec<(NodeId, UseId, bool)>> = vec![Vec::new(); vars.len()];
        let mut suspensions = Vec::new();
        for (node, Node { event, .. }) in self.nodes.iter().enumerate() {
            match *event {
                Event::Use { usage, is_in_closure } => {
                    uses_of[uses[usage].var].push((node, usage, is_in_closure))
                }
                Event::Suspend(_) => suspensions.push(node),
                _ => {}
            }
        }
        let takes_address = |usage: UseId| {
            matches!(uses[usage].access, Access::Borrow | Access::Receiver | Access::Destructure)
        };
        let borrowed_natives: Vec<&Range<NodeId>> = (0..vars.len())
            .filter(|&var| {
                !vars[var].is_slot()
                    && uses_of[var]
                        .iter()
                        .any(|&(_, usage, is_in_closure)| !is_in_closure && takes_address(usage))
            })
            .map(|var| &self.scopes[var])
            .collect();
        for (var, own_uses) in uses_of.iter().enumerate() {
            vars[var].is_called_once = matches!(own_uses[..], [(node, usage, false)] if uses[usage].is_callee && !self.may_repeat(node, var));
            if !vars[var].is_slot() {
                continue;
            }
            for (position, &(node, usage, is_in_closure)) in own_uses.iter().enumerate() {
                let is_plain = matches!(uses[usage].access, Access::Assign | Access::Inspect)
                    || uses[usage].access == Access::Read && uses[usage].key == Default::default();
                if is_in_closure && matches!(uses[usage].access, Access::Read | Access::Receiver) {
                    uses[usage].may_move = !self.is_needed_later(node, usage, uses);
                } else if !is_in_closure && !is_plain {
                    let is_last = position + 1 == own_uses.len() && !self.may_repeat(node, var);
                    uses[usage].may_move = is_last || !self.is_needed_later(node, usage, uses);
                    uses[usage].keeps_box =
                        uses[usage].keeps_box && self.is_box_refilled(node, &uses[usage], uses);
                    if uses[usage].may_move && uses[usage].access == Access::Destructure {
                        self.note_followers(node, usage, uses);
                    }
                    uses[usage].is_final =
                        uses[usage].access == Access::Borrow && self.is_final(node, var, uses);
                }
            }
            vars[var].may_borrow_later = vars[var].is_mut
                && own_uses.iter().any(|&(node, usage, _)| {
                    matches!(uses[usage].access, Access::Borrow | Access::Receiver | Access::Assign)
                        && borrowed_natives.iter().any(|scope| scope.contains(&node))
                });
            let first = suspensions.partition_point(|&node| node < self.scopes[var].start);
            let is_early = |&(node, usage, is_in_closure): &(NodeId, UseId, bool)| {
                let is_simple =
                    uses[usage].access == Access::Inspect || is_whole_read(&uses[usage]);
                is_simple
                    && !is_in_closure
                    && !self.may_repeat(node, var)
                    && suspensions.get(first).is_some_and(|&at| node < at)
            };
            vars[var].is_spent_early =
                own_uses.iter().all(is_early) && !self.is_held_at(var, uses, |_| true);
        }
        for &node in &suspensions {
            if let Event::Suspend(point) = self.nodes[node].event
                && let Tail::Demanded(gone) = &mut points[point].tail
            {
                let is_assigned = |var: VarId| {
                    uses_of[var].iter().any(|&(_, usage, _)| uses[usage].access == Access::Assign)
                };
                let in_scope = (0..vars.len())
                    .filter(|&var| self.scopes[var].contains(&node) && !is_assigned(var));
                gone.extend(in_scope.filter(|&var| !self.is_held_at(var, uses, |at| at == point)));
            }
        }
    }

    /// Whether some path uses the place again, which rustc allows only if `this` did not move it.
    fn is_needed_later(&self, node: NodeId, id: UseId, uses: &[Use]) -> bool {
        let this = &uses[id];
        self.reaches(node, this.var, |event| match event {
            Event::MayDiverge => Verdict::Blocked,
            Event::Use { usage, .. } if uses[usage].var == this.var => {
                let later = &uses[usage];
                let spares =
                    |one: &Use, other: &Use| one.spared.iter().any(|key| key.contains(&other.key));
                let is_needed = match (later.access, this.access) {
                    _ if spares(later, this)
                        || spares(this, later)
                        || later.may_precede.contains(&id) =>
                    {
                        false
                    }
                    (Access::Assign, _)
                        if later.key.contains(&this.key) || refills_box(later, this) =>
                    {
                        return Verdict::Blocked;
                    }
                    (Access::Assign, Access::Destructure) => false,
                    (Access::Assign, _) => this.needs.iter().any(|key| key.overlaps(&later.key)),
                    (_, Access::Destructure) => {
                        later.needs.iter().any(|key| key.contains(&this.key))
                    }
                    _ => later.needs.iter().any(|key| key.overlaps(&this.key)),
                };
                if is_needed { Verdict::Found } else { Verdict::Continue }
            }
            _ => Verdict::Continue,
        })
    }

    fn is_box_refilled(&self, node: NodeId, this: &Use, uses: &[Use]) -> bool {
        self.reaches(node, this.var, |event| match event {
            Event::Use { usage, .. }
                if uses[usage].var == this.var && uses[usage].access == Access::Assign =>
            {
                if refills_box(&uses[usage], this) {
                    Verdict::Found
                } else {
                    Verdict::Blocked
                }
            }
            Event::MayDiverge => Verdict::Blocked,
            _ => Verdict::Continue,
        })
    }

    fn note_followers(&self, node: NodeId, this: UseId, uses: &mut [Use]) {
        let mut followers = Vec::new();
        self.reaches(node, uses[this].var, |event| match event {
            Event::Use { usage, .. } if uses[usage].var == uses[this].var => {
                if uses[usage].access == Access::Assign && uses[usage].key.contains(&uses[this].key)
                {
                    return Verdict::Blocked;
                }
                followers.push(usage);
                Verdict::Continue
            }
            _ => Verdict::Continue,
        });
        for &later in &followers {
            let (key, Use { movable, spared, .. }) = (&uses[later].key, &uses[this]);
            let is_taken = movable.iter().any(|part| part.overlaps(key))
                && !spared.iter().any(|part| part.contains(key));
            uses[later].is_refill |= is_taken && uses[later].access == Access::Assign;
        }
        uses[this].followers = followers;
    }

    fn is_final(&self, node: NodeId, var: VarId, uses: &[Use]) -> bool {
        !self.may_repeat(node, var)
            && !self.reaches(node, var, |event| match event {
                Event::Suspend(_) => Verdict::Found,
                Event::Use { usage, .. } if uses[usage].var == var => Verdict::Found,
                _ => Verdict::Continue,
            })
    }

    /// Whether a path reaches one of these points without taking the variable's first value.
    fn is_held_at(&self, var: VarId, uses: &[Use], is_wanted: impl Fn(usize) -> bool) -> bool {
        self.reaches(self.scopes[var].start, var, |event| match event {
            Event::Suspend(point) if is_wanted(point) => Verdict::Found,
            Event::Use { usage, is_in_closure: false }
                if uses[usage].var == var && is_whole_read(&uses[usage]) =>
            {
                Verdict::Blocked
            }
            _ => Verdict::Continue,
        })
    }
}

/// `boxed.method()` may move `*boxed`, which `*boxed = ..` then puts back.
fn refills_box(later: &Use, this: &Use) -> bool {
    this.keeps_box && later.access == Access::Assign && later.key == this.key.dereferenced()
}

fn is_whole_read(usage: &Use) -> bool {
    usage.access == Access::Read && usage.key == Default::default()
}
