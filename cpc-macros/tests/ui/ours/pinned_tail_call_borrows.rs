use cpc_runtime::cps;

#[cps]
fn read(number: &u32) -> u32 {
    *number
}

#[cps(pinned, tail)]
fn borrows() -> u32 {
    let number = 1;
    read(&number).await
}

fn main() {}
