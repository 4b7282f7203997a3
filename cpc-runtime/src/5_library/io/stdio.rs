//! The standard streams. They may be files, and other processes share their blocking mode, so they
//! stay out of the event loop.

use super::{BUFFER_SIZE, Read, Write};
use crate::library::blocking::for_library;
use crate::sync::{Mutex, OneshotReceiver, OneshotSender, oneshot};
use crate::{Cps, cps};
use std::collections::VecDeque;
use std::sync::{LazyLock, mpsc};
use std::{io, thread};

/// The standard input, from [`stdin`].
#[derive(Debug)]
pub struct Stdin(());

/// The standard input of the process.
///
/// A read of it can block for ever, so it runs on an OS thread of its own, which neither a timeout
/// nor the end of the runtime waits for. That thread reads only on demand.
///
/// # Cancel safety
/// What arrives for a cancelled read is kept for the next one.
///
/// ```no_run
/// use cpc_runtime::io::{BufReader, stdin};
///
/// #[cpc_runtime::main]
/// fn main() -> std::io::Result<()> {
///     let name = BufReader::new(stdin()).lines().next_line().await?;
///     println!("Hello, {}", name.as_deref().unwrap_or("nobody"));
///     Ok(())
/// }
/// ```
pub fn stdin() -> Stdin {
    Stdin(())
}

type Chunk = io::Result<Vec<u8>>;

#[derive(Default)]
struct Input {
    unread: VecDeque<u8>,
    requests: Option<mpsc::Sender<OneshotSender<Chunk>>>,
    /// The answer to a request, which may be that of a cancelled read.
    answer: Option<OneshotReceiver<Chunk>>,
}

static INPUT: LazyLock<Mutex<Input>> = LazyLock::new(|| Mutex::new(Input::default()));

impl Input {
    fn request(&mut self) -> io::Result<&mut OneshotReceiver<Chunk>> {
        if let Some(answer) = self.answer.take() {
            return Ok(self.answer.insert(answer));
        }
        let requests = self.requests.take().map_or_else(start_reader, Ok)?;
        let (reply, answer) = oneshot();
        // A failure drops `reply`, which the answer then reports.
        let _ = self.requests.insert(requests).send(reply);
        Ok(self.answer.insert(answer))
    }
}

fn start_reader() -> io::Result<mpsc::Sender<OneshotSender<Chunk>>> {
    let (requests, replies) = mpsc::channel::<OneshotSender<Chunk>>();
    thread::Builder::new().name("cpc-stdin".into()).spawn(move || {
        let mut buffer = [0; BUFFER_SIZE];
        for reply in replies {
            let count = io::Read::read(&mut io::stdin(), &mut buffer);
            // The receiver stays in `INPUT` until it has the answer.
            let _ = reply.send(count.map(|count| buffer[..count].to_vec()));
        }
    })?;
    Ok(requests)
}

impl Read for Stdin {
    #[cps(crate = crate)]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut input = INPUT.lock().await;
        if input.unread.is_empty() && !buffer.is_empty() {
            let chunk = input.request()?.await;
            input.answer = None;
            input.unread = chunk.map_err(io::Error::other)??.into();
        }
        io::Read::read(&mut input.unread, buffer)
    }
}

#[cps(crate = crate)]
fn output<T: Send + 'static>(bytes: &[u8], write: fn(&[u8]) -> io::Result<T>) -> io::Result<T> {
    if !crate::library::hosted::is_hosted() {
        return for_library(move || write(bytes)).await;
    }
    let own = bytes.to_vec();
    crate::library::blocking::ordered(move || write(&own)).await
}

macro_rules! output {
    ($type:ident, $function:ident, $name:literal) => {
        #[doc = concat!("The ", $name, ", from [`", stringify!($function), "`].")]
        #[derive(Debug)]
        pub struct $type(());

        #[doc = concat!("The ", $name, " of the process, written on the blocking pool.")]
        ///
        /// It shares the buffering of `std`'s handle. The bytes of one `write_all` stay together.
        ///
        /// # Cancel safety
        /// A write that has started is completed before the thread unwinds.
        ///
        /// ```
        #[doc = concat!("use cpc_runtime::io::{Write, ", stringify!($function), "};")]
        ///
        /// #[cpc_runtime::main]
        /// fn main() -> std::io::Result<()> {
        #[doc = concat!("    ", stringify!($function), "().write_all(b\"hello\\n\").await")]
        /// }
        /// ```
        pub fn $function() -> $type {
            $type(())
        }

        impl Write for $type {
            fn write(&mut self, bytes: &[u8]) -> impl Cps<Output = io::Result<usize>> + Send {
                output(bytes, |bytes| io::Write::write(&mut io::$function(), bytes))
            }

            fn flush(&mut self) -> impl Cps<Output = io::Result<()>> + Send {
                output(&[], |_| io::Write::flush(&mut io::$function()))
            }

            fn write_all(&mut self, bytes: &[u8]) -> impl Cps<Output = io::Result<()>> + Send {
                output(bytes, |bytes| io::Write::write_all(&mut io::$function(), bytes))
            }
        }
    };
}

output!(Stdout, stdout, "standard output");
output!(Stderr, stderr, "standard error");
