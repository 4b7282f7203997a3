//! Child processes.

use crate::{PATIENCE, pattern, soon, waits};
use cpc_runtime::io::{BufReader, Read, Write};
use cpc_runtime::process::{Child, Command};
use cpc_runtime::{JoinSet, Runtime, block_on, cps_block, join};
use std::io::{self, ErrorKind};
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

fn shell(script: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", script]);
    command
}

/// It runs until its input is closed.
fn cat() -> Command {
    let mut command = Command::new("cat");
    command.stdin(Stdio::piped()).stdout(Stdio::piped());
    command
}

/// A zombie exists too.
fn exists(id: u32) -> bool {
    // SAFETY: the call takes no pointer, and signal 0 is not sent.
    unsafe { libc::kill(id as libc::pid_t, 0) == 0 }
}

#[track_caller]
fn assert_is_reaped(id: u32) {
    let start = Instant::now();
    while exists(id) {
        assert!(start.elapsed() < PATIENCE, "the child is still there");
        std::thread::sleep(Duration::from_millis(2));
    }
}

#[test]
fn output_has_the_status_and_both_streams_of_the_configured_child() {
    let mut command = Command::from(shell("echo $WORD; pwd >&2; exit 3").into_std());
    let output = block_on(soon(command.env("WORD", "hello").current_dir("/").output())).unwrap();
    assert_eq!(output.status.code(), Some(3));
    assert_eq!((&output.stdout[..], &output.stderr[..]), (&b"hello\n"[..], &b"/\n"[..]));
}

#[cpc_runtime::test(workers = 1)]
fn output_reads_both_pipes_together() {
    let script = "head -c 300000 /dev/zero >&2; head -c 300000 /dev/zero; echo >&2";
    let output = soon(shell(script).output()).await.unwrap();
    assert_eq!((output.stdout.len(), output.stderr.len()), (300_000, 300_001));
}

#[cpc_runtime::test]
fn a_missing_program_is_an_error() {
    let mut command = Command::new("/no/such/program");
    assert_eq!(command.spawn().unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(command.status().await.unwrap_err().kind(), ErrorKind::NotFound);
}

#[cpc_runtime::test(workers = 1)]
fn more_than_a_pipe_holds_goes_through_two_connected_children() -> io::Result<()> {
    let mut first = cat().spawn()?;
    let second = cat().stdin(Stdio::try_from(first.stdout.take().unwrap())?).spawn()?;
    let mut input = first.stdin.take().unwrap();
    let feed = cps_block! { input.write_all(&pattern(1 << 20)).await };
    let (fed, output) = soon(join(feed, second.wait_with_output())).await;
    assert!(fed.is_ok() && output?.stdout == pattern(1 << 20));
    assert!(soon(first.wait()).await?.success());
    Ok(())
}

#[cpc_runtime::test]
fn waiting_closes_the_input() -> io::Result<()> {
    assert!(soon(cat().status()).await?.success());
    assert!(soon(cat().spawn()?.wait()).await?.success());
    Ok(())
}

#[cpc_runtime::test]
fn a_cancelled_wait_loses_nothing_and_the_status_is_kept() -> io::Result<()> {
    let mut child = cat().spawn()?;
    let (_input, id) = (child.stdin.take(), child.id().unwrap());
    assert!(waits(child.wait()).await && child.try_wait()?.is_none());
    soon(child.kill()).await?;
    assert!(child.id().is_none() && !exists(id));
    assert_eq!(child.wait().await?.signal(), Some(libc::SIGKILL));
    assert_eq!(child.try_wait()?.unwrap().signal(), Some(libc::SIGKILL));
    child.start_kill()
}

#[cpc_runtime::test(workers = 2)]
fn each_of_many_waits_gets_its_own_status() {
    let children = JoinSet::from_iter((0..30).map(|code| {
        cps_block! { shell(&format!("exit {code}")).status().await.unwrap().code() == Some(code) }
    }));
    assert_eq!(soon(children.join_all()).await, [true; 30]);
}

#[cpc_runtime::test]
fn a_dropped_child_runs_on_and_is_reaped() -> io::Result<()> {
    let mut child = cat().spawn()?;
    let (mut input, output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let id = child.id().unwrap();
    drop(child);
    input.write_all(b"alive\n").await?;
    assert_eq!(soon(BufReader::new(output).lines().next_line()).await?.unwrap(), "alive");
    drop(input);
    assert_is_reaped(id);
    Ok(())
}

#[cpc_runtime::test]
fn kill_on_drop_ends_the_child() -> io::Result<()> {
    let mut child = cat().kill_on_drop(true).spawn()?;
    let (_input, mut output) = (child.stdin.take(), child.stdout.take().unwrap());
    let id = child.id().unwrap();
    drop(child);
    assert_eq!(soon(output.read(&mut [0])).await?, 0);
    assert_is_reaped(id);
    Ok(())
}

#[test]
fn a_child_that_outlives_the_runtime_of_its_waiter_is_reaped() {
    let (reader, writer) = io::pipe().unwrap();
    let mut child: Child = Command::new("cat").stdin(reader).spawn().unwrap();
    let (runtime, id) = (Runtime::builder().workers(1).build().unwrap(), child.id().unwrap());
    assert!(runtime.block_on(waits(runtime.spawn(cps_block! { child.wait().await }))));
    drop(runtime);
    assert!(exists(id));
    drop(writer);
    assert_is_reaped(id);
}

#[test]
fn pipes_need_a_runtime() {
    assert!(cat().spawn().unwrap_err().to_string().contains("inside a runtime"));
}

#[cpc_runtime::test(seed = 0)]
fn deterministic_mode_waits_for_a_child() {
    assert!(shell("sleep 0.3").status().await.unwrap().success());
}
