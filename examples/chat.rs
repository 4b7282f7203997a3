//! A chat room. A client's first line is its name, and each later one goes to all the others.
//!
//! `cargo run --example chat -- [HOST:PORT]`, then `nc 127.0.0.1 7001` in two terminals.

use cpc_runtime::io::{BufReader, Lines};
use cpc_runtime::net::{TcpListener, TcpStream};
use cpc_runtime::sync::{Receiver, Sender, channel};
use cpc_runtime::{cps, select, sleep, spawn, timeout};
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{env, io, process};

const LONGEST_LINE: usize = 1024;
/// How many messages a member may be behind.
const BACKLOG: usize = 64;
/// A member that holds a speaker up for this long is thrown out.
const PATIENCE: Duration = Duration::from_secs(2);

type Message = Arc<str>;

#[derive(Default)]
struct Room(Mutex<HashMap<u64, Sender<Message>>>);

impl Room {
    fn enter(&self, id: u64) -> Receiver<Message> {
        let (outbox, inbox) = channel(BACKLOG);
        self.0.lock().unwrap().insert(id, outbox);
        inbox
    }

    fn remove(&self, id: u64) {
        self.0.lock().unwrap().remove(&id);
    }

    #[cps]
    fn announce(&self, speaker: u64, text: String) {
        let message = Message::from(text + "\n");
        let members = self.0.lock().unwrap().clone();
        for (id, outbox) in members {
            if id != speaker && timeout(PATIENCE, outbox.send(message.clone())).await.is_err() {
                self.remove(id);
            }
        }
    }
}

#[cps]
fn speak(room: &Room, id: u64, name: &str, mut lines: Lines<&TcpStream>) -> io::Result<()> {
    while let Some(line) = lines.next_line().await? {
        room.announce(id, format!("{name}: {line}")).await;
    }
    Ok(())
}

#[cps]
fn listen(stream: &TcpStream, inbox: Receiver<Message>) -> io::Result<()> {
    stream.write_all(b"* welcome\n").await?;
    while let Ok(message) = inbox.recv().await {
        timeout(PATIENCE, stream.write_all(message.as_bytes())).await??;
    }
    Ok(())
}

#[cps]
fn attend(room: Arc<Room>, id: u64, stream: TcpStream) -> io::Result<()> {
    stream.write_all(b"* what is your name?\n").await?;
    let mut lines = BufReader::with_capacity(256, &stream).line_limit(LONGEST_LINE).lines();
    let Some(name) = lines.next_line().await? else { return Ok(()) };
    room.announce(id, format!("* {name} has joined")).await;
    let inbox = room.enter(id);
    // Both halves borrow the stream, and whichever ends first cancels the other.
    select(speak(&room, id, &name, lines), listen(&stream, inbox)).await;
    room.remove(id);
    room.announce(id, format!("* {name} has left")).await;
    Ok(())
}

#[cps]
fn serve(address: &str) -> io::Result<()> {
    let listener = TcpListener::bind(address).await?;
    println!("listening on {}", listener.local_addr()?);
    let room = Arc::new(Room::default());
    for id in 0.. {
        match listener.accept().await {
            Ok((stream, _)) => drop(spawn(attend(room.clone(), id, stream))),
            Err(error) => {
                eprintln!("chat: cannot accept: {error}");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
    Ok(())
}

#[cpc_runtime::main]
fn main() {
    let address = env::args().nth(1).unwrap_or("127.0.0.1:7001".into());
    if env::args().len() > 2 || !address.contains(':') {
        eprintln!("usage: chat [HOST:PORT]");
        process::exit(2);
    }
    if let Err(error) = serve(&address).await {
        eprintln!("chat: {address}: {error}");
        process::exit(1);
    }
}
