macro_rules! define {
    ($sum:expr, $declaration:stmt, $small:pat, $object:ty) => {
        #[cps(lifted)]
        fn uses(_: &$object, number: u8) {
            const SIX: usize = $sum * 2;
            $declaration;
            pause().await;
            log(format!("{SIX} {} {}", [0u8; $sum * 2].len(), const { $sum * 2 }));
            log(format!("{}", size_of::<[u8; $sum * 2]>()));
            match number {
                found @ $small => log(found),
                _ => log("large"),
            }
        }
    };
}
define!(1 + 2, let _kept: D = d("kept"), 1 | 2, dyn Send + Sync);

#[cps]
fn case() {
    uses(&0, 2).await;
}
