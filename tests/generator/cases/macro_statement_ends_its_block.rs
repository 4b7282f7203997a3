macro_rules! trace {
    ($text:expr) => {
        #[cfg(not(test))]
        log($text);
    };
}

macro_rules! nothing {
    ($text:expr) => {};
}

macro_rules! hold {
    ($value:expr) => {
        let _held = d($value.look());
        log("holding");
    };
}

macro_rules! fail {
    ($value:expr) => {
        return Err($value.look().len());
    };
}

#[cps] fn checked(value: D, mut changed: D) -> Result<usize, usize> {
    {
        trace!(value.look());
    }
    {
        nothing!(value.look());
    }
    if later(true).await {
        let _earlier = d("earlier");
        hold!(changed);
    }
    let Some(size) = changed.touch().find('!') else {
        fail!(value);
    };
    log(value.look());
    Ok(later(size).await)
}

#[cps] fn case() {
    log(format!("{:?}", checked(d("value"), d("changed")).await));
}
