fn pass<T>(value: T, _: ()) -> T {
    log(std::any::type_name::<T>());
    value
}

fn take(_: &&u8) {}

#[cps]
fn take_later(_: &&u8) {
    pause().await;
}

#[cps(lifted)]
fn operators(text: String) {
    let _sum = String::new() + {
        pause().await;
        pass(&text, ())
    };
    let _range = "start"..pass(later(&text).await, ());
}

#[cps]
fn borrows_a_call_that_waits() {
    take(&pass(&&1u8, pause().await));
}

#[cps]
fn case() {
    operators(String::new()).await;
    borrows_a_call_that_waits().await;
    let number = &1u8;
    take_later(&pass(&number, ())).await;
}
