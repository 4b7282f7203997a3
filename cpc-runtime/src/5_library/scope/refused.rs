//! Ways around scopes and blocking sections that must not compile.
//!
//! A child cannot borrow from the scope's own body, whose frame goes first:
//!
//! ```compile_fail,E0597
//! use cpc_runtime::{block_on, cps_block, scope};
//! block_on(scope(|children| cps_block! {
//!     let local = String::new();
//!     children.spawn(std::future::ready(&local));
//! }));
//! ```
//!
//! Nor from the closure that makes the body:
//!
//! ```compile_fail,E0597
//! use cpc_runtime::{block_on, scope, yield_now};
//! block_on(scope(|children| {
//!     let local = String::new();
//!     children.spawn(std::future::ready(&local));
//!     yield_now()
//! }));
//! ```
//!
//! A scope cannot be made to accept shorter borrows:
//!
//! ```compile_fail
//! use cpc_runtime::Scope;
//! fn shorten<'short, 'long: 'short>(scope: Scope<'long>) -> Scope<'short> {
//!     scope
//! }
//! ```
//!
//! What is lent cannot be dropped by a branch that runs beside the scope:
//!
//! ```compile_fail,E0505
//! use cpc_runtime::{block_on, join, scope};
//! let lent = String::new();
//! let lends = scope(|children| children.spawn(std::future::ready(&lent)));
//! block_on(join(lends, async move { drop(lent) }));
//! ```
//!
//! A scope that borrows cannot be spawned, which would let it outlive the lender:
//!
//! ```compile_fail,E0597
//! use cpc_runtime::{scope, spawn};
//! let lent = String::new();
//! let borrowed = &lent;
//! spawn(scope(move |children| children.spawn(std::future::ready(borrowed))));
//! ```
//!
//! Neither a scope nor a section is a future, which could be forgotten while it lends to an OS thread:
//!
//! ```compile_fail,E0277
//! let _ = async { cpc_runtime::scope(|_| cpc_runtime::yield_now()).await };
//! ```
//!
//! ```compile_fail,E0277
//! let _ = async { cpc_runtime::blocking(|| ()).await };
//! ```
//!
//! A child must be `Send`:
//!
//! ```compile_fail,E0277
//! use cpc_runtime::{block_on, scope};
//! let lent = std::cell::Cell::new(0);
//! block_on(scope(|children| children.spawn(std::future::ready(&lent))));
//! ```
//!
//! So must a value that waits, in a scope or a fork, while its thread may move:
//!
//! ```compile_fail,E0277
//! use cpc_runtime::{BoxCps, scope};
//! let _ = BoxCps::new(scope(|_| async { std::rc::Rc::new(0) }));
//! ```
//!
//! ```compile_fail,E0277
//! use cpc_runtime::{BoxCps, join, yield_now};
//! let _ = BoxCps::new(join(async { std::rc::Rc::new(0) }, yield_now()));
//! ```
//!
//! A wrapper does not make a local call mobile:
//!
//! ```compile_fail,E0277
//! use cpc_runtime::{local_block, spawn, timeout};
//! spawn(timeout(std::time::Duration::MAX, local_block! {}));
//! ```
