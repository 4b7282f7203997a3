use crate::run;
use cpc_runtime::{Runtime, cps, yield_now};
use std::fmt::Display;
use std::sync::Mutex;

/// A thread that keeps even a few frames for each call panics on this runtime.
fn cramped() -> Runtime {
    Runtime::builder().workers(1).frame_limit(1024).build().unwrap()
}

macro_rules! on_route {
    ($route:ident) => {
        mod $route {
            use super::*;

            #[cps(tail, $route)]
            fn is_even(n: u64) -> bool {
                if n == 0 { true } else { is_odd(n - 1).await }
            }

            #[cps(tail, $route)]
            fn is_odd(n: u64) -> bool {
                match n {
                    0 => false,
                    _ => return is_even(n - 1).await,
                }
            }

            #[test]
            fn ten_million_mutual_calls_run_in_constant_space() {
                assert!(cramped().block_on(is_even(10_000_000)));
            }

            #[test]
            fn tail_calls_need_no_option_and_may_follow_a_suspension() {
                #[cps($route)]
                fn drain(mut items: Vec<u64>, sum: u64) -> u64 {
                    yield_now().await;
                    match items.pop() {
                        Some(item) => drain(items, sum + item).await,
                        None => sum,
                    }
                }
                assert_eq!(cramped().block_on(drain((1..=100_000).collect(), 0)), 5_000_050_000);
            }

            #[test]
            #[should_panic(expected = "frames exceed the limit")]
            fn a_call_with_something_left_to_drop_keeps_its_frame() {
                #[cps($route)]
                fn count(n: u64, _kept: String) -> u64 {
                    yield_now().await;
                    if n == 0 { 0 } else { count(n - 1, String::new()).await }
                }
                cramped().block_on(count(1000, String::new()));
            }

            #[test]
            fn a_call_that_borrows_a_local_keeps_its_frame() {
                #[cps($route)]
                fn sum(numbers: &[u64; 4]) -> u64 {
                    yield_now().await;
                    // These frames would reuse the caller's, if it had been freed.
                    other([9; 4]).await;
                    numbers.iter().sum()
                }
                #[cps($route)]
                fn other(numbers: [u64; 4]) -> u64 {
                    let borrowed = &numbers;
                    yield_now().await;
                    borrowed[0]
                }
                #[cps($route)]
                fn owner(numbers: [u64; 4]) -> u64 {
                    sum(&numbers).await
                }
                assert_eq!(run(owner([1, 2, 3, 4])), 10);
            }

            #[test]
            fn a_value_that_coerces_is_not_passed_on_as_it_is() {
                #[cps($route)]
                fn number() -> Box<u8> {
                    yield_now().await;
                    Box::new(7)
                }
                #[cps($route)]
                fn shown() -> Box<dyn Display + Send> {
                    number().await
                }
                assert_eq!(run(shown()).to_string(), "7");
            }

            #[test]
            fn demanded_tail_calls_may_pass_on_what_the_caller_was_lent() {
                #[cps(tail, $route)]
                fn record(log: &Mutex<Vec<usize>>, rest: &[usize], name: String) -> String {
                    let Some((first, rest)) = rest.split_first() else { return name };
                    log.lock().unwrap().push(first + name.len());
                    yield_now().await;
                    record(log, rest, name).await
                }
                let (log, numbers) = (Mutex::new(Vec::new()), Vec::from_iter(0..1000));
                assert_eq!(cramped().block_on(record(&log, &numbers, "ab".into())), "ab");
                assert_eq!(log.into_inner().unwrap(), Vec::from_iter(2..1002));
            }

            #[test]
            fn a_method_and_an_arm_that_takes_its_scrutinee_make_tail_calls() {
                struct Counter(usize);
                impl Counter {
                    #[cps($route)]
                    fn count(&mut self, mut words: Vec<String>, _label: &str) -> usize {
                        yield_now().await;
                        match words.pop() {
                            Some(word) => {
                                self.0 += String::into_bytes(word).len();
                                self.count(words, "next").await
                            }
                            None => self.0,
                        }
                    }
                }
                assert_eq!(
                    cramped().block_on(Counter(0).count(vec!["ab".into(); 1000], "first")),
                    2000
                );
            }

            #[test]
            fn what_a_call_may_borrow_or_must_outlive_stays_until_it_returns() {
                struct Noted<'a>(&'a Mutex<Vec<&'static str>>, &'static str);
                impl Drop for Noted<'_> {
                    fn drop(&mut self) {
                        self.0.lock().unwrap().push(self.1);
                    }
                }
                #[cps]
                fn work(log: &Mutex<Vec<&'static str>>, bytes: &mut [u8]) {
                    yield_now().await;
                    bytes.fill(7);
                    log.lock().unwrap().push("work");
                }
                #[cps]
                fn literal(log: &Mutex<Vec<&'static str>>) {
                    work(log, [0; 9000].as_mut_slice()).await
                }
                #[cps]
                fn range(log: &Mutex<Vec<&'static str>>) {
                    let _kept = &Noted(log, "start")..&Noted(log, "end");
                    literal(log).await
                }
                #[cps($route)]
                fn scrutinee(log: &Mutex<Vec<&'static str>>) {
                    match Noted(log, "scrutinee") {
                        Noted(_, "other") => {}
                        _ => range(log).await,
                    }
                }
                let log = Mutex::default();
                run(scrutinee(&log));
                assert_eq!(*log.lock().unwrap(), ["work", "end", "start", "scrutinee"]);
            }
        }
    };
}

on_route!(lifted);
on_route!(pinned);
