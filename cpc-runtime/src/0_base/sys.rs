//! The few system calls that neither `std` nor mio offers.

use libc::c_int;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

fn check(result: c_int) -> io::Result<c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

/// Gives a listening socket the longest queue that the system allows.
pub(crate) fn maximise_backlog(socket: BorrowedFd<'_>) -> io::Result<()> {
    // SAFETY: the descriptor is open, and the call takes no pointer.
    check(unsafe { libc::listen(socket.as_raw_fd(), c_int::MAX) }).map(drop)
}

pub(crate) fn set_nonblocking(fd: BorrowedFd<'_>, is_nonblocking: bool) -> io::Result<()> {
    // SAFETY: the descriptor is open, and this command takes no argument.
    let flags = check(unsafe { libc::fcntl(fd.as_raw_fd(), libc::F_GETFL) })?;
    let flags = if is_nonblocking { flags | libc::O_NONBLOCK } else { flags & !libc::O_NONBLOCK };
    // SAFETY: the descriptor is open, and this command takes an integer.
    check(unsafe { libc::fcntl(fd.as_raw_fd(), libc::F_SETFL, flags) }).map(drop)
}

/// `WouldBlock` unless the descriptor is ready now. An error or a hang-up counts as ready.
pub(crate) fn probe(fd: BorrowedFd<'_>, interest: mio::Interest) -> io::Result<()> {
    let events = if interest.is_readable() { libc::POLLIN } else { libc::POLLOUT };
    let mut entry = libc::pollfd { fd: fd.as_raw_fd(), events, revents: 0 };
    // SAFETY: the pointer is to one entry, which outlives the call.
    match check(unsafe { libc::poll(&raw mut entry, 1, 0) })? {
        0 => Err(io::ErrorKind::WouldBlock.into()),
        _ => Ok(()),
    }
}

/// Waits until `poll` may have events, for a time that is not rounded up to milliseconds.
#[cfg(target_os = "linux")]
pub(crate) fn wait_precisely(poll: &mio::Poll, limit: std::time::Duration) {
    let mut entry = libc::pollfd { fd: poll.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    // SAFETY: a `timespec` is numbers, and both pointers are to locals. A failure only ends the wait.
    unsafe {
        let mut time: libc::timespec = std::mem::zeroed();
        (time.tv_sec, time.tv_nsec) = (limit.as_secs() as _, limit.subsec_nanos() as _);
        libc::ppoll(&raw mut entry, 1, &raw const time, std::ptr::null());
    }
}

/// Like `read`, into a buffer that need not be initialised. It initialises as many bytes as it returns.
#[cfg(any(feature = "hyper", feature = "tokio"))]
pub(crate) fn receive(
    socket: BorrowedFd<'_>,
    buffer: &mut [std::mem::MaybeUninit<u8>],
) -> io::Result<usize> {
    // Some systems refuse a longer one.
    let length = buffer.len().min(c_int::MAX as usize);
    // SAFETY: the descriptor is open, and the kernel only writes, at most `length` bytes.
    let count = unsafe { libc::recv(socket.as_raw_fd(), buffer.as_mut_ptr().cast(), length, 0) };
    usize::try_from(count).map_err(|_| io::Error::last_os_error())
}

/// Like `writev`, but a closed connection raises no `SIGPIPE`.
#[cfg(any(target_os = "linux", target_os = "android"))]
pub(crate) fn send_vectored(
    socket: BorrowedFd<'_>,
    slices: &[io::IoSlice<'_>],
) -> io::Result<usize> {
    // SAFETY: a zeroed header names no address. `IoSlice` has the layout of `iovec`, and the
    // kernel only reads the slices.
    let sent = unsafe {
        let mut header: libc::msghdr = std::mem::zeroed();
        header.msg_iov = slices.as_ptr().cast_mut().cast();
        header.msg_iovlen = slices.len().min(libc::UIO_MAXIOV as usize) as _;
        libc::sendmsg(socket.as_raw_fd(), &raw const header, libc::MSG_NOSIGNAL)
    };
    usize::try_from(sent).map_err(|_| io::Error::last_os_error())
}

/// File operations that fail rather than wait for a disk.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub(crate) mod cached {
    use super::check;
    use libc::c_int;
    use std::ffi::CStr;
    use std::io;
    use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

    pub(crate) fn open(path: &CStr, flags: c_int) -> io::Result<OwnedFd> {
        // SAFETY: `open_how` is numbers, both pointers outlive the call, and the result is new.
        unsafe {
            let mut how: libc::open_how = std::mem::zeroed();
            (how.flags, how.resolve) = ((flags | libc::O_CLOEXEC) as u64, libc::RESOLVE_CACHED);
            let size = size_of_val(&how);
            let fd = libc::syscall(
                libc::SYS_openat2,
                libc::AT_FDCWD,
                path.as_ptr(),
                &raw const how,
                size,
            );
            check(fd as c_int).map(|fd| OwnedFd::from_raw_fd(fd))
        }
    }

    /// The type and the size, without asking a file server.
    pub(crate) fn status(file: &OwnedFd) -> io::Result<libc::statx> {
        let flags = libc::AT_EMPTY_PATH | libc::AT_STATX_DONT_SYNC;
        let wanted = libc::STATX_TYPE | libc::STATX_SIZE;
        // SAFETY: `statx` is numbers, and both pointers outlive the call.
        unsafe {
            let mut status: libc::statx = std::mem::zeroed();
            let fd = file.as_raw_fd();
            check(
                libc::syscall(libc::SYS_statx, fd, c"".as_ptr(), flags, wanted, &raw mut status)
                    as c_int,
            )?;
            Ok(status)
        }
    }

    /// Reads from the start, as much as is cached and fits in `length`.
    pub(crate) fn read(file: &OwnedFd, length: usize) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::<u8>::with_capacity(length);
        let room = libc::iovec { iov_base: bytes.as_mut_ptr().cast(), iov_len: length };
        // SAFETY: the kernel writes at most `length` bytes there, and says how many.
        unsafe {
            let count = libc::preadv2(file.as_raw_fd(), &raw const room, 1, 0, libc::RWF_NOWAIT);
            bytes.set_len(usize::try_from(count).map_err(|_| io::Error::last_os_error())?);
        }
        Ok(bytes)
    }

    /// The magic number of the file's file system. This may wait.
    pub(crate) fn file_system(file: &OwnedFd) -> io::Result<u32> {
        // SAFETY: `statfs` is numbers, and the pointer outlives the call.
        unsafe {
            let mut status: libc::statfs = std::mem::zeroed();
            check(libc::fstatfs(file.as_raw_fd(), &raw mut status))?;
            Ok(status.f_type as u32)
        }
    }
}

/// A descriptor that is readable once the process has ended. `None` where the OS has no such thing,
/// as before Linux 5.3, or refuses.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub(crate) fn pidfd(process: u32) -> Option<std::os::fd::OwnedFd> {
    cfg_select! {
        target_os = "linux" => {
            // SAFETY: the call takes no pointer.
            let fd = unsafe { libc::syscall(libc::SYS_pidfd_open, process as libc::pid_t, 0) };
            // SAFETY: the descriptor is new, so nothing else owns it.
            (fd >= 0).then(|| unsafe { std::os::fd::FromRawFd::from_raw_fd(fd as c_int) })
        }
        _ => { None }
    }
}

/// A memory barrier on every core that runs an OS thread of this process.
#[cfg(all(target_os = "linux", not(cpc_loom)))]
pub(crate) mod membarrier {
    use libc::c_int;

    fn call(command: c_int) -> std::io::Result<c_int> {
        // SAFETY: the call takes no pointer.
        super::check(unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) } as c_int)
    }

    pub(crate) fn register() -> bool {
        call(libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED).and_then(|_| run()).is_ok()
    }

    pub(crate) fn run() -> std::io::Result<c_int> {
        call(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED)
    }
}
