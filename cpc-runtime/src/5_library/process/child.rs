//! A running child with its pipes.

use super::exit::Process;
use super::{ChildStderr, ChildStdin, ChildStdout};
use crate::io::Read;
use crate::{cps, join};
use std::io;
use std::process::{ExitStatus, Output};

/// A child process, from [`Command::spawn`](super::Command::spawn).
///
/// Dropping it lets the child run on, unless [`kill_on_drop`](super::Command::kill_on_drop) is set.
/// Either way the child is reaped after it ends, even if no runtime is left.
#[derive(Debug)]
pub struct Child {
    process: Process,
    /// The child's standard input, if that is piped. Drop it to send the end of file.
    pub stdin: Option<ChildStdin>,
    /// The child's standard output, if that is piped.
    pub stdout: Option<ChildStdout>,
    /// The child's standard error, if that is piped.
    pub stderr: Option<ChildStderr>,
}

impl Child {
    pub(super) fn new(process: Process) -> io::Result<Self> {
        let mut child = Self { process, stdin: None, stdout: None, stderr: None };
        // The caller gets no means to stop it.
        child.register_pipes().inspect_err(|_| _ = child.start_kill())?;
        Ok(child)
    }

    fn register_pipes(&mut self) -> io::Result<()> {
        let (stdin, stdout, stderr) = self.process.take_pipes();
        self.stdin = stdin.map(ChildStdin::from_std).transpose()?;
        self.stdout = stdout.map(ChildStdout::from_std).transpose()?;
        self.stderr = stderr.map(ChildStderr::from_std).transpose()?;
        Ok(())
    }

    /// The process id, until a wait has seen the end. After that another process may have it.
    pub fn id(&self) -> Option<u32> {
        self.process.id()
    }

    /// Closes [`stdin`](Self::stdin) unless it has been taken, and waits for the end. Later calls
    /// return the same status.
    ///
    /// # Cancel safety
    /// The status is not lost. The standard input stays closed.
    #[cps(crate = crate)]
    pub fn wait(&mut self) -> io::Result<ExitStatus> {
        self.stdin = None;
        self.process.wait().await
    }

    /// The status, if the child has ended.
    pub fn try_wait(&mut self) -> io::Result<Option<ExitStatus>> {
        self.process.try_wait()
    }

    /// Sends `SIGKILL`, and does not wait. For a child that has ended it does nothing.
    pub fn start_kill(&mut self) -> io::Result<()> {
        self.process.kill()
    }

    /// Sends `SIGKILL`, and waits for the end.
    ///
    /// # Cancel safety
    /// The signal has been sent, and [`wait`](Self::wait) still gives the status.
    #[cps(crate = crate)]
    pub fn kill(&mut self) -> io::Result<()> {
        self.start_kill()?;
        self.wait().await?;
        Ok(())
    }

    /// Closes the standard input, reads the other two pipes to their ends together, and waits for
    /// the child. A stream that is not piped, or has been taken, gives no bytes.
    ///
    /// # Cancel safety
    /// The output is lost, and the `Child` is dropped.
    #[cps(crate = crate)]
    pub fn wait_with_output(mut self) -> io::Result<Output> {
        self.stdin = None;
        let (stdout, stderr) =
            join(read_all(self.stdout.take()), read_all(self.stderr.take())).await;
        let status = self.wait().await?;
        Ok(Output { status, stdout: stdout?, stderr: stderr? })
    }
}

#[cps(crate = crate)]
fn read_all<R: Read>(pipe: Option<R>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if let Some(mut pipe) = pipe {
        pipe.read_to_end(&mut bytes).await?;
    }
    Ok(bytes)
}
