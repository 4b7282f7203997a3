#![allow(unused_macros)]

macro_rules! info {
    ($text:expr) => { let _guard = String::from($text); };
}

macro_rules! println {
    ($($format:tt)*) => { drop(move || format!($($format)*)) };
}

macro_rules! warn {
    ($text:literal, $name:ident) => { () };
    ($text:literal, $list:expr) => { $list.clear() };
}

macro_rules! todo {
    () => { return Err(()) };
}
