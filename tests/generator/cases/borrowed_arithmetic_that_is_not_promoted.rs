const SIZE: usize = 12;
const PARTS: usize = 4;

#[cps] fn case() {
    log(later(&(SIZE / PARTS)).await);
    log(later(&(SIZE % (PARTS + 1))).await);
    log(later(&(SIZE > 1 && PARTS > 1)).await);
    let promoted: &'static usize = later(&(SIZE / 2)).await;
    log(promoted);
}
