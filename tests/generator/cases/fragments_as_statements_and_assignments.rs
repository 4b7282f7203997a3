macro_rules! make {
    ($name:ident, $assignment:expr, $($statement:stmt);*) => {
        #[cps] fn case() {
            let mut $name = 1;
            $($statement)*
            log(format!("{:?}", $assignment));
            log($name);
        }
    };
}

make!(x, x = 7, log("first"); let y = d("y"); pause().await; log(format!("{y:?}")));
