use cpc_runtime::{cps, yield_now};

#[cps(pinned)]
fn use_after_move(name: String) {
    drop(name);
    yield_now().await;
    println!("{name}");
}

#[cps(pinned)]
fn use_after_move_by_method(name: String) {
    yield_now().await;
    name.into_bytes();
    name.len();
}

#[cps(pinned)]
fn two_mutable_borrows(mut name: String) {
    let first = &mut name;
    yield_now().await;
    name.push('a');
    first.push('b');
}

#[cps(pinned)]
fn outlives_its_block() {
    let borrowed;
    {
        let owner = String::new();
        borrowed = &owner;
        yield_now().await;
    }
    println!("{borrowed}");
}

#[cps(pinned)]
fn returns_a_local(_: &str) -> &str {
    let owner = String::new();
    yield_now().await;
    &owner
}

#[cps(pinned)]
fn after_the_last_suspension() {
    yield_now().await;
    let name = String::new();
    name.push('a');
}

#[cps(pinned)]
fn uninitialised(flag: bool) {
    let name: String;
    if flag {
        name = String::new();
    }
    yield_now().await;
    drop(name);
}

#[cps(pinned)]
fn not_unsafe(bytes: Vec<u8>) {
    yield_now().await;
    String::from_utf8_unchecked(bytes);
}

#[cps(pinned)]
fn argument_borrows_the_receiver(mut items: Vec<Option<u8>>) {
    items.push(std::future::ready(Vec::pop(&mut items).flatten()).await);
}

fn main() {}
