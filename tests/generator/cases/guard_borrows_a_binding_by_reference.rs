impl D {
    #[cps] fn is_named(&self, name: &str) -> bool {
        pause().await;
        self.0 == name
    }
}

#[cps] fn case() {
    let mut held = Some(d("held"));
    match &mut held {
        Some(value) if value.is_named("other").await => log("wrong"),
        Some(value) if later(&value).await.is_named("held").await => log(value.touch()),
        _ => log("none"),
    }
    let words = [d("one"), d("two")];
    match &words[..] {
        [first, rest @ ..] | [first, _, rest @ ..] if later((&first, &rest)).await.1.is_empty() => {
            log(first.look())
        }
        _ => log("none"),
    }
    match held {
        Some(ref mut value) if value.is_named("held").await => log("wrong"),
        Some(value) if later(&value).await.look().len() > 1 => log(value.finish()),
        _ => log("none"),
    }
    let mut last = None;
    for turn in 0..2 {
        match last {
            Some(seen) if later::<u8>(seen).await == 0 => log("again"),
            _ => last = Some(turn),
        }
    }
}
