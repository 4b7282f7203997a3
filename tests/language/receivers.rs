//! A closure with one capture must have that capture's layout. These run it on awkward types.

use crate::run;
use cpc_runtime::{cps, yield_now};
use std::sync::Arc;

#[derive(Clone)]
struct Wrapped<T>(T, #[expect(dead_code)] Arc<()>);

impl<T> Wrapped<T> {
    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }
    fn address_mut(&mut self) -> usize {
        self.address()
    }
    fn into_inner(self) -> T {
        self.0
    }
}

#[cps]
fn each_kind<T: Clone + Send + Sync>(value: T) -> T {
    let owners = Arc::new(());
    let shared = Wrapped(value, owners.clone());
    let (mut unique, moved, pair) =
        (shared.clone(), shared.clone(), (shared.clone(), shared.clone()));
    let addresses = (shared.address(), unique.address(), pair.1.address());
    yield_now().await;
    assert_eq!((shared.address(), unique.address_mut(), pair.1.address()), addresses);
    drop(pair.0.into_inner());
    let value = moved.into_inner();
    yield_now().await;
    assert_eq!(Arc::strong_count(&owners), 4);
    value
}

#[test]
fn last_uses_borrow_in_place_or_move_whatever_the_size_and_alignment() {
    #[derive(Clone, Debug, PartialEq)]
    #[repr(align(512))]
    struct Aligned(u8);
    run(each_kind(()));
    assert_eq!(run(each_kind(7u8)), 7);
    assert_eq!(run(each_kind(Aligned(7))), Aligned(7));
    assert_eq!(run(each_kind([7u64; 1000])), [7; 1000]);
    assert_eq!(run(each_kind(String::from("text"))), "text");
}

#[test]
fn receivers_of_a_pointers_size_or_none_are_told_apart() {
    struct Empty;
    impl Empty {
        fn take(self) -> u8 {
            1
        }
    }
    #[cps]
    fn both() -> (usize, bool, u8) {
        let (borrowed, moved, empty) = (Arc::new(1), Arc::new(2), Empty);
        let weak = Arc::downgrade(&borrowed);
        yield_now().await;
        let copy = borrowed.clone();
        let unboxed = Box::new(moved).unbox();
        (weak.strong_count(), *copy + *unboxed == 3, empty.take())
    }
    trait Unbox<T> {
        fn unbox(self: Box<Self>) -> T;
    }
    impl<T> Unbox<T> for T {
        fn unbox(self: Box<Self>) -> T {
            *self
        }
    }
    assert_eq!(run(both()), (2, true, 1));
}
