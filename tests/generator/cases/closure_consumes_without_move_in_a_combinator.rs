struct Request {
    id: D,
    body: D,
    fallback: D,
    size: Option<usize>,
    count: usize,
}

fn request() -> Request {
    Request { id: d("id"), body: d("body"), fallback: d("fallback"), size: None, count: 2 }
}

impl Request {
    #[cps] fn size(self) -> usize {
        pause().await;
        self.size.unwrap_or_else(|| self.fallback.finish() + self.count)
    }
}

#[cps] fn apply(function: impl FnOnce(u8) -> usize + Send) -> Option<usize> {
    later(Some(1)).await.map(|n| function(n))
}

#[cps] fn case() {
    let (called, skipped, _between) = (d("called"), d("skipped"), d("between"));
    log(later(None).await.unwrap_or_else(|| called.finish()));
    log(later(Some(1)).await.unwrap_or_else(|| skipped.finish()));

    let parts: Request = request();
    let pair = later(Some(1)).await.map(|n| (parts.id, n + parts.count));
    pause().await;
    log(format!("{pair:?} {:?}", parts.body));

    log(request().size().await);
    let owned = d("owned");
    log(apply(move |_| owned.finish()).await.unwrap());

    let (last, given) = (later(Some(2)).await, d("given"));
    log(last.map_or(0, |n| n + given.finish()));

    let (once, immediate) = (d("once"), d("immediate"));
    let call = || once.finish();
    pause().await;
    log(call() + (|| immediate.finish())());
    pause().await;
}
