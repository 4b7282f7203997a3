use std::ops::ControlFlow;

#[cps] fn step(flow: ControlFlow<D, u32>) -> ControlFlow<D, u32> {
    let _guard = d("guard");
    ControlFlow::Continue(later(flow).await? + 1)
}

#[cps] fn case() {
    log(format!("{:?} {:?}", step(ControlFlow::Continue(1)).await, step(ControlFlow::Break(d("stop"))).await));
}
