//! From reset to `main`, and the measurement of the stack. A product would use `cortex-m-rt`.

use core::arch::global_asm;
use core::mem::MaybeUninit;

use crate::{Meter, board};

const PAINT: u32 = 0xa5a5_a5a5;

// Reset paints all of RAM, so nothing survives a reboot and the stack leaves a mark.
global_asm!(
    ".section .vectors, \"a\"",
    ".word reset, {fault}, {fault}",
    ".section .text.reset, \"ax\"",
    ".global reset",
    ".thumb_func",
    "reset:",
    "    movs r0, #1",
    "    lsls r0, #29",
    "    ldr r1, ={PAINT}",
    "1:  stmia r0!, {{r1}}",
    "    cmp r0, sp",
    "    bne 1b",
    "    bl {start}",
    ".ltorg",
    PAINT = const PAINT,
    start = sym start,
    fault = sym fault,
);

// Rust's own copying and clearing routines are unrolled for speed. These take an octet at a time,
// as newlib-nano's do.
global_asm!(
    ".section .text.memory, \"ax\"",
    ".irp name, __aeabi_memcpy, __aeabi_memcpy4, __aeabi_memcpy8",
    ".global \\name",
    ".thumb_func",
    "\\name:",
    ".endr",
    "1:  subs r2, #1",
    "    bcc 3f",
    "    ldrb r3, [r1, r2]",
    "    strb r3, [r0, r2]",
    "    b 1b",
    ".irp name, __aeabi_memclr, __aeabi_memclr4, __aeabi_memclr8",
    ".global \\name",
    ".thumb_func",
    "\\name:",
    ".endr",
    "    movs r2, #0",
    ".irp name, __aeabi_memset, __aeabi_memset4, __aeabi_memset8",
    ".global \\name",
    ".thumb_func",
    "\\name:",
    ".endr",
    "2:  subs r1, #1",
    "    bcc 3f",
    "    strb r2, [r0, r1]",
    "    b 2b",
    "3:  bx lr",
);

extern "C" fn start() -> ! {
    #[unsafe(link_section = ".uninit")]
    static mut METER: MaybeUninit<Meter> = MaybeUninit::uninit();
    let memory = &raw mut METER;
    // SAFETY: this function runs once per reset, and nothing else names the static.
    let succeeded = crate::main(unsafe { &mut *memory }).is_some();
    board::power_off(succeeded)
}

extern "C" fn fault() -> ! {
    board::power_off(false)
}

/// The most that the stack has held since reset, in octets.
pub fn peak_stack() -> usize {
    unsafe extern "C" {
        static stack_bottom: u32;
        static stack_top: u32;
    }
    let mut mark = &raw const stack_bottom;
    // SAFETY: it reads painted RAM, and stops at this function's own frame at the latest.
    while unsafe { mark.read_volatile() } == PAINT {
        mark = mark.wrapping_add(1);
    }
    (&raw const stack_top).addr() - mark.addr()
}

/// Asks the core for a system reset.
pub fn reset() -> ! {
    const AIRCR: *mut u32 = 0xe000_ed0c_usize as _;
    // SAFETY: every Cortex-M has this register. The value is its key and SYSRESETREQ.
    unsafe { AIRCR.write_volatile(0x05fa_0004) };
    loop {
        core::hint::spin_loop();
    }
}

/// RustCrypto's AES has bounds checks on its round keys that the compiler leaves in.
#[cfg(not(feature = "chip-aes"))]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    fault()
}

/// Nothing defines this function, so the firmware links only if nothing can panic.
#[cfg(feature = "chip-aes")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    unsafe extern "C" {
        safe fn a_panic_is_reachable() -> !;
    }
    a_panic_is_reachable()
}
