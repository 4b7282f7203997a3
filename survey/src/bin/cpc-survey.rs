//! Usage: `cpc-survey FILE...`. Prints each function that is pinned, with the reason, and the totals.

use std::process::ExitCode;

fn main() -> ExitCode {
    let (mut lifted, mut pinned) = (0, 0);
    for path in std::env::args().skip(1) {
        let source = std::fs::read_to_string(&path).map_err(|error| error.to_string());
        let routes = match source
            .and_then(|source| cpc_survey::routes(&source).map_err(|error| error.to_string()))
        {
            Ok(routes) => routes,
            Err(error) => {
                eprintln!("{path}: {error}");
                return ExitCode::FAILURE;
            }
        };
        for route in routes {
            match route
                .obstacle
                .or(route.demands_pinning.then_some((route.line, "the option `pinned`")))
            {
                Some((line, what)) => {
                    println!("{path}:{line}: {} is pinned by {what}", route.name);
                    pinned += 1;
                }
                None => lifted += 1,
            }
        }
    }
    println!("{lifted} lifted, {pinned} pinned");
    ExitCode::SUCCESS
}
