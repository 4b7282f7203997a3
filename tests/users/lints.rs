//! A user's crate under the strictest settings. `tests/user_crate.rs` builds it in each edition.
#![forbid(unsafe_code)]
#![deny(warnings, missing_docs, rust_2018_idioms, clippy::all, clippy::pedantic)]

use cpc_runtime::{cps, cps_block, join, select, spawn, try_join, yield_now};
use std::cell::RefCell;
use std::fmt::Write;
use std::sync::Mutex;

thread_local! {
    static DROPS: RefCell<Vec<&'static str>> = const { RefCell::new(Vec::new()) };
}

struct Noisy(&'static str);

impl Noisy {
    fn name(&self) -> Option<&'static str> {
        Some(self.0).filter(|name| !name.is_empty())
    }
}

impl Drop for Noisy {
    fn drop(&mut self) {
        DROPS.with_borrow_mut(|drops| drops.push(self.0));
    }
}

trait Shape {
    #[cps]
    fn area(&self) -> u32;

    #[cps(boxed)]
    fn describe(&self, unit: &str) -> String {
        format!("some {unit}")
    }
}

struct Square(u32);

impl Shape for Square {
    #[cps]
    fn area(&self) -> u32 {
        yield_now().await;
        self.0 * self.0
    }
}

#[cps]
fn first_word<'a>(text: &'a str, separator: &str) -> &'a str {
    yield_now().await;
    text.split(separator).next().unwrap_or(text)
}

#[cps]
fn report(shapes: Vec<Square>, (title, _): (String, u8)) -> Result<String, std::fmt::Error> {
    let mut text = String::new();
    let parts = (title.to_uppercase(), Mutex::new(0));
    for shape in &shapes {
        match shape.area().await {
            0 => continue,
            area if area > first_word("1 2", " ").await.parse().unwrap_or(0) => write!(text, "{area} ")?,
            _ => return Ok(shape.describe("cm").await),
        }
        *parts.1.lock().unwrap() += 1;
    }
    text.push_str(first_word(&parts.0, &String::from("!")).await);
    let ((), word) = join!(yield_now(), first_word("a b", " "));
    let (number,) = try_join!(std::future::ready(Ok::<_, std::fmt::Error>(1)))?;
    select! {
        Some(mut copy) = std::future::ready(Some(number)), if !word.is_empty() => {
            copy += 1;
            assert_eq!(copy, 2);
        }
        else => return Err(std::fmt::Error),
    }
    assert!(!text.is_empty());
    Ok(text)
}

#[cps(tail)]
fn countdown(n: u32) -> u32 {
    if n == 0 { 0 } else { countdown(n - 1).await }
}

/// Both scopes differ between the editions. A cps function follows 2024 in either.
#[cps]
fn temporary_scopes() -> usize {
    if let Some(name) = Noisy("").name() {
        yield_now().await;
        return name.len();
    } else if countdown(1).await == 0 {
        drop(Noisy("else"));
    }
    let cell = RefCell::new(Noisy("local"));
    Noisy("tail").0.len() + cell.borrow().0.len()
}

/// Clippy has opinions on these arguments, which the macro must leave as they are.
#[cps]
fn last_uses(name: Option<String>, size: Option<usize>) -> usize {
    let (sender, receiver) = std::sync::mpsc::channel();
    yield_now().await;
    sender.send(()).unwrap();
    name.expect("it is given").len() + size.unwrap_or(1) + receiver.try_iter().count()
}

#[cpc_runtime::main(workers = 1)]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    let text = spawn(report(vec![Square(0), Square(3)], ("total!".into(), 0))).await??;
    let length = spawn(cps_block! { text.len() + temporary_scopes().await }).await?;
    assert_eq!(length, 16);
    assert_eq!(last_uses(Some("a".into()), None).await, 3);
    DROPS.with_borrow(|drops| assert_eq!(*drops, ["", "else", "tail", "local"]));
    Ok(())
}
