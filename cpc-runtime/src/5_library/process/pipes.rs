//! Our ends of a child's standard streams.

use crate::Cps;
use crate::io::{Descriptor, Read, Write};
use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::process::{self, Stdio};

macro_rules! pipe {
    ($(#[$doc:meta])* $name:ident($end:ty)) => {
        $(#[$doc])*
        #[derive(Debug)]
        pub struct $name(Descriptor<$end>);

        impl $name {
            /// Registers a pipe of `std` with the current runtime. It fails outside a runtime.
            pub fn from_std(pipe: process::$name) -> io::Result<Self> {
                Descriptor::new(OwnedFd::from(pipe).into()).map(Self)
            }

            /// Leaves the event loop, and returns the descriptor in blocking mode.
            pub fn into_owned_fd(self) -> io::Result<OwnedFd> {
                self.0.into_inner().map(OwnedFd::from)
            }
        }

        /// Connects it to another child.
        impl TryFrom<$name> for Stdio {
            type Error = io::Error;

            fn try_from(pipe: $name) -> io::Result<Self> {
                pipe.into_owned_fd().map(Self::from)
            }
        }

        impl AsFd for $name {
            fn as_fd(&self) -> BorrowedFd<'_> {
                self.0.as_fd()
            }
        }

        impl AsRawFd for $name {
            fn as_raw_fd(&self) -> RawFd {
                self.as_fd().as_raw_fd()
            }
        }
    };
}

pipe! {
    /// The pipe to a child's standard input. Dropping it sends the end of file.
    ChildStdin(PipeWriter)
}

pipe! {
    /// The pipe from a child's standard output.
    ChildStdout(PipeReader)
}

pipe! {
    /// The pipe from a child's standard error.
    ChildStderr(PipeReader)
}

impl Write for ChildStdin {
    fn write(&mut self, bytes: &[u8]) -> impl Cps<Output = io::Result<usize>> + Send {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> impl Cps<Output = io::Result<()>> + Send {
        self.0.flush()
    }
}

impl Read for ChildStdout {
    fn read(&mut self, buffer: &mut [u8]) -> impl Cps<Output = io::Result<usize>> + Send {
        self.0.read(buffer)
    }
}

impl Read for ChildStderr {
    fn read(&mut self, buffer: &mut [u8]) -> impl Cps<Output = io::Result<usize>> + Send {
        self.0.read(buffer)
    }
}
