//! The line to the bridge: QEMU's standard input and output, by Arm semihosting.

use core::arch::asm;

const SYS_OPEN: usize = 1;
const SYS_WRITE: usize = 5;
const SYS_READ: usize = 6;
const SYS_CLOSE: usize = 2;

/// Sends a request, and returns the length of the answer, which the bridge keeps within `answer`.
pub fn call(request: u8, argument: &[u8], answer: &mut [u8]) -> usize {
    let ([a, b, ..], [c, d, ..]) = (argument.len().to_le_bytes(), answer.len().to_le_bytes());
    let mut len = [0; 2];
    // SAFETY: each pointer and length is within one slice, and only mutable ones are read into.
    unsafe {
        transfer(SYS_WRITE, [request, a, b, c, d].as_ptr(), 5);
        transfer(SYS_WRITE, argument.as_ptr(), argument.len());
        transfer(SYS_READ, len.as_mut_ptr(), len.len());
        let len = answer.len().min(u16::from_le_bytes(len).into());
        transfer(SYS_READ, answer.as_mut_ptr(), len);
        len
    }
}

/// # Safety
/// `start` must have `len` octets, writable ones for `SYS_READ`.
unsafe fn transfer(operation: usize, start: *const u8, len: usize) {
    // The console is standard input in mode 0 and standard output in mode 4.
    let mode = if operation == SYS_READ { 0 } else { 4 };
    // SAFETY: the name is a literal, and the caller vouches for the buffer.
    unsafe {
        let console = trap(SYS_OPEN, [c":tt".as_ptr() as usize, mode, 3]);
        let mut left = len;
        while left > 0 {
            left = trap(operation, [console, start as usize + len - left, left]);
        }
        trap(SYS_CLOSE, [console, 0, 0]);
    }
}

/// # Safety
/// `arguments` must suit `operation`.
unsafe fn trap(mut operation: usize, arguments: [usize; 3]) -> usize {
    // SAFETY: the debugger touches only the memory that the arguments name.
    unsafe { asm!("bkpt 0xab", inout("r0") operation, in("r1") &arguments, options(nostack)) };
    operation
}
