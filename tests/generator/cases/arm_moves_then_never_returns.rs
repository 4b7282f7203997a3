// One arm gives its payload to a function that never returns, and the variable is used after the match.
enum Reply { Done(D), Failed(D), Busy }
fn fatal(why: D) -> ! {
    log(format_args!("fatal {}", why.0));
    std::panic::resume_unwind(Box::new("fatal"))
}
#[cps] fn case() {
    let reply = if crate::runner::is_doomed() { Reply::Failed(d("why")) } else { Reply::Busy };
    pause().await;
    match reply {
        Reply::Done(value) => return drop(value),
        Reply::Failed(why) => fatal(why),
        Reply::Busy => {}
    }
    later(reply).await;
}
