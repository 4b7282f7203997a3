//! The macros that stand in expressions.

/// Makes a call from a block, as `async move { .. }` makes a future.
///
/// Each variable that the block names is moved or copied into it, whole. To borrow one, bind a
/// reference first. A closure variable that the block only calls needs `let f = f;` inside it.
///
/// ```
/// use cpc_runtime::{cps_block, spawn, yield_now};
///
/// #[cpc_runtime::main]
/// fn main() {
///     let numbers = vec![1, 2, 3];
///     let sum = spawn(cps_block! {
///         yield_now().await;
///         numbers.iter().sum::<i32>()
///     });
///     assert_eq!(sum.await.unwrap(), 6);
/// }
/// ```
#[macro_export]
macro_rules! cps_block {
    ($($body:tt)*) => { $crate::__private::block!([crate = $crate] $($body)*) };
}

/// Like [`cps_block!`], for a block that may hold values that are not `Send`.
///
/// ```
/// use cpc_runtime::{local_block, spawn_local, yield_now};
///
/// #[cpc_runtime::main]
/// fn main() {
///     let shared = std::rc::Rc::new(7);
///     let thread = spawn_local(local_block! {
///         yield_now().await;
///         *shared
///     });
///     assert_eq!(thread.await.unwrap(), 7);
/// }
/// ```
#[macro_export]
macro_rules! local_block {
    ($($body:tt)*) => { $crate::__private::block!([crate = $crate, local] $($body)*) };
}

/// Waits for the first of several calls or futures, cancels the others, and runs its handler.
///
/// Each branch is `pattern = call, if condition => handler`, where the condition is optional. The calls
/// may borrow. A handler runs after all have ended, and may await, `break`, `continue`, `return` or use `?`.
///
/// A branch is disabled if its condition is false, or once its value has not matched its pattern. If
/// all are, a last branch `else => handler` runs. The calls get their turns in order from a random one
/// on, which the seed decides in [deterministic mode](crate::Builder::deterministic). After `biased;`
/// the first always goes first.
///
/// To keep a call across the rounds of a loop, make it a future with `Box::pin(into_future(call))`, and
/// select on `&mut` that. The macro also works in `async` code, as under [`into_future`](crate::into_future()).
///
/// # Cancel safety
/// As for the function [`select`](crate::select()).
///
/// # Panics
/// If all branches are disabled and there is no `else`.
///
/// ```
/// use cpc_runtime::{select, sleep, sync::channel};
/// use std::time::Duration;
///
/// #[cpc_runtime::main]
/// fn main() {
///     let ((sender, numbers), (_stop, stopped)) = (channel(4), channel::<()>(1));
///     sender.send(7).await.unwrap();
///     let mut sum = 0;
///     loop {
///         select! {
///             Ok(number) = numbers.recv(), if sum < 100 => sum += number,
///             _ = stopped.recv() => return,
///             () = sleep(Duration::from_millis(10)) => break,
///         }
///     }
///     assert_eq!(sum, 7);
/// }
/// ```
#[macro_export]
macro_rules! select {
    (@write_the_full_path_of_this_macro) => { $crate::__private::OwnMacro };
    ($($input:tt)*) => { $crate::__private::choice!([$crate] select $($input)*) };
}

/// Runs any number of calls or futures in turns, and gives a tuple of their values. The calls may borrow.
///
/// # Cancel safety
/// As for the function [`join`](crate::join()).
///
/// ```
/// use cpc_runtime::{cps_block, join, yield_now};
///
/// #[cpc_runtime::main]
/// fn main() {
///     let values = join!(cps_block! { 1 }, async { "two" }, yield_now());
///     assert_eq!(values, (1, "two", ()));
/// }
/// ```
#[macro_export]
macro_rules! join {
    (@write_the_full_path_of_this_macro) => { $crate::__private::OwnMacro };
    ($($input:tt)*) => { $crate::__private::choice!([$crate] join $($input)*) };
}

/// Like [`join!`](crate::join!), for calls that return `Result`. The first error cancels the others, and is the value.
///
/// # Cancel safety
/// As for the function [`join`](crate::join()).
///
/// ```
/// use cpc_runtime::try_join;
/// use std::future::{pending, ready};
///
/// #[cpc_runtime::main]
/// fn main() {
///     let outcome: Result<(u8, u8), _> = try_join!(pending(), ready(Err("refused")));
///     assert_eq!(outcome, Err("refused"));
/// }
/// ```
#[macro_export]
macro_rules! try_join {
    (@write_the_full_path_of_this_macro) => { $crate::__private::OwnMacro };
    ($($input:tt)*) => { $crate::__private::choice!([$crate] try_join $($input)*) };
}
