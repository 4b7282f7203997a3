struct Token;

impl Drop for Token {
    fn drop(&mut self) {
        log("token");
    }
}

use Token as lower_case;

#[cps] fn through_a_seeming_variable() {
    let token = Token;
    pause().await;
    for lower_case in [Token] {
        lower_case = token;
    }
    log("kept");
    drop(token);
}

#[cps] fn case() {
    through_a_seeming_variable().await;
    let token = Token;
    pause().await;
    Token = token;
    log("kept");
    let check = move || {
        Token = token;
    };
    check();
    log("end");
    drop(token);
}
