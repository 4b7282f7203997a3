#[cps] fn case() { let n = 1; let x = (n, later(1).await, &d("t")); log("end"); }
