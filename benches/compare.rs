//! The whole comparison with the peers. `docs/performance.md` gives the options and the method.

mod comparison;
mod workloads;

fn main() -> std::process::ExitCode {
    let arguments = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    comparison::main(arguments)
}
