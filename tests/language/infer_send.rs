//! The calls that must not be `Send` are in `cpc-macros/tests/ui/rustc/infer_send.rs`.

use crate::run;
use cpc_runtime::{cps, cps_block, spawn, timeout, yield_now};
use std::future::ready;
use std::rc::Rc;
use std::time::Duration;

macro_rules! on_route {
    ($route:ident) => {
        mod $route {
            use super::*;

            #[cps(infer_send, $route)]
            fn repeat<F: Future>(make: impl Fn() -> F, times: u32) -> Vec<F::Output> {
                let mut values = Vec::new();
                for _ in 0..times {
                    let value = timeout(Duration::MAX, make()).await;
                    values.push(value.unwrap());
                }
                values
            }

            #[cps(infer_send, $route)]
            fn patient<F: Future>(future: F) -> F::Output {
                yield_now().await;
                let value = timeout(Duration::MAX, future).await;
                value.unwrap()
            }

            #[cps(infer_send, tail, $route)]
            fn last<T>(value: T, turns: u32) -> T {
                if turns == 0 { value } else { last(value, turns - 1).await }
            }

            #[test]
            fn generic_code_needs_no_bounds_and_is_send_where_its_types_are() {
                let spawned = cps_block! { spawn(patient(ready(7))).await.unwrap() + spawn(last(1, 100_000)).await.unwrap() };
                assert_eq!(run(spawned), 8);
            }

            #[test]
            fn the_same_code_runs_on_what_is_not_send() {
                assert_eq!(*run(patient(ready(Rc::new(7)))), 7);
                assert_eq!(run(repeat(|| ready(Rc::new(1)), 2)), [1, 1].map(Rc::new));
            }

            #[test]
            fn a_default_method_gets_no_bound_on_self() {
                trait Named {
                    fn name(&self) -> String;
                    #[cps(infer_send, $route)]
                    fn length(&self) -> usize {
                        yield_now().await;
                        self.name().len()
                    }
                }
                impl Named for Rc<str> {
                    fn name(&self) -> String {
                        self.to_string()
                    }
                }
                assert_eq!(run(Rc::<str>::from("abc").length()), 3);
            }
        }
    };
}

on_route!(lifted);
on_route!(pinned);
