struct Outer(u32);
enum Event { Named(D, D), Empty }

#[cps] fn case() {
    for round in 0..2 {
        use Event::*;
        static SEEN: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
        struct Local(u32);
        impl Local { fn get(&self) -> u32 { self.0 } }
        impl Outer { fn twice(&self) -> u32 { self.0 * 2 } }
        let local = Local(SEEN.fetch_add(0, std::sync::atomic::Ordering::Relaxed) + round);
        match if round == 0 { Named(d("a"), d("b")) } else { Empty } {
            Named(_, second) => log(later(second).await.look()),
            Empty => pause().await,
        }
        log(Outer(local.get()).twice());
    }
}
