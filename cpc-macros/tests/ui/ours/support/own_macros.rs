macro_rules! info {
    ($text:expr) => { let _guard = String::from($text); };
}

macro_rules! println {
    ($($format:tt)*) => { drop(move || format!($($format)*)) };
}
