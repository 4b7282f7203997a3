//! Describing a child, and starting it.

use super::Child;
use super::exit::Process;
use crate::{Cps, cps};
use std::ffi::OsStr;
use std::io;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{self, ExitStatus, Output, Stdio};

/// A builder of child processes, like [`std::process::Command`].
///
/// ```
/// use cpc_runtime::process::Command;
///
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let output = Command::new("echo").arg("hello").output().await?;
///     assert_eq!(output.stdout, b"hello\n");
///     Ok(())
/// }
/// ```
#[derive(Debug)]
pub struct Command {
    inner: process::Command,
    kill_on_drop: bool,
}

/// Settings that go straight to `std`'s command.
macro_rules! settings {
    ($($(#[$doc:meta])* $name:ident($($parameter:ident: $type:ty),*);)*) => {$(
        $(#[$doc])*
        pub fn $name(&mut self $(, $parameter: $type)*) -> &mut Self {
            self.inner.$name($($parameter),*);
            self
        }
    )*};
}

impl Command {
    /// A command for `program`, with no arguments. It inherits the environment, the directory and
    /// the standard streams.
    pub fn new(program: impl AsRef<OsStr>) -> Self {
        process::Command::new(program).into()
    }

    settings! {
        /// Adds an argument. No shell reads it.
        arg(argument: impl AsRef<OsStr>);
        /// Adds several arguments.
        args(arguments: impl IntoIterator<Item: AsRef<OsStr>>);
        /// Sets the name that the program sees as its own.
        arg0(name: impl AsRef<OsStr>);
        /// Sets a variable of the environment.
        env(name: impl AsRef<OsStr>, value: impl AsRef<OsStr>);
        /// Sets several variables.
        envs(variables: impl IntoIterator<Item = (impl AsRef<OsStr>, impl AsRef<OsStr>)>);
        /// Leaves a variable out of the environment.
        env_remove(name: impl AsRef<OsStr>);
        /// Leaves out every variable, inherited or set so far.
        env_clear();
        /// Sets the working directory.
        current_dir(directory: impl AsRef<Path>);
        /// Sets the standard input. With [`Stdio::piped`], it is [`Child::stdin`].
        stdin(stream: impl Into<Stdio>);
        /// Sets the standard output. With [`Stdio::piped`], it is [`Child::stdout`].
        stdout(stream: impl Into<Stdio>);
        /// Sets the standard error. With [`Stdio::piped`], it is [`Child::stderr`].
        stderr(stream: impl Into<Stdio>);
        /// Sets the user.
        uid(id: u32);
        /// Sets the group.
        gid(id: u32);
        /// Sets the process group. With 0 the child leads a new one.
        process_group(id: i32);
    }

    /// Whether to kill the child when its [`Child`] is dropped, or its [`status`](Self::status) or
    /// [`output`](Self::output) is cancelled. By default it runs on.
    pub fn kill_on_drop(&mut self, kill_on_drop: bool) -> &mut Self {
        self.kill_on_drop = kill_on_drop;
        self
    }

    /// What [`kill_on_drop`](Self::kill_on_drop) has set.
    pub fn get_kill_on_drop(&self) -> bool {
        self.kill_on_drop
    }

    /// The command of `std` inside, for its getters.
    pub fn as_std(&self) -> &process::Command {
        &self.inner
    }

    /// The command of `std` inside, for settings such as `pre_exec`.
    pub fn as_std_mut(&mut self) -> &mut process::Command {
        &mut self.inner
    }

    /// The command of `std` inside, which knows nothing of `kill_on_drop`.
    pub fn into_std(self) -> process::Command {
        self.inner
    }

    /// Starts the child. It holds up the worker until the program has been loaded.
    ///
    /// # Errors
    /// Those of `std`. Pipes belong to the current runtime, so outside one a child that has any is
    /// killed, and this fails.
    pub fn spawn(&mut self) -> io::Result<Child> {
        Child::new(self.start()?)
    }

    /// Starts the child at once, and returns a call that waits for its end. Its pipes are closed.
    ///
    /// # Cancel safety
    /// As for dropping a [`Child`].
    pub fn status(&mut self) -> impl Cps<Output = io::Result<ExitStatus>> + Send + use<> {
        status_of(self.start())
    }

    /// Makes the standard output and error pipes, starts the child at once, and returns a call that
    /// is [`Child::wait_with_output`]. Unlike with `std`, the standard input is inherited by default.
    ///
    /// # Cancel safety
    /// As for `wait_with_output`.
    pub fn output(&mut self) -> impl Cps<Output = io::Result<Output>> + Send + use<> {
        output_of(self.stdout(Stdio::piped()).stderr(Stdio::piped()).start())
    }

    fn start(&mut self) -> io::Result<Process> {
        Ok(Process::new(self.inner.spawn()?, self.kill_on_drop))
    }
}

impl From<process::Command> for Command {
    fn from(inner: process::Command) -> Self {
        Self { inner, kill_on_drop: false }
    }
}

#[cps(crate = crate)]
fn status_of(started: io::Result<Process>) -> io::Result<ExitStatus> {
    let mut process = started?;
    drop(process.take_pipes());
    process.wait().await
}

#[cps(crate = crate)]
fn output_of(started: io::Result<Process>) -> io::Result<Output> {
    let child = Child::new(started?)?;
    child.wait_with_output().await
}
