//! What Linux says about a process's memory and CPU time.

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::Duration;
use std::{fs, io};

/// The value of a `name: value` line in a file under `/proc`.
pub fn field(path: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(path).ok()?;
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    fields.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim().to_owned())
}

fn bytes(path: &str, name: &str) -> u64 {
    let kibibytes =
        field(path, name).and_then(|text| text.strip_suffix(" kB")?.parse::<u64>().ok());
    1024 * kibibytes.unwrap_or_else(|| panic!("{path} has no {name}"))
}

/// From the page tables, since the counters in `status` lag behind.
pub fn resident() -> f64 {
    bytes("/proc/self/smaps_rollup", "Rss") as f64
}

pub fn peak_resident(process: u32) -> f64 {
    bytes(&format!("/proc/{process}/status"), "VmHWM") as f64
}

pub fn total_memory() -> u64 {
    bytes("/proc/meminfo", "MemTotal")
}

/// The machine's free memory, or what is left of a container's limit if that is less.
pub fn available_memory() -> u64 {
    let cgroup = |name| {
        fs::read_to_string(format!("/sys/fs/cgroup/memory.{name}")).ok()?.trim().parse::<u64>().ok()
    };
    let allowance =
        cgroup("max").unwrap_or(u64::MAX).saturating_sub(cgroup("current").unwrap_or(0));
    bytes("/proc/meminfo", "MemAvailable").min(allowance)
}

fn clock(id: libc::clockid_t) -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`.
    assert_eq!(unsafe { libc::clock_gettime(id, &mut time) }, 0);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// User and system time of all OS threads.
pub fn cpu_time() -> Duration {
    clock(libc::CLOCK_PROCESS_CPUTIME_ID)
}

pub fn cpu_time_of_this_thread() -> Duration {
    clock(libc::CLOCK_THREAD_CPUTIME_ID)
}

/// The time on a core of all OS threads of a process.
pub fn cpu_time_of(process: u32) -> Duration {
    let mut id = 0;
    // SAFETY: the pointer is to a live `clockid_t`.
    assert_eq!(unsafe { libc::clock_getcpuclockid(process as libc::pid_t, &mut id) }, 0);
    clock(id)
}

/// Why a process cannot open so many sockets, if it cannot.
pub fn lacks_descriptors(sockets: u64) -> Option<String> {
    let needed = sockets + 100;
    let is_short = raise_descriptor_limit() < needed;
    is_short.then(|| format!("a process may not open {needed} descriptors"))
}

/// Raises the limit on descriptors as far as is allowed, for children too, and returns it.
fn raise_descriptor_limit() -> u64 {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the pointer is to a live `rlimit`.
    unsafe {
        libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit);
        limit.rlim_cur = limit.rlim_max;
        libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit);
    }
    limit.rlim_cur
}

/// Makes the command end with `SIGALRM` after `limit`, and never outlive this OS thread.
pub fn bound(command: &mut Command, limit: Duration) -> &mut Command {
    let seconds = limit.as_secs() as u32;
    // SAFETY: both are plain system calls, which are safe between `fork` and `exec`.
    unsafe {
        command.pre_exec(move || {
            libc::alarm(seconds);
            match libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong) {
                0 => Ok(()),
                _ => Err(io::Error::last_os_error()),
            }
        })
    }
}
