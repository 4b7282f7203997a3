struct Located(u8);

impl std::fmt::Display for Located {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{self:p}")
    }
}

struct Addresses(u8);

impl Iterator for Addresses {
    type Item = usize;
    fn next(&mut self) -> Option<usize> {
        self.0 = self.0.checked_sub(1)?;
        Some(std::ptr::from_ref(self).addr())
    }
}

#[cps(lifted)]
fn case() {
    let located = Located(0);
    let before = format!("{located}");
    pause().await;
    log(before == format!("{located}"));
    let mut first = None;
    for address in Addresses(2) {
        log(*first.get_or_insert(address) == address);
        pause().await;
    }
}
