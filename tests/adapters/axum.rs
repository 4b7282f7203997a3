use crate::support::{Fallible, start_axum};
use cpc_runtime::Runtime;
use std::process::Command;

#[test]
fn curl_reaches_cps_handlers_through_a_router() -> Fallible {
    let runtime = Runtime::builder().workers(2).build()?;
    let address = runtime.block_on(start_axum())?;
    let curl = |path: &str, options: &[&str]| -> Fallible<String> {
        let output = Command::new("curl")
            .args(["--silent", "--noproxy", "*", "--max-time", "60"])
            .args(["--write-out", "|%{http_code}"])
            .args(options)
            .arg(format!("http://{address}{path}"))
            .output()?;
        Ok(String::from_utf8(output.stdout)?)
    };
    assert_eq!(curl("/greet/world", &[])?, "hello, world|200");
    assert_eq!(curl("/words", &["--data", "one two three"])?, "3|200");
    assert_eq!(curl("/nothing", &[])?, "|404");
    Ok(())
}
