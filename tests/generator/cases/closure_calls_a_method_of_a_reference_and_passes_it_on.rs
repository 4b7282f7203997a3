use std::io::Write;

fn show(rest: &mut [u8]) {
    log(rest.len());
}

#[cps]
fn case() {
    let mut buffer = [0; 4];
    let mut rest: &mut [u8] = &mut buffer;
    pause().await;
    let mut write = || {
        log(rest.write_all(b"a").is_ok());
        show(rest)
    };
    write();
}
