use crate::{Server, example, line};
use std::io::{BufReader, Write};
use std::net::TcpStream;

fn enter(server: &Server, name: &str) -> BufReader<TcpStream> {
    let mut member = BufReader::new(server.connect());
    assert_eq!(line(&mut member), "* what is your name?");
    say(&member, name);
    assert_eq!(line(&mut member), "* welcome");
    member
}

fn say(member: &BufReader<TcpStream>, text: &str) {
    member.get_ref().write_all(format!("{text}\r\n").as_bytes()).unwrap();
}

#[test]
fn a_line_reaches_everyone_but_its_speaker() {
    let server = Server::start(&mut example("chat"));
    let [mut ada, mut bob, mut eve] = ["ada", "bob", "eve"].map(|name| enter(&server, name));
    assert_eq!([line(&mut ada), line(&mut ada)], ["* bob has joined", "* eve has joined"]);
    assert_eq!(line(&mut bob), "* eve has joined");
    say(&ada, "hello");
    assert_eq!([line(&mut bob), line(&mut eve)], ["ada: hello"; 2]);
    drop(eve);
    assert_eq!([line(&mut ada), line(&mut bob)], ["* eve has left"; 2]);
}

#[test]
fn a_burst_arrives_whole_and_in_order() {
    let server = Server::start(&mut example("chat"));
    let (ada, mut bob) = (enter(&server, "ada"), enter(&server, "bob"));
    say(&ada, &(0..1000).map(|n| n.to_string()).collect::<Vec<_>>().join("\n"));
    (0..1000).for_each(|n| assert_eq!(line(&mut bob), format!("ada: {n}")));
}

#[test]
fn an_overlong_line_ends_only_its_own_connection() {
    let server = Server::start(&mut example("chat"));
    let (ada, mut bob) = (enter(&server, "ada"), enter(&server, "bob"));
    say(&ada, &"a".repeat(2000));
    assert_eq!(line(&mut bob), "* ada has left");
}
