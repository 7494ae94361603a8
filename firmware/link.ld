/* Memory that QEMU's micro:bit (Cortex-M0) and MPS2 AN386 (Cortex-M4) both have. */
MEMORY {
    FLASH : ORIGIN = 0x00000000, LENGTH = 256K
    RAM : ORIGIN = 0x20000000, LENGTH = 16K
}

ENTRY(reset)

SECTIONS {
    .text : {
        LONG(stack_top)
        KEEP(*(.vectors))
        *(.text .text.*)
        *(.rodata .rodata.*)
    } > FLASH

    .data : { *(.data .data.*) } > RAM
    .bss (NOLOAD) : { *(.bss .bss.*) } > RAM
    .uninit (NOLOAD) : { *(.uninit) . = ALIGN(4); stack_bottom = .; } > RAM

    /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab .ARM.extab.*) }
}

stack_top = ORIGIN(RAM) + LENGTH(RAM);

ASSERT(SIZEOF(.data) + SIZEOF(.bss) == 0, "reset initialises no statics; teach it to, or use cortex-m-rt")
