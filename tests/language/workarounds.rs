//! One test for each row of the table of refusals in `docs/language.md`.

use crate::run;
use cpc_runtime::{cps, cps_block, yield_now};
use std::future::ready;
use std::sync::Mutex;

/// Runs the body as a cps function, and expects `true`.
macro_rules! workaround {
    ($name:ident $body:block) => {
        #[test]
        fn $name() {
            #[cps]
            fn works() -> bool $body
            assert!(run(works()));
        }
    };
}

workaround!(a_closure_consumes_a_variable_with_move_or_braces {
    let (first, second) = (String::from("a"), String::from("b"));
    yield_now().await;
    let (by_move, in_braces) = (move || first.into_bytes(), || { second }.into_bytes());
    let stored: [Box<dyn FnOnce() -> Vec<u8>>; 2] = [Box::new(by_move), Box::new(in_braces)];
    stored.map(|closure| closure()) == [b"a", b"b"]
});

workaround!(a_declaring_macro_is_written_as_an_expression {
    macro_rules! lock {
        ($mutex:expr) => { $mutex.lock().unwrap() };
    }
    let mutex = Mutex::new(1);
    let value = *lock!(mutex);
    yield_now().await;
    value == 1
});

workaround!(a_macro_of_several_statements_goes_in_a_closure {
    macro_rules! twice {
        ($list:ident) => { $list.push(1); $list.push(2); };
    }
    let mut list = Vec::new();
    let mut fill = || { let list = &mut list; twice!(list); };
    fill();
    yield_now().await;
    list == [1, 2]
});

workaround!(a_macro_moves_a_variable_that_is_rebound_in_a_block {
    macro_rules! boxed {
        ($value:expr) => { Box::new($value) };
    }
    let text = String::from("a");
    yield_now().await;
    #[allow(clippy::redundant_locals)]
    let moved = { let text = text; boxed!(text) };
    yield_now().await;
    *moved == "a"
});

workaround!(a_macro_that_awaits_goes_in_an_async_block {
    let (a, b) = async { futures::join!(ready(1), ready(2)) }.await;
    a + b == 3
});

workaround!(a_macro_returns_a_value_for_the_function_to_return {
    macro_rules! parsed {
        ($text:expr) => { $text.parse::<bool>().ok() };
    }
    let text = ready("true").await;
    let Some(value) = parsed!(text) else { return false };
    yield_now().await;
    value
});

workaround!(a_value_leaves_a_box_in_braces {
    let (whole, nested) = (Box::new(String::from("a")), (Box::new((String::from("b"), 0)),));
    yield_now().await;
    { *whole }.into_bytes() < { nested.0.0 }.into_bytes()
});

workaround!(a_part_is_bound_before_it_is_captured_or_adapted {
    let pair = ([1, 2].into_iter(), String::from("kept"));
    yield_now().await;
    let numbers = pair.0;
    numbers.map(|n| n * 2).eq([2, 4]) && pair.1 == "kept"
});

workaround!(an_argument_that_changes_the_receiver_is_evaluated_first {
    struct Counter(u32);
    impl Counter {
        #[cps]
        fn next(&mut self) -> u32 {
            self.0 += 1;
            self.0
        }
    }
    let mut counter = Counter(1);
    let (before, next) = (counter.0, counter.next().await);
    before.pow(next) == 1
});

workaround!(a_borrowed_closure_names_its_parameter_types {
    #[cps]
    fn apply(measure: &(dyn Fn(&str) -> usize + Sync)) -> usize {
        measure("four")
    }
    apply(&|text: &str| text.len()).await == 4
});

workaround!(a_guard_suspends_on_a_borrowed_element {
    let numbers = [1, 2];
    let element = &numbers[1];
    matches!(element, n if ready(*n == 2).await)
});

workaround!(fields_are_moved_one_by_one_before_a_refill {
    let mut pair = (String::from("a"), String::from("b"));
    let first = pair.0;
    pair.0 = ready(first + "c").await;
    pair == ("ac".into(), "b".into())
});

workaround!(a_macros_value_is_bound_before_a_method_is_called_on_it {
    macro_rules! doubled {
        ($number:expr) => { $number * 2 };
    }
    let mut number = 1u32;
    number += ready(1).await;
    let doubled = doubled!(number);
    doubled.pow(2) == 16
});

workaround!(a_macro_that_jumps_is_given_an_immutable_variable {
    macro_rules! or_break {
        ($option:expr) => { match $option { Some(value) => value, None => break } };
    }
    let (mut list, mut sum) = (vec![1, 2], 0);
    loop {
        let last = list.pop();
        sum += or_break!(last);
        yield_now().await;
    }
    sum == 3
});

workaround!(a_closure_takes_a_field_of_a_box_with_move {
    let pair = Box::new((String::from("a"), String::from("b")));
    ready(None).await.unwrap_or_else(move || pair.0 + "c") == "ac"
});

workaround!(a_macro_with_cfg_or_no_expansion_goes_in_a_block {
    macro_rules! count {
        ($counter:ident) => { #[cfg(test)] { $counter += 1; } };
    }
    macro_rules! nothing {
        () => {};
    }
    let mut count = ready(0).await;
    { count!(count); }
    { nothing!(); }
    yield_now().await;
    count == 1
});

workaround!(a_cps_block_awaits_what_an_async_block_cannot {
    #[cps]
    fn one() -> u8 {
        1
    }
    cps_block! { one().await + 1 }.await == 2
});

workaround!(a_box_of_unseen_type_is_emptied_in_braces_and_refilled {
    let mut boxed: Option<Box<String>> = ready(Some(Box::default())).await;
    let mut boxed = boxed.take().unwrap();
    *boxed = format!("{:?}", { *boxed }.into_bytes());
    yield_now().await;
    *boxed == "[]"
});

workaround!(a_guard_suspends_on_a_binding_of_a_visible_reference {
    let mut slots = [Some(String::from("a"))];
    #[allow(clippy::borrow_deref_ref, clippy::match_like_matches_macro)]
    match &mut *slots.first_mut().unwrap() {
        Some(text) if ready(text.as_str()).await == "a" => true,
        _ => false,
    }
});

workaround!(a_macro_that_never_returns_has_no_semicolon {
    macro_rules! fail {
        ($text:expr) => { panic!("{}", $text) };
    }
    let text = String::from("a");
    let length = if ready(true).await { text.len() } else { fail!(text) };
    ready(length).await == text.len()
});
