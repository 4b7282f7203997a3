//! Reads a small file on the worker itself, if the kernel has all of it in memory.
//!
//! Opening a pipe or a device has effects, and opening a remote file waits even if it is cached. So a
//! path is first only looked up, and its file is opened if it is a plain one on a local file system.

use crate::base::sys::cached as sys;
use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{PoisonError, RwLock};

/// Copying this much takes about as long as a trip to the pool.
const LARGEST: u64 = 256 << 10;
/// The magic numbers of ext4, XFS, Btrfs, F2FS and tmpfs.
const LOCAL_FILE_SYSTEMS: [u32; 5] = [0xEF53, 0x5846_5342, 0x9123_683E, 0xF2F5_2010, 0x0102_1994];
const MOST_DEVICES: usize = 64;

type Device = (u32, u32);

/// Those that the pool has read from, and whether each is local.
static DEVICES: RwLock<Vec<(Device, bool)>> = RwLock::new(Vec::new());
static IS_UNSUPPORTED: AtomicBool = AtomicBool::new(false);

struct Found {
    path: CString,
    location: std::os::fd::OwnedFd,
    device: Device,
    size: usize,
}

fn find(path: &Path) -> Option<Found> {
    if IS_UNSUPPORTED.load(Relaxed) {
        return None;
    }
    let path = CString::new(path.as_os_str().as_bytes()).ok()?;
    let location = sys::open(&path, libc::O_PATH).inspect_err(|error| {
        if matches!(error.raw_os_error(), Some(libc::ENOSYS | libc::EINVAL)) {
            IS_UNSUPPORTED.store(true, Relaxed);
        }
    });
    let location = location.ok()?;
    let status = sys::status(&location).ok()?;
    let is_small =
        u32::from(status.stx_mode) & libc::S_IFMT == libc::S_IFREG && status.stx_size <= LARGEST;
    let device = (status.stx_dev_major, status.stx_dev_minor);
    is_small.then_some(Found { path, location, device, size: status.stx_size as usize })
}

fn is_local(device: Device) -> Option<bool> {
    let devices = DEVICES.read().unwrap_or_else(PoisonError::into_inner);
    devices.iter().find(|(known, _)| *known == device).map(|&(_, is_local)| is_local)
}

/// `None` after any failure, so that errors come from the pool, as `std` gives them.
pub(super) fn read(path: &Path) -> Option<Vec<u8>> {
    let Found { path, device, size, .. } = find(path)?;
    is_local(device)?.then_some(())?;
    let file = sys::open(&path, libc::O_RDONLY | libc::O_NONBLOCK | libc::O_NOCTTY).ok()?;
    // Another length means that a part is not cached, or that the file has changed.
    sys::read(&file, size + 1).ok().filter(|bytes| bytes.len() == size)
}

/// Finds out whether files beside this one can be read so. It may wait, and so runs on the pool.
pub(super) fn learn(path: &Path) {
    let Some(found) = find(path).filter(|found| is_local(found.device).is_none()) else { return };
    let is_local =
        sys::file_system(&found.location).is_ok_and(|kind| LOCAL_FILE_SYSTEMS.contains(&kind));
    let mut devices = DEVICES.write().unwrap_or_else(PoisonError::into_inner);
    if devices.len() == MOST_DEVICES {
        devices.remove(0);
    }
    devices.push((found.device, is_local));
}
