use crate::{Server, example, rest};
use std::io::Write;
use std::net::Shutdown;

#[test]
fn each_client_gets_its_own_bytes_back() {
    let server = Server::start(&mut example("echo"));
    let _silent = server.connect();
    std::thread::scope(|scope| {
        for id in 0..4 {
            let text: String = (0..30_000).map(|n| format!("{id}:{n} ")).collect();
            let (mut writer, expected) = (server.connect(), text.clone());
            let reader = writer.try_clone().unwrap();
            scope.spawn(move || {
                writer.write_all(text.as_bytes()).unwrap();
                writer.shutdown(Shutdown::Write).unwrap();
            });
            scope.spawn(move || assert!(rest(reader) == expected));
        }
    });
}
