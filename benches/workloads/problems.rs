//! Problems that split in two, with no cut-off. Every peer of a fork-join row takes the same steps.

pub enum Step<P> {
    Leaf(u64),
    Split(P, P),
}

/// Its answer is the sum of its leaves.
pub trait Problem: Copy + Send + Sync {
    fn step(self) -> Step<Self>;

    /// The number of splits, and the answer.
    fn solve_in_order(self) -> (u64, u64) {
        match self.step() {
            Step::Leaf(answer) => (0, answer),
            Step::Split(left, right) => {
                let (left, right) = (left.solve_in_order(), right.solve_in_order());
                (1 + left.0 + right.0, left.1 + right.1)
            }
        }
    }
}

/// Counts the ways to finish a board. Each field is a set of columns of the next row.
#[derive(Clone, Copy)]
pub struct Queens {
    unused: u32,
    under_rising: u32,
    under_falling: u32,
    candidates: u32,
}

impl Queens {
    pub fn new(side: u64) -> Self {
        let all = (1 << side) - 1;
        Self { unused: all, under_rising: 0, under_falling: 0, candidates: all }
    }
}

impl Problem for Queens {
    #[inline]
    fn step(mut self) -> Step<Self> {
        while self.candidates.is_power_of_two() {
            self.unused &= !self.candidates;
            self.under_rising = (self.under_rising | self.candidates) << 1;
            self.under_falling = (self.under_falling | self.candidates) >> 1;
            self.candidates = self.unused & !(self.under_rising | self.under_falling);
        }
        if self.candidates == 0 {
            return Step::Leaf(u64::from(self.unused == 0));
        }
        let rest = self.candidates & (self.candidates - 1);
        Step::Split(
            Self { candidates: self.candidates - rest, ..self },
            Self { candidates: rest, ..self },
        )
    }
}

/// Counts the leaves of a tree in which one side of each node, at random, has at most an eighth of them.
#[derive(Clone, Copy)]
pub struct Tree {
    leaves: u64,
    seed: u64,
}

impl Tree {
    pub fn new(leaves: u64) -> Self {
        Self { leaves, seed: 1 }
    }
}

impl Problem for Tree {
    #[inline]
    fn step(self) -> Step<Self> {
        if self.leaves == 1 {
            return Step::Leaf(std::hint::black_box(1));
        }
        let hash = self.seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29);
        let few = (((hash >> 32) * self.leaves) >> 35).max(1);
        let left = if hash.is_multiple_of(2) { few } else { self.leaves - few };
        Step::Split(
            Self { leaves: left, seed: hash },
            Self { leaves: self.leaves - left, seed: !hash },
        )
    }
}
