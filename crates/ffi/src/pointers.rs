//! From C's pointers to Rust's references. Each function needs what the header demands of callers:
//! a pointer is null, or valid for its type and length.

use core::ffi::c_char;
use core::slice;
use core::str::FromStr;

use crate::Status;

/// Null is taken for no octets only.
pub(crate) unsafe fn octets<'a>(start: *const u8, len: usize) -> Result<&'a [u8], Status> {
    match len {
        0 => Ok(&[]),
        _ if start.is_null() || isize::try_from(len).is_err() => Err(Status::BadArgument),
        // SAFETY: the caller's rule, and the checks above.
        _ => Ok(unsafe { slice::from_raw_parts(start, len) }),
    }
}

pub(crate) unsafe fn octets_mut<'a>(start: *mut u8, len: usize) -> Result<&'a mut [u8], Status> {
    match len {
        0 => Ok(&mut []),
        _ if start.is_null() || isize::try_from(len).is_err() => Err(Status::BadArgument),
        // SAFETY: the caller's rule, and the checks above.
        _ => Ok(unsafe { slice::from_raw_parts_mut(start, len) }),
    }
}

/// Sets a result, whose memory may be uninitialised, and lends it for further changes.
pub(crate) unsafe fn output<'a, T>(to: *mut T, value: T) -> Result<&'a mut T, Status> {
    // SAFETY: the caller's rule.
    let to = unsafe { to.cast::<core::mem::MaybeUninit<T>>().as_mut() };
    Ok(to.ok_or(Status::BadArgument)?.write(value))
}

/// A string without its terminator; empty for null. Reading stops after 65 octets, which is more
/// than any setting may have.
pub(crate) unsafe fn string<'a>(start: *const c_char) -> &'a [u8] {
    if start.is_null() {
        return &[];
    }
    // SAFETY: nothing past the terminator is read.
    unsafe {
        let len = (0..65).take_while(|&index| *start.add(index) != 0).count();
        slice::from_raw_parts(start.cast(), len)
    }
}

pub(crate) unsafe fn parse<T: FromStr>(start: *const c_char, error: Status) -> Result<T, Status> {
    // SAFETY: the caller's rule.
    let text = unsafe { string(start) };
    if !text.iter().all(u8::is_ascii) {
        return Err(error);
    }
    // SAFETY: ASCII is UTF-8, and checking for no more than that saves flash.
    unsafe { str::from_utf8_unchecked(text) }.parse().map_err(|_| error)
}
