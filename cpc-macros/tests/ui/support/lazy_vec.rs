/// Has the name of a macro of `std`, and hides a closure that copies its argument.
macro_rules! vec {
    ($item:expr) => {
        move || $item + 1
    };
}
