use cpc_runtime::{cps, yield_now};
use std::future::ready;

fn takes_text(_: &str) {}

#[cps(pinned)]
fn in_let() {
    let number: u32 = "text";
    yield_now().await;
}

#[cps(pinned)]
fn in_argument(number: u32) {
    yield_now().await;
    takes_text(number);
}

#[cps(pinned)]
fn awaited_argument() {
    takes_text(ready(1u8).await);
}

#[cps(pinned)]
fn in_assignment(mut name: String) {
    yield_now().await;
    name = 1u8;
}

#[cps(pinned)]
fn in_return(early: bool) -> u32 {
    yield_now().await;
    if early {
        return "early";
    }
    0
}

#[cps(pinned)]
fn unknown_method(name: String) {
    yield_now().await;
    name.missing();
}

#[cps(pinned)]
fn unknown_field(pair: (u8, u8)) -> u8 {
    yield_now().await;
    pair.2
}

#[cps(pinned)]
fn unknown_variable() {
    yield_now().await;
    takes_text(missing);
}

#[cps(pinned)]
fn not_awaitable() {
    7u8.await;
}

#[cps(pinned)]
fn question_mark_without_result() {
    ready("1".parse::<u8>()).await?;
}

#[cps(pinned)]
fn wrong_error() -> Result<u8, u8> {
    Ok(ready("1".parse::<u8>()).await?)
}

#[cps(pinned)]
fn staged_argument(mut numbers: Vec<u8>) {
    numbers.insert("first", ready(1).await);
}

#[cps(pinned)]
fn operator(number: u8) -> u8 {
    number + ready("text").await
}

#[cps(pinned)]
fn argument_of_a_last_use(mut numbers: Vec<u8>, name: String) {
    ready(()).await;
    numbers.push(name.len());
}

#[cps(pinned)]
fn value_of_a_last_use(numbers: Vec<u8>) -> String {
    ready(()).await;
    numbers.len()
}

#[cps(pinned)]
fn awaited_argument_of_a_method(mut numbers: Vec<u8>) -> Vec<u8> {
    numbers.push(ready("text").await);
    numbers
}

#[cps(pinned)]
fn arms(number: u8) {
    let _value = match number {
        0 => ready(1u8).await,
        _ => "text",
    };
}

fn main() {}
