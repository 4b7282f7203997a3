use crate::run;
use anyhow::{Context, anyhow, bail, ensure};
use cpc_runtime::{cps, yield_now};
use std::fmt::Debug;
use std::sync::{Arc, Mutex};
use tracing::span::{Attributes, Id, Record};

#[test]
fn anyhow_macros_return_early_with_their_usual_messages() {
    #[cps]
    fn check(text: String, limit: u32) -> anyhow::Result<u32> {
        let mut total = 0;
        for word in text.split(' ') {
            yield_now().await;
            if word == "stop" {
                bail!("stopped at {total} in {:?}", text);
            }
            let Some(digits) = word.strip_prefix('+') else { bail!("{word} has no sign") };
            total += digits.parse::<u32>().with_context(|| format!("reading {word}"))?;
            ensure!(total < limit);
            ensure!(total != 7, "unlucky {}", total);
        }
        yield_now().await;
        (total > 0).then_some(total).ok_or_else(|| anyhow!("nothing in {text}"))
    }
    let message = |text: &str| run(check(text.into(), 10)).unwrap_err().to_string();
    assert_eq!(run(check("+1 +2".into(), 10)).unwrap(), 3);
    assert_eq!(message("+1 stop"), "stopped at 1 in \"+1 stop\"");
    assert_eq!(message("1"), "1 has no sign");
    assert_eq!(message("+x"), "reading +x");
    assert_eq!(message("+9 +3"), "Condition failed: `total < limit` (12 vs 10)");
    assert_eq!(message("+7"), "unlucky 7");
    assert_eq!(message("+0"), "nothing in +0");
}

#[test]
fn log_macros_format_slots_and_skip_disabled_arguments() {
    static LINES: Mutex<Vec<String>> = Mutex::new(Vec::new());
    struct Logger;
    impl log::Log for Logger {
        fn enabled(&self, _: &log::Metadata<'_>) -> bool {
            true
        }
        fn log(&self, record: &log::Record<'_>) {
            if record.target() == "cps" {
                LINES.lock().unwrap().push(record.args().to_string());
            }
        }
        fn flush(&self) {}
    }
    #[cps]
    fn report(name: String, mut items: Vec<u8>) -> usize {
        let first = &items[0];
        yield_now().await;
        log::info!(target: "cps", "{name}: {} of {items:?}", first);
        log::debug!(target: "cps", "{:?}", items.pop());
        log::log!(target: "cps", log::Level::Warn, "{n} left", n = items.len());
        yield_now().await;
        items.len()
    }
    log::set_logger(&Logger).unwrap();
    log::set_max_level(log::LevelFilter::Info);
    assert_eq!(run(report("list".into(), vec![1, 2])), 2);
    assert_eq!(*LINES.lock().unwrap(), ["list: 1 of [1, 2]", "2 left"]);
}

#[derive(Clone, Default)]
struct Fields(Arc<Mutex<Vec<String>>>);

impl tracing::field::Visit for Fields {
    fn record_debug(&mut self, field: &tracing::field::Field, value: &dyn Debug) {
        self.0.lock().unwrap().push(format!("{field}={value:?}"));
    }
}

impl tracing::Subscriber for Fields {
    fn enabled(&self, _: &tracing::Metadata<'_>) -> bool {
        true
    }
    fn new_span(&self, span: &Attributes<'_>) -> Id {
        span.record(&mut self.clone());
        Id::from_u64(1)
    }
    fn event(&self, event: &tracing::Event<'_>) {
        event.record(&mut self.clone());
    }
    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

#[test]
fn tracing_fields_keep_their_names() {
    struct Session {
        user: String,
    }
    impl Session {
        #[cps]
        fn handle(&mut self, path: String, id: u32) {
            let span = tracing::info_span!("request", id, %path);
            yield_now().await;
            tracing::warn!(parent: &span, ?self.user, size = path.len(), "got {path}");
            tracing::event!(tracing::Level::INFO, shown = %self.user, id);
            yield_now().await;
        }
    }
    let (fields, mut session) = (Fields::default(), Session { user: "ann".into() });
    tracing::subscriber::with_default(fields.clone(), || run(session.handle("/a".into(), 7)));
    let expected =
        ["id=7", "path=/a", "message=got /a", "self.user=\"ann\"", "size=2", "shown=ann", "id=7"];
    assert_eq!(*fields.0.lock().unwrap(), expected);
}

#[test]
fn pinning_macros_of_other_crates_pin_in_the_frame() {
    #[cps]
    fn both() -> u32 {
        let (first, second) = (async { 1 }, async { 2 });
        tokio::pin!(first);
        futures::pin_mut!(second);
        yield_now().await;
        first.as_mut().await + second.await
    }
    assert_eq!(run(both()), 3);
}

#[test]
fn a_panic_names_the_users_line() {
    #[track_caller]
    fn here() -> (&'static str, u32) {
        (std::panic::Location::caller().file(), std::panic::Location::caller().line())
    }
    struct Place;
    impl Place {
        #[track_caller]
        fn here(&self, _: u8) -> (&'static str, u32) {
            here()
        }
    }
    #[cps]
    fn places() -> [((&'static str, u32), u32); 3] {
        let (first, second) = (Place, Place);
        yield_now().await;
        let plain = (here(), line!());
        let last_use = (first.here(0), line!());
        let staged = (second.here(std::future::ready(0).await), line!());
        [plain, last_use, staged]
    }
    #[cps]
    fn divide(pair: (u8, u8), by_await: bool) -> u8 {
        yield_now().await;
        if by_await { pair.0 / std::future::ready(pair.1).await } else { pair.0 / pair.1 }
    }
    let division = line!() - 2;
    static SEEN: Mutex<Vec<u32>> = Mutex::new(Vec::new());
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| match panic.location() {
        Some(location) if location.file() == file!() && panic.to_string().contains("divide") => {
            SEEN.lock().unwrap().push(location.line())
        }
        _ => usual(panic),
    }));
    for by_await in [false, true] {
        std::panic::catch_unwind(|| run(divide((1, 0), by_await))).unwrap_err();
    }
    assert_eq!(*SEEN.lock().unwrap(), [division; 2]);
    for (location, line) in run(places()) {
        assert_eq!(location, (file!(), line));
    }
}
