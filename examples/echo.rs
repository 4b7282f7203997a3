//! Sends back whatever it receives, with a thread for each connection.
//!
//! `cargo run --example echo -- [HOST:PORT]`

use cpc_runtime::net::{TcpListener, TcpStream};
use cpc_runtime::{cps, sleep, spawn};
use std::time::Duration;
use std::{env, io, process};

#[cps]
fn echo(stream: TcpStream) -> io::Result<()> {
    let mut buffer = [0; 1024];
    loop {
        let n = stream.read(&mut buffer).await?;
        if n == 0 {
            return Ok(());
        }
        stream.write_all(&buffer[..n]).await?;
    }
}

#[cps]
fn serve(address: &str) -> io::Result<()> {
    let listener = TcpListener::bind(address).await?;
    println!("listening on {}", listener.local_addr()?);
    loop {
        match listener.accept().await {
            Ok((stream, _)) => drop(spawn(echo(stream))),
            Err(error) => {
                eprintln!("echo: cannot accept: {error}");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

#[cpc_runtime::main]
fn main() {
    let address = env::args().nth(1).unwrap_or("127.0.0.1:7000".into());
    if env::args().len() > 2 || !address.contains(':') {
        eprintln!("usage: echo [HOST:PORT]");
        process::exit(2);
    }
    if let Err(error) = serve(&address).await {
        eprintln!("echo: {address}: {error}");
        process::exit(1);
    }
}
