struct Holder<'a>(Box<&'a u64>, D);

impl<'a> Holder<'a> {
    fn get(&self) -> &Box<&'a u64> {
        &self.0
    }
}

struct Wrapper(u64);

impl std::ops::Deref for Wrapper {
    type Target = u64;
    fn deref(&self) -> &u64 {
        log("deref");
        &self.0
    }
}

async fn pass<T>(value: T) -> T {
    value
}

#[cps]
fn binding(found: Option<Box<&u64>>, default: &u64) -> u64 {
    let chosen = match found {
        None => default,
        Some(boxed) => {
            pause().await;
            &boxed
        }
    };
    *chosen
}

#[cps]
fn temporary(is_found: bool, found: &u64, default: &u64) -> u64 {
    let chosen = match is_found {
        false => default,
        true => pass(Holder(Box::new(found), d("holder")).get()).await,
    };
    *chosen
}

#[cps]
fn case() {
    let (found, default, wrapper) = (42, 0, Wrapper(7));
    log(binding(Some(Box::new(&found)), &default).await);
    log(temporary(true, &found, &default).await);
    let chosen = match Some(d("bound")) {
        None => &default,
        Some(_bound) => {
            pause().await;
            &wrapper
        }
    };
    log(*chosen);
}
