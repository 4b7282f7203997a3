use std::fmt::{Debug, Formatter, Write};
use std::num::ParseIntError;

#[cps] fn numbers() -> impl Iterator<Item = u8> + Send {
    later("1,2").await.split(',').map(|text| text.parse().unwrap())
}

#[cps] fn parsed<T: std::str::FromStr + Send>(
    text: &str,
) -> Result<impl Iterator<Item = T> + Send, T::Err> {
    let number = later(text).await.parse()?;
    Ok(std::iter::once(number))
}

#[cps] fn nothing()
-> (usize, Option<impl ExactSizeIterator<Item = impl Debug> + Send>, impl Iterator<Item = D> + Send)
{
    pause().await;
    (0, Some([1].into_iter()), std::iter::empty())
}

#[cps] fn add(by: u8) -> impl Fn(u8) -> u8 + Send {
    pause().await;
    move |n| n.wrapping_add(by)
}

#[cps] fn trim(owned: D) -> impl Fn(&str) -> &str + Send {
    pause().await;
    move |text| text.trim_start_matches(owned.look())
}

#[cps] fn writer() -> impl Fn(&mut Formatter) -> std::fmt::Result + Send {
    |formatter: &mut Formatter| formatter.write_char('a')
}

#[cps] fn shared() -> impl std::ops::Deref<Target = str> + Send {
    later(String::from("shared")).await
}

struct Stack<Element>(Vec<Element>);

impl<Element: Sync> Stack<Element> {
    #[cps] fn items<'a>(&'a self) -> Result<impl Iterator<Item = &'a Element> + Send, ParseIntError> {
        Ok(self.0.iter().skip(later("0").await.parse()?))
    }
}

#[cps] fn case() {
    log(numbers().await.chain(parsed("3").await.unwrap()).sum::<u8>());
    log(nothing().await.2.count());
    log(add(1).await(2));
    log(trim(d("a")).await("ab"));
    drop(writer().await);
    log(&*shared().await);
    log(Stack(vec![1]).items().await.unwrap().count());
}
