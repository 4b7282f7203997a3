//! Random programs that check counts and progress.
//!
//! `CPC_STRESS_SECONDS` sets how long it runs. Each round has a seed, counted up from
//! `CPC_STRESS_SEED`. A seed fixes a round's operations and workers, but not their interleaving.

mod counts;
mod progress;
mod rounds;

#[test]
fn every_nest_ends_and_every_value_and_message_is_accounted_for() {
    rounds::repeat(|seed| counts::round(seed) + progress::round(seed));
}
