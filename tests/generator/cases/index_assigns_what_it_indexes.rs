struct Advance;

impl std::ops::Index<Advance> for &[i8] {
    type Output = ();
    fn index(&self, _: Advance) -> &() {
        &()
    }
}

impl std::ops::IndexMut<Advance> for &[i8] {
    fn index_mut(&mut self, _: Advance) -> &mut () {
        *self = &(**self)[1..];
        Box::leak(Box::new(()))
    }
}

#[cps]
fn redirected(mut numbers: &[u64]) -> u64 {
    let owned = vec![7; 4];
    pause().await;
    numbers = &owned;
    numbers[{
        numbers = &[2];
        drop(owned);
        0
    }]
}

#[cps]
fn initialised() -> u8 {
    let numbers: [u8; 2];
    pause().await;
    numbers[{
        numbers = [1, 2];
        0
    }]
}

#[cps]
fn advanced(mut numbers: &[i8]) -> usize {
    pause().await;
    numbers[Advance] = ();
    numbers.len()
}

#[cps]
fn case() {
    log(redirected(&[]).await);
    log(initialised().await);
    log(advanced(&[1, 2, 3]).await);
}
