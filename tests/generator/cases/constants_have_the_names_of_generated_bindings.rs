#[allow(non_upper_case_globals)]
const remainder: u32 = 0;

#[cps]
fn case() {
    if let (_kept, _) = (d("kept"), 5u32) {
        pause().await;
        log("matched");
    }
}
