//! A scope inside a future. Its children are futures too, which run only while it is polled, so
//! forgetting it leaves nothing running.

use super::{Scope, Spawner};
use crate::base::lock;
use crate::base::{Shrink, drop_quietly};
use crate::continuation::budget;
use crate::sync::{OneshotReceiver, OneshotSender, oneshot};
use crate::{JoinError, LocalCps, into_future};
use std::collections::{BTreeMap, VecDeque};
use std::future::poll_fn;
use std::marker::PhantomData;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, Wake, Waker, ready};

/// A child's call, and the passing on of its outcome.
type Child<'env> = Pin<Box<dyn Future<Output = ()> + Send + 'env>>;

#[derive(Default)]
pub(super) struct Turns {
    queue: Mutex<Queue>,
    is_cancelled: AtomicBool,
    unreported_panics: AtomicUsize,
}

#[derive(Default)]
struct Queue {
    /// By their numbers. One that is being polled is not here.
    children: BTreeMap<u64, (Child<'static>, Arc<Ticket>)>,
    spawned: u64,
    due: VecDeque<u64>,
    parent: Option<Waker>,
    has_ended: bool,
}

/// What a child shares with its handle. It is also the child's waker.
struct Ticket {
    turns: Weak<Turns>,
    number: u64,
    is_due: AtomicBool,
    is_cancelled: AtomicBool,
    is_finished: AtomicBool,
}

impl Wake for Ticket {
    fn wake(self: Arc<Self>) {
        if let Some(turns) = self.turns.upgrade().filter(|_| !self.is_due.swap(true, SeqCst)) {
            let mut queue = lock(&turns.queue);
            queue.due.push_back(self.number);
            let parent = queue.parent.take();
            drop(queue);
            parent.inspect(|parent| parent.wake_by_ref());
        }
    }
}

pub(super) struct Handle<T> {
    outcome: OneshotReceiver<Result<T, JoinError>>,
    ticket: Arc<Ticket>,
}

impl<T> Handle<T> {
    pub(super) fn cancel(&self) {
        self.ticket.is_cancelled.store(true, SeqCst);
        self.ticket.wake_by_ref();
    }

    pub(super) fn is_finished(&self) -> bool {
        self.ticket.is_finished.load(SeqCst)
    }

    pub(super) fn poll(&mut self, task: &mut Context<'_>) -> Poll<Result<T, JoinError>> {
        let outcome =
            ready!(Pin::new(&mut self.outcome).poll(task)).unwrap_or(Err(JoinError::new(None)));
        if outcome.as_ref().is_err_and(JoinError::is_panic)
            && let Some(turns) = self.ticket.turns.upgrade()
        {
            turns.unreported_panics.fetch_sub(1, SeqCst);
        }
        Poll::Ready(outcome)
    }
}

async fn run_child<T>(
    call: impl Future<Output = T>,
    turns: Arc<Turns>,
    ticket: Arc<Ticket>,
    outcome: OneshotSender<Result<T, JoinError>>,
) {
    let mut call = pin!(Some(call));
    let result = poll_fn(|task| {
        let turn = catch_unwind(AssertUnwindSafe(|| {
            let is_cancelled = ticket.is_cancelled.load(SeqCst) || turns.is_cancelled.load(SeqCst);
            let value = match call.as_mut().as_pin_mut().filter(|_| !is_cancelled) {
                Some(call) => Ok(ready!(call.poll(task))),
                None => Err(JoinError::new(None)),
            };
            call.set(None);
            Poll::Ready(value)
        }));
        turn.unwrap_or_else(|payload| {
            turns.unreported_panics.fetch_add(1, SeqCst);
            Poll::Ready(Err(JoinError::new(Some(payload))))
        })
    })
    .await;
    ticket.is_finished.store(true, SeqCst);
    drop_quietly(outcome.send(result));
}

impl Turns {
    /// `None` if the scope has ended.
    ///
    /// # Safety
    /// What the call and its value borrow outlives the scope.
    pub(super) unsafe fn spawn<T: Send>(
        self: &Arc<Self>,
        call: impl Future<Output = T> + Send,
    ) -> Option<Handle<T>> {
        let mut queue = Some(lock(&self.queue)).filter(|queue| !queue.has_ended)?;
        queue.spawned += 1;
        let ticket = Arc::new(Ticket {
            turns: Arc::downgrade(self),
            number: queue.spawned,
            is_due: false.into(),
            is_cancelled: false.into(),
            is_finished: false.into(),
        });
        let (sender, outcome) = oneshot();
        let child: Child<'_> = Box::pin(run_child(call, self.clone(), ticket.clone(), sender));
        // SAFETY: only `run` polls or drops a child, and leaves none behind. If it is forgotten, it
        // keeps the queue alive for ever.
        let child = unsafe { mem::transmute::<Child<'_>, Child<'static>>(child) };
        queue.children.insert(ticket.number, (child, ticket.clone()));
        drop(queue);
        ticket.wake_by_ref();
        Some(Handle { outcome, ticket })
    }

    pub(super) fn cancel(&self) {
        if !self.is_cancelled.swap(true, SeqCst) {
            let tickets: Vec<_> =
                lock(&self.queue).children.values().map(|(_, ticket)| ticket.clone()).collect();
            tickets.into_iter().for_each(Wake::wake);
        }
    }

    /// Polls each child that was due, while the turn lasts. `true` if that has ended the scope, which `may_end` allows.
    fn give_turns(&self, parent: &Waker, may_end: bool) -> bool {
        let kept = parent.clone();
        let mut queue = lock(&self.queue);
        let (due, earlier) = (queue.due.len(), queue.parent.replace(kept));
        drop((queue, earlier));
        for served in 0..due {
            if served != 0 && budget::turn_is_over() {
                parent.wake_by_ref();
                break;
            }
            budget::begin_branch();
            let Some(number) = lock(&self.queue).due.pop_front() else { break };
            let Some((mut child, ticket)) = lock(&self.queue).children.remove(&number) else {
                continue;
            };
            ticket.is_due.store(false, SeqCst);
            let was_cancelled = self.is_cancelled.load(SeqCst);
            if child.as_mut().poll(&mut Context::from_waker(&ticket.clone().into())).is_pending() {
                lock(&self.queue).children.insert(number, (child, ticket.clone()));
                // `cancel` has missed it meanwhile.
                if !was_cancelled && self.is_cancelled.load(SeqCst) {
                    ticket.wake();
                }
            }
        }
        let mut queue = lock(&self.queue);
        queue.due.shrink_if_sparse();
        queue.has_ended = may_end && queue.children.is_empty();
        queue.has_ended
    }
}

/// Cancels the children that are left, and those that their destructors spawn.
struct End(Arc<Turns>);

impl Drop for End {
    fn drop(&mut self) {
        loop {
            let mut queue = lock(&self.0.queue);
            let Some((_, (child, ticket))) = queue.children.pop_first() else {
                queue.has_ended = true;
                return;
            };
            drop(queue);
            drop_quietly(child);
            ticket.is_finished.store(true, SeqCst);
        }
    }
}

pub(super) async fn run<'env, C: LocalCps>(body: impl FnOnce(Scope<'env>) -> C) -> C::Value {
    let mut value = None;
    let end = End(Arc::default());
    let scope = Scope { spawner: Spawner::InTurns(end.0.clone()), env: PhantomData };
    let mut body = pin!(Some(into_future(body(scope))));
    poll_fn(|task| {
        if let Some(Poll::Ready(returned)) = body.as_mut().as_pin_mut().map(|body| body.poll(task))
        {
            value = Some(returned);
            body.set(None);
        }
        if end.0.give_turns(task.waker(), value.is_some()) {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    })
    .await;
    assert!(end.0.unreported_panics.load(SeqCst) == 0, "{}", super::UNREPORTED_PANIC);
    value.expect("the scope ends after its body")
}
