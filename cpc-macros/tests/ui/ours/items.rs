use cpc_runtime::cps;

#[cps]
struct NotAFunction;

#[cps]
async fn already_async() {}

#[cps]
const fn constant() {}

#[cps]
extern "C" fn foreign() {}

#[cpc_runtime::main]
fn with_parameters(_count: u32) {}

#[cpc_runtime::main]
fn without_body();

#[cpc_runtime::main]
async fn main() {}
