//! The project's own functions take the lifted route.

use std::path::{Path, PathBuf};

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    // Models and their stand-ins are tests.
    files
        .filter(|path| {
            path.extension().is_some_and(|end| end == "rs") && !path.ends_with("models.rs")
        })
        .collect()
}

#[test]
fn every_function_of_the_examples_the_benchmarks_and_the_runtime_is_lifted() {
    for (folder, at_least) in [("examples", 20), ("benches", 25), ("cpc-runtime/src", 50)] {
        let (mut count, mut pinned) = (0, Vec::new());
        for path in sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(folder)) {
            let routes = cpc_survey::routes(&std::fs::read_to_string(&path).unwrap()).unwrap();
            count += routes.len();
            // One benchmark measures the other route, and says so in its name.
            let is_pinned = |route: &cpc_survey::Route| {
                route.obstacle.is_some() || route.demands_pinning && route.name != "pinned_fib"
            };
            pinned.extend(
                routes
                    .into_iter()
                    .filter(is_pinned)
                    .map(|route| format!("{}: {route:?}", path.display())),
            );
        }
        assert!(count >= at_least, "only {count} functions were found in {folder}");
        assert!(pinned.is_empty(), "{pinned:#?}");
    }
}

#[test]
fn a_pinned_function_is_reported_with_its_line() {
    let routes =
        cpc_survey::routes("#[cps] fn f() {}\n#[cps] fn g() {\n    unknown!();\n}").unwrap();
    let lines: Vec<_> =
        routes.iter().map(|route| (&*route.name, route.obstacle.map(|(line, _)| line))).collect();
    assert_eq!(lines, [("f", None), ("g", Some(3))]);
}

#[test]
fn code_that_is_never_compiled_pins_nothing() {
    let is_pinned = |predicate: &str| {
        let source = format!("#[cps] fn f() {{ #[cfg({predicate})] unknown!(); }}");
        cpc_survey::routes(&source).unwrap()[0].obstacle.is_some()
    };
    assert_eq!([is_pinned("unix"), is_pinned("any()")], [true, false]);
}
