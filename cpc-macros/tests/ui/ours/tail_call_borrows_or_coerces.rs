use cpc_runtime::cps;

#[cps]
fn read(number: &u32) -> u32 {
    *number
}

#[cps(tail)]
fn borrows() -> u32 {
    let number = 1;
    read(&number).await
}

#[cps(tail)]
fn coerces() -> &'static [u8] {
    std::future::ready(b"bytes").await
}

fn main() {}
