struct Both {
    first: D,
    second: usize,
}

impl D {
    fn plus(&self, more: usize) -> usize {
        self.0.len() + more
    }

    fn twin(&self, _: usize, _: &D) -> D {
        d("twin")
    }

    fn with(self, _: D, _: usize) -> bool {
        true
    }
}

fn both(_: D, _: usize) -> bool {
    true
}

fn two_owned(_: D, _: D, _: usize) -> bool {
    true
}

fn three(_: usize, _: D, _: usize, _: usize) {}

#[cps] fn early(kind: u8, receiver: D) -> Option<bool> {
    Some(match later((kind, d("bound"))).await {
        (0, bound) => both(bound, d("arm").plus(None?)),
        (1, bound) => both(bound, d("tail").plus(None?)),
        (2, bound) => receiver.with(bound, d("last use in a tail").plus(None?)),
        (3, bound) => receiver.with(bound, d("last use in an arm").plus(None?)),
        (4, bound) => both(later(bound).await, d("after the suspension").plus(None?)),
        (5, bound) => {
            three(
                1,
                d("own temporary").twin(later(bound).await.plus(0), &d("after it")),
                d("later").plus(None?),
                0,
            );
            true
        }
        (6, bound) => two_owned(
            bound,
            D::twin(&later(d("own")).await, 0, &d("its temporary")),
            d("later").plus(None?),
        ),
        _ => later(false).await,
    })
}

#[cps] fn case() {
    let _tuple = { (d("element"), d("in a tail").plus(later(1).await)) };
    let _struct = { Both { first: d("field"), second: d("in a struct").plus(later(1).await) } };
    let _vector =
        { vec![(d("in a macro"), 0), (d("next"), d("in a vector").plus(later(1).await))] };
    {
        (three(d("first").plus(0), d("between"), d("third").plus(0), later(1).await))
    }
    if both(d("operand"), d("in a condition").plus(later(1).await))
        && d("receiver").with(d("argument"), d("in an operand of &&").plus(later(1).await))
    {
        both(d("operand"), d("in a statement").plus(later(1).await));
    }
    let receiver = d("variable");
    match 1 {
        1 if both(d("operand"), d("in a guard").plus(later(1).await)) => {
            receiver.with(d("argument"), d("in a last use").plus(later(1).await))
        }
        _ => false,
    };
    for kind in 0..7 {
        early(kind, d("receiver")).await;
    }
}
