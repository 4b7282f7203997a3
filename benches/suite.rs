//! The criterion suite: every timed workload on every peer, with one worker and with two.

mod workloads;

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};
use std::env;
use std::process::{Command, ExitCode};
use std::time::Duration;
use workloads::{Job, Scale, Workload};

/// may's number of workers is fixed once per process, so each count gets a process of its own.
const WORKERS: &str = "CPC_BENCH_WORKERS";

fn main() -> ExitCode {
    let Some(workers) = env::var_os(WORKERS) else {
        let run = |workers| {
            let mut command = Command::new(env::current_exe().unwrap());
            command.args(env::args_os().skip(1)).env(WORKERS, workers).status().unwrap().success()
        };
        return if ["1", "2"].into_iter().all(run) { ExitCode::SUCCESS } else { ExitCode::FAILURE };
    };
    let Some(workers @ 1..) = workers.to_str().and_then(|count| count.parse().ok()) else {
        eprintln!("{WORKERS} must be a number above zero");
        return ExitCode::FAILURE;
    };
    measure(workers);
    ExitCode::SUCCESS
}

fn measure(workers: usize) {
    // `cargo test --benches` passes no `--bench`.
    let has = |flag: &str| env::args_os().any(|argument| argument == flag);
    let scale = if has("--bench") && !has("--test") { Scale::Full } else { Scale::Quick };
    let mut criterion = Criterion::default()
        .sample_size(10)
        .nresamples(10_000)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    for workload in Workload::ALL {
        let mut group = criterion.benchmark_group(workload.name());
        group.sampling_mode(SamplingMode::Flat);
        for &peer in workload.peers() {
            let job = Job::new(workload, peer, scale);
            // Sizes differ between peers, so the figure to compare is the throughput.
            group.throughput(Throughput::Elements(job.operations));
            // Built on first use, so that a filter starts no runtime that it does not measure.
            let mut timer = None;
            group.bench_function(BenchmarkId::new(peer.name(), workers), |bencher| {
                let timer =
                    timer.get_or_insert_with(|| workloads::prepare(job.clone(), peer, workers));
                bencher.iter_custom(timer);
            });
        }
        group.finish();
    }
    criterion.final_summary();
}
