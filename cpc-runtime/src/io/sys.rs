//! The few system calls that neither `std` nor mio offers.

use super::Direction;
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

pub(super) fn set_nonblocking(fd: BorrowedFd<'_>, is_nonblocking: bool) -> io::Result<()> {
    // SAFETY: the descriptor is open, and this command takes no argument.
    let flags = check(unsafe { libc::fcntl(fd.as_raw_fd(), libc::F_GETFL) })?;
    let flags = if is_nonblocking { flags | libc::O_NONBLOCK } else { flags & !libc::O_NONBLOCK };
    // SAFETY: the descriptor is open, and this command takes an integer.
    check(unsafe { libc::fcntl(fd.as_raw_fd(), libc::F_SETFL, flags) }).map(drop)
}

/// `WouldBlock` unless the descriptor is ready now. An error or a hang-up counts as ready.
pub(super) fn probe(fd: BorrowedFd<'_>, direction: Direction) -> io::Result<()> {
    let events = match direction {
        Direction::Read => libc::POLLIN,
        Direction::Write => libc::POLLOUT,
    };
    let mut entry = libc::pollfd { fd: fd.as_raw_fd(), events, revents: 0 };
    // SAFETY: the pointer is to one entry, which outlives the call.
    match check(unsafe { libc::poll(&raw mut entry, 1, 0) })? {
        0 => Err(io::ErrorKind::WouldBlock.into()),
        _ => Ok(()),
    }
}
