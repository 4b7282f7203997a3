//! Learning that a child has ended.
//!
//! A wait registers with the runtime that it runs on. So a child belongs to no runtime, and takes
//! no descriptor while nobody waits.

use super::orphans;
use crate::base::sys;
use crate::continuation::budget;
use crate::cps;
use crate::io::Descriptor;
use crate::signal::unix::{SignalKind, signal};
use std::io::{self, ErrorKind};
use std::process::{Child, ChildStderr, ChildStdin, ChildStdout, ExitStatus};

/// A child that is reaped, by a wait or after it is dropped.
#[derive(Debug)]
pub(super) struct Process {
    state: State,
    kill_on_drop: bool,
}

#[derive(Debug)]
enum State {
    /// Not reaped, so its id is still its own.
    Running(Child),
    Ended(ExitStatus),
    /// Something else has reaped it, as the OS does while `SIGCHLD` is ignored.
    Lost,
}

impl Process {
    pub(super) fn new(child: Child, kill_on_drop: bool) -> Self {
        Self { state: State::Running(child), kill_on_drop }
    }

    pub(super) fn take_pipes(
        &mut self,
    ) -> (Option<ChildStdin>, Option<ChildStdout>, Option<ChildStderr>) {
        let State::Running(child) = &mut self.state else { return (None, None, None) };
        (child.stdin.take(), child.stdout.take(), child.stderr.take())
    }

    pub(super) fn id(&self) -> Option<u32> {
        if let State::Running(child) = &self.state { Some(child.id()) } else { None }
    }

    pub(super) fn kill(&mut self) -> io::Result<()> {
        if let State::Running(child) = &mut self.state { child.kill() } else { Ok(()) }
    }

    pub(super) fn try_wait(&mut self) -> io::Result<Option<ExitStatus>> {
        let result = match &mut self.state {
            State::Running(child) => child.try_wait(),
            State::Ended(status) => Ok(Some(*status)),
            State::Lost => Err(io::Error::from_raw_os_error(libc::ECHILD)),
        };
        match &result {
            Ok(Some(status)) => self.state = State::Ended(*status),
            Err(error) if error.raw_os_error() == Some(libc::ECHILD) => self.state = State::Lost,
            _ => {}
        }
        result
    }

    #[cps(crate = crate)]
    pub(super) fn wait(&mut self) -> io::Result<ExitStatus> {
        budget::pay().await;
        if let Some(status) = self.try_wait()? {
            return Ok(status);
        }
        let Some(pidfd) = self.id().and_then(sys::pidfd) else {
            return self.wait_by_signal().await;
        };
        let pidfd = Descriptor::new(pidfd)?;
        pidfd.read_with(move |_| self.try_wait()?.ok_or(ErrorKind::WouldBlock.into())).await
    }

    /// Where there is no pidfd. The signal does not say which child it is for, so each wait looks.
    #[cps(crate = crate)]
    fn wait_by_signal(&mut self) -> io::Result<ExitStatus> {
        let mut exits = signal(SignalKind::child())?;
        loop {
            if let Some(status) = self.try_wait()? {
                return Ok(status);
            }
            if exits.recv().await.is_none() {
                return Err(io::Error::other("the runtime has shut down during the wait"));
            }
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let State::Running(mut child) = std::mem::replace(&mut self.state, State::Lost)
            && orphans::is_running(&mut child)
        {
            if self.kill_on_drop {
                let _ = child.kill();
            }
            orphans::adopt(child);
        }
    }
}

#[cfg(all(test, not(cpc_loom), not(miri)))]
mod tests {
    use super::*;
    use crate::{block_on, join_all, timeout};
    use std::process::Command;
    use std::time::{Duration, Instant};

    #[test]
    fn without_a_pidfd_each_wait_gets_the_status_of_its_own_child() {
        let start = |code| {
            let script = format!("sleep 0.0{code}; exit {code}");
            Process::new(Command::new("sh").args(["-c", &script]).spawn().unwrap(), true)
        };
        let (mut children, began) = (Vec::from_iter((0..8).map(start)), Instant::now());
        let waits = join_all(children.iter_mut().map(|child| child.wait_by_signal()));
        let patience = Duration::from_secs(60);
        let statuses = block_on(timeout(patience, waits)).unwrap();
        assert!(began.elapsed() < patience, "a wait was not woken");
        assert!(statuses.into_iter().map(|status| status.unwrap().code().unwrap()).eq(0..8));
    }
}
