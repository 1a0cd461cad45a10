//! Asking for memory before an allocation would end the program. The examples share this file.

/// Whether `bytes` more can be had. They are only reserved, which takes no time.
pub fn is_free(bytes: usize) -> bool {
    let mut room = Vec::<u8>::new();
    let is_free = room.try_reserve_exact(bytes).is_ok();
    std::hint::black_box(&room);
    is_free
}
