struct Three {
    first: D,
    second: D,
    third: D,
    count: usize,
    limit: usize,
}

struct Guarded(Three);

impl Drop for Guarded {
    fn drop(&mut self) {
        log("guarded");
    }
}

fn three() -> Three {
    Three { first: d("first"), second: d("second"), third: d("third"), count: 1, limit: 2 }
}

#[cps] fn case() {
    let mut plain = three();
    let nested = (d("beside"), three());
    let boxed = Box::new(three());
    let guarded = (Guarded(three()), d("unguarded"));
    let copied = Guarded(three());
    let shared = std::sync::Arc::new(three());
    let in_block = three();
    pause().await;
    let mut changes = move |n: usize| n + plain.third.touch().len() + plain.first.look().len();
    let consumes = move || {
        nested.1.third.finish() + nested.1.second.look().len() + nested.1.first.look().len()
    };
    let owns_box = move || boxed.second.look().len() + boxed.first.look().len();
    let owns_guard = move || guarded.0.0.second.look().len() + guarded.0.0.first.look().len();
    let copies = move || copied.0.limit + copied.0.count;
    let shares = move || shared.second.look().len() + shared.first.look().len();
    let block = async move { in_block.third.look().len() + in_block.second.look().len() };
    pause().await;
    log(changes(1) + consumes() + owns_box() + owns_guard() + copies() + shares() + block.await);
    pause().await;
    log(format!("{:?} {:?} {:?}", plain.second, nested.0, guarded.1));
}
