use crate::run;
use cpc_runtime::{BoxCps, cps, spawn, yield_now};
use std::collections::HashMap;
use std::sync::Arc;

trait Store: Send + Sync {
    #[cps(boxed)]
    fn get(&self, key: &str) -> Option<&str>;

    #[cps(boxed)]
    fn put(&mut self, key: &str, value: String);

    #[cps(boxed)]
    fn length_of(&self, key: &str) -> usize {
        self.get(key).await.map_or(0, str::len)
    }

    #[cps(boxed)]
    fn count(self: Arc<Self>) -> usize {
        yield_now().await;
        Arc::strong_count(&self)
    }
}

#[derive(Default)]
struct Memory(HashMap<String, String>);

impl Store for Memory {
    #[cps(boxed)]
    fn get(&self, key: &str) -> Option<&str> {
        yield_now().await;
        self.0.get(key).map(String::as_str)
    }

    #[cps(boxed)]
    fn put(&mut self, key: &str, value: String) {
        yield_now().await;
        self.0.insert(key.to_owned(), value);
    }
}

struct Prefixed<'a, S>(&'a str, S);

impl<S: Store> Store for Prefixed<'_, S> {
    #[cps(boxed)]
    fn get(&self, key: &str) -> Option<&str> {
        self.1.get(&format!("{}{key}", self.0)).await
    }

    #[cps(boxed)]
    fn put(&mut self, key: &str, value: String) {
        self.1.put(&format!("{}{key}", self.0), value).await;
    }

    #[cps(boxed)]
    fn length_of(&self, _: &str) -> usize {
        usize::MAX
    }
}

#[test]
fn methods_and_default_bodies_work_through_dyn() {
    #[cps]
    fn exercise(mut store: Box<dyn Store>) -> (usize, usize) {
        store.put("key", "value".into()).await;
        assert_eq!(store.get("key").await, Some("value"));
        let length = store.length_of("key").await;
        (length, spawn(Arc::<dyn Store>::from(store).count()).await.unwrap())
    }
    assert_eq!(run(exercise(Box::new(Memory::default()))), (5, 1));
    assert_eq!(run(exercise(Box::new(Prefixed("a/", Memory::default())))), (usize::MAX, 1));
}

#[test]
fn generic_code_dispatches_statically_and_can_be_spawned() {
    trait Source {
        #[cps]
        fn next(&mut self) -> u32;

        #[cps]
        fn two(&mut self) -> u32 {
            self.next().await + self.next().await
        }
    }
    impl<I: Iterator<Item = u32> + Send> Source for I {
        #[cps]
        fn next(&mut self) -> u32 {
            yield_now().await;
            Iterator::next(self).unwrap()
        }
    }
    #[cps]
    fn sum(mut source: impl Source + Send) -> u32 {
        source.two().await
    }
    assert_eq!(run(cpc_runtime::cps_block! { spawn(sum(3..)).await.unwrap() }), 7);
}

#[test]
fn local_methods_may_hold_what_is_not_send() {
    trait Counter {
        #[cps(local)]
        fn bump(&self) -> u32;
    }
    impl Counter for std::rc::Rc<std::cell::RefCell<u32>> {
        #[cps(local)]
        #[allow(clippy::await_holding_refcell_ref)]
        fn bump(&self) -> u32 {
            let mut count = self.borrow_mut();
            yield_now().await;
            *count += 1;
            *count
        }
    }
    assert_eq!(run(std::rc::Rc::new(std::cell::RefCell::new(1)).bump()), 2);
}

#[test]
fn a_table_of_handlers_recurses_without_native_stack() {
    type Handler = fn(u32) -> BoxCps<'static, u32>;
    const TABLE: [Handler; 2] =
        [|n| BoxCps::new(descend(n)), |n| BoxCps::new(std::future::ready(n))];
    #[cps]
    fn descend(n: u32) -> u32 {
        TABLE[usize::from(n == 1)](n - 1).await + 1
    }
    assert_eq!(run(TABLE[0](1_000_000)), 1_000_000);
}

#[test]
fn the_runtime_can_have_another_path() {
    mod facade {
        pub use cpc_runtime as threads;
    }
    #[facade::threads::cps(crate = facade::threads)]
    fn answer() -> u32 {
        facade::threads::yield_now().await;
        42
    }
    assert_eq!(run(answer()), 42);
}
