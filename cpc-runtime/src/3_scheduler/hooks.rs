//! Code from outside that runs around an OS thread's work.

use crate::base::{Opaque, quietly};

type Hook = Opaque<dyn Fn() + Send + Sync>;

/// Calls its argument once, with another library's thread-local state in place.
pub(crate) type Wrapper = Opaque<dyn Fn(&mut dyn FnMut()) + Send + Sync>;

#[derive(Clone, Debug, Default)]
pub(crate) struct Hooks {
    pub(crate) on_start: Option<Hook>,
    pub(crate) on_stop: Option<Hook>,
    pub(crate) wrapper: Option<Wrapper>,
}

impl Hooks {
    /// For the whole life of an OS thread. Others count on its work, so it outlives a hook's panic.
    pub(crate) fn around_os_thread(&self, work: impl FnOnce()) {
        self.on_start.iter().for_each(|hook| quietly(&**hook));
        work();
        self.on_stop.iter().for_each(|hook| quietly(&**hook));
    }

    /// For running threads or a blocking closure, on any OS thread.
    pub(crate) fn around_user_code(&self, run: &mut dyn FnMut()) {
        match &self.wrapper {
            Some(wrapper) => wrapper(run),
            None => run(),
        }
    }
}
