//! A destructor that panics, which the generator's programs cannot have.

use crate::run;
use cpc_runtime::cps;
use std::future::ready;
use std::panic::{catch_unwind, resume_unwind};
use std::sync::Mutex;

struct Noisy<'a>(&'a Log, &'static str);

impl Drop for Noisy<'_> {
    fn drop(&mut self) {
        self.0.0.lock().unwrap().push(self.1);
        if self.1 == "bomb" {
            resume_unwind(Box::new(()));
        }
    }
}

#[derive(Default)]
struct Log(Mutex<Vec<&'static str>>);

impl Log {
    fn waits(&self) -> Noisy<'_> {
        self.noisy("waits")
    }

    fn bomb(&self) -> Noisy<'_> {
        self.noisy("bomb")
    }

    fn noisy(&self, name: &'static str) -> Noisy<'_> {
        Noisy(self, name)
    }
}

impl Noisy<'_> {
    fn pair(&self, _: &Self) -> (Self, Self) {
        (self.0.noisy("first"), self.0.noisy("second"))
    }
}

macro_rules! drops_as_async_fn_does {
    ($test:ident, |$log:ident| $body:block) => {
        #[test]
        fn $test() {
            #[cps(lifted)]
            fn ours($log: &Log) $body
            async fn oracle($log: &Log) $body
            let logs = [Log::default(), Log::default()];
            assert!(catch_unwind(|| run(ours(&logs[0]))).is_err());
            assert!(catch_unwind(|| run(oracle(&logs[1]))).is_err());
            let [ours, oracle] = logs.map(|log| log.0.into_inner().unwrap());
            assert_eq!(ours, oracle);
        }
    };
}

drops_as_async_fn_does!(temporaries_go_before_a_new_variable, |log| {
    let _pair = ready(&log.waits()).await.pair(&log.bomb());
});

drops_as_async_fn_does!(temporaries_go_before_the_bindings_of_a_pattern, |log| {
    let (_kept, _) = ready(&log.waits()).await.pair(&log.bomb());
});

drops_as_async_fn_does!(the_bindings_of_a_tuple_go_in_reverse, |log| {
    let (_first, _second) = ready(&log.waits()).await.pair(&log.bomb());
});

drops_as_async_fn_does!(temporaries_go_before_a_new_slot, |log| {
    let _pair: (_, _) = ready(&log.waits()).await.pair(&log.bomb());
    ready(()).await;
});
