// What every case may use, besides `log`. A case defines `#[cps] fn case()`.

/// A value that logs its drop. It owns heap memory, so that a stale use tends to show.
#[derive(Debug, PartialEq)]
pub struct D(pub String);

pub fn d(name: &str) -> D {
    D(name.to_owned())
}

// The method names say nothing of how each takes `self`: the macro must not guess from names.
impl D {
    pub fn look(&self) -> &str {
        &self.0
    }

    pub fn touch(&mut self) -> &mut String {
        self.0.push('\'');
        &mut self.0
    }

    pub fn finish(self) -> usize {
        log(format_args!("finish {}", self.0));
        self.0.len()
    }
}

impl Drop for D {
    fn drop(&mut self) {
        log(format_args!("drop {}", self.0));
    }
}

/// Suspends once. The runner also cancels the thread here, and panics here.
#[cps] pub fn pause() {
    let fault = crate::runner::reach_pause();
    if fault == Some(crate::runner::Fault::Cancel) {
        loop {
            yield_now().await;
        }
    }
    yield_now().await;
    if fault == Some(crate::runner::Fault::Panic) {
        std::panic::resume_unwind(Box::new("injected"));
    }
}

/// Suspends once, then returns its argument.
#[cps] pub fn later<T: Send>(value: T) -> T {
    pause().await;
    value
}
