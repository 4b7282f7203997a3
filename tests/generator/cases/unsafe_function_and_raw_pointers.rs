#[cps] unsafe fn read(address: usize) -> u32 {
    pause().await;
    unsafe { *(address as *const u32) }
}

#[cps] fn case() {
    let mut value = 7u32;
    let address = &raw mut value as usize;
    log(unsafe { read(address).await });
    log(unsafe { read(std::ptr::addr_of!(value) as usize) }.await);
}
