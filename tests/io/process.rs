//! What belongs to the whole process: the standard streams and Ctrl-C.

use crate::{MOMENT, soon, waits};
use cpc_runtime::io::{BufReader, Read, Write, stderr, stdin, stdout};
use cpc_runtime::signal::ctrl_c;
use cpc_runtime::signal::unix::{SignalKind, signal};
use cpc_runtime::{Runtime, block_on, cps, sleep, spawn};
use std::io::BufRead;
use std::process::{Command, Stdio};

#[cps]
fn prompt_and_answer() -> std::io::Result<()> {
    assert!(waits(stdin().read(&mut [0; 8])).await);
    stderr().write_all(b"name?\n").await?;
    let name = BufReader::new(stdin()).lines().next_line().await?.unwrap();
    stdout().write_all(format!("hello, {name}\n").as_bytes()).await?;
    // The process must be able to end while this read is still blocked.
    assert!(waits(stdin().read(&mut [0; 8])).await);
    Ok(())
}

#[test]
fn a_cancelled_read_of_stdin_loses_nothing_and_delays_no_exit() {
    const IS_CHILD: &str = "CPC_TEST_STDIO_CHILD";
    if std::env::var_os(IS_CHILD).is_some() {
        return block_on(prompt_and_answer()).unwrap();
    }
    let mut child = Command::new(std::env::current_exe().unwrap())
        .arg("a_cancelled_read_of_stdin")
        .env(IS_CHILD, "1")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut prompts = std::io::BufReader::new(child.stderr.take().unwrap()).lines();
    assert_eq!(prompts.next().unwrap().unwrap(), "name?");
    std::io::Write::write_all(&mut input, b"ada\n").unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    assert!(String::from_utf8(output.stdout).unwrap().contains("hello, ada\n"));
}

fn descriptor_limit() -> libc::c_long {
    // SAFETY: the call takes no pointer.
    unsafe { libc::sysconf(libc::_SC_OPEN_MAX) }
}

fn press_ctrl_c() {
    // SAFETY: the call takes no pointer, and `ctrl_c` has installed a handler.
    assert_eq!(unsafe { libc::raise(libc::SIGINT) }, 0);
}

#[test]
fn ctrl_c_ends_every_waiting_call_and_is_kept_if_there_is_none() {
    let other = Runtime::builder().workers(2).build().unwrap();
    // A signal from before the first call is not for it.
    other.block_on(cpc_runtime::cps_block! { signal(SignalKind::interrupt()).unwrap() });
    press_ctrl_c();
    block_on(press_and_check(&other));
}

#[cps]
fn press_and_check(other: &Runtime) {
    for _ in 0..3 {
        let waiters = [spawn(ctrl_c()), spawn(ctrl_c()), other.spawn(ctrl_c())];
        sleep(MOMENT).await;
        assert!(!waiters.iter().any(|waiter| waiter.is_finished()));
        press_ctrl_c();
        for waiter in waiters {
            soon(waiter).await.unwrap().unwrap();
        }
        assert!(waits(ctrl_c()).await);
        // More than the socket behind the handler could hold.
        (0..500).for_each(|_| press_ctrl_c());
        let outcome = cpc_runtime::select(ctrl_c(), std::future::ready(())).await;
        assert!(
            matches!(outcome, cpc_runtime::Either::Left(Ok(()))),
            "a signal that has come is ready"
        );
    }
    // A descriptor for each would be more than a process may usually have.
    let calls = cpc_runtime::select_all((0..descriptor_limit().min(50_000)).map(|_| ctrl_c()));
    assert!(waits(calls).await);
}
