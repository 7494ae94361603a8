//! The few calls of pcsc-lite that a terminal needs, with the types of its `winscard.h`.
#![allow(unsafe_code, reason = "a C library, loaded at run time so that no build needs it")]

use std::ffi::{CString, c_char, c_long, c_ulong, c_void};
use std::io;
use std::ptr::{null, null_mut};
use std::sync::OnceLock;

use libloading::Library;

const LIBRARY: &str = "libpcsclite.so.1";

const SCOPE_SYSTEM: c_ulong = 2;
const SHARE_SHARED: c_ulong = 2;
const PROTOCOL_T0: c_ulong = 1;
const PROTOCOL_T1: c_ulong = 2;
const LEAVE_CARD: c_ulong = 0;
const RESET_CARD: c_ulong = 1;

/// pcsc-lite has up to 16 readers, with names of up to 128 octets.
const MAX_NAMES_LEN: usize = 8 << 10;

type Handle = c_long;
type Status = c_long;

#[repr(C)]
struct IoRequest {
    protocol: c_ulong,
    len: c_ulong,
}

struct Functions {
    establish: unsafe extern "C" fn(c_ulong, *const c_void, *const c_void, *mut Handle) -> Status,
    release: unsafe extern "C" fn(Handle) -> Status,
    list: unsafe extern "C" fn(Handle, *const c_char, *mut u8, *mut c_ulong) -> Status,
    connect: unsafe extern "C" fn(
        Handle,
        *const c_char,
        c_ulong,
        c_ulong,
        *mut Handle,
        *mut c_ulong,
    ) -> Status,
    begin: unsafe extern "C" fn(Handle) -> Status,
    transmit: unsafe extern "C" fn(
        Handle,
        *const IoRequest,
        *const u8,
        c_ulong,
        *mut IoRequest,
        *mut u8,
        *mut c_ulong,
    ) -> Status,
    disconnect: unsafe extern "C" fn(Handle, c_ulong) -> Status,
    _library: Library,
}

impl Functions {
    fn load() -> Result<Self, libloading::Error> {
        // SAFETY: loading pcsc-lite has no preconditions, each field has its function's declared
        // type, and the library lives as long as the fields.
        unsafe {
            let library = Library::new(LIBRARY)?;
            Ok(Self {
                establish: *library.get("SCardEstablishContext")?,
                release: *library.get("SCardReleaseContext")?,
                list: *library.get("SCardListReaders")?,
                connect: *library.get("SCardConnect")?,
                begin: *library.get("SCardBeginTransaction")?,
                transmit: *library.get("SCardTransmit")?,
                disconnect: *library.get("SCardDisconnect")?,
                _library: library,
            })
        }
    }
}

/// A connection to `pcscd`.
pub(super) struct Context {
    functions: &'static Functions,
    handle: Handle,
}

impl Context {
    pub(super) fn establish() -> io::Result<Self> {
        static FUNCTIONS: OnceLock<Option<Functions>> = OnceLock::new();
        let functions = FUNCTIONS.get_or_init(|| Functions::load().ok()).as_ref();
        let functions = functions.ok_or_else(|| {
            io::Error::other(format!("{LIBRARY} cannot be loaded; install pcscd or pcsc-lite"))
        })?;
        let mut handle = 0;
        // SAFETY: the reserved arguments may be null, and `handle` outlives the call.
        check(unsafe { (functions.establish)(SCOPE_SYSTEM, null(), null(), &mut handle) })?;
        Ok(Self { functions, handle })
    }

    pub(super) fn readers(&self) -> io::Result<Vec<String>> {
        let (mut names, mut len) = (vec![0; MAX_NAMES_LEN], MAX_NAMES_LEN as c_ulong);
        // SAFETY: the context is live, and `names` has `len` octets.
        check(unsafe { (self.functions.list)(self.handle, null(), names.as_mut_ptr(), &mut len) })?;
        let names = names.split(|&octet| octet == 0).take_while(|name| !name.is_empty());
        Ok(names.map(|name| String::from_utf8_lossy(name).into()).collect())
    }

    /// Takes the card for this process alone, until the connection is dropped.
    pub(super) fn connect(&self, reader: &str, reset_after: bool) -> io::Result<Connection<'_>> {
        let (reader, mut handle, mut protocol) = (CString::new(reader)?, 0, 0);
        // SAFETY: the context is live, the name ends in a zero, and the results outlive the call.
        check(unsafe {
            (self.functions.connect)(
                self.handle,
                reader.as_ptr(),
                SHARE_SHARED,
                PROTOCOL_T0 | PROTOCOL_T1,
                &mut handle,
                &mut protocol,
            )
        })?;
        let connection = Connection { context: self, handle, protocol, reset_after };
        // SAFETY: the connection is live.
        check(unsafe { (self.functions.begin)(handle) })?;
        Ok(connection)
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: the context is live, and every connection that borrowed it is gone.
        unsafe { (self.functions.release)(self.handle) };
    }
}

/// A card, inside a transaction.
pub(super) struct Connection<'a> {
    context: &'a Context,
    handle: Handle,
    protocol: c_ulong,
    reset_after: bool,
}

impl Connection<'_> {
    pub(super) fn is_t1(&self) -> bool {
        self.protocol == PROTOCOL_T1
    }

    pub(super) fn transmit(&self, command: &[u8], response: &mut [u8]) -> io::Result<usize> {
        let request = IoRequest { protocol: self.protocol, len: size_of::<IoRequest>() as c_ulong };
        let mut len = response.len() as c_ulong;
        // SAFETY: the connection is live, each buffer has the length that goes with it, and the
        // answer's header may be null.
        check(unsafe {
            (self.context.functions.transmit)(
                self.handle,
                &request,
                command.as_ptr(),
                command.len() as c_ulong,
                null_mut(),
                response.as_mut_ptr(),
                &mut len,
            )
        })?;
        Ok(len as usize)
    }
}

impl Drop for Connection<'_> {
    fn drop(&mut self) {
        let disposition = if self.reset_after { RESET_CARD } else { LEAVE_CARD };
        // SAFETY: the connection is live. This ends its transaction too.
        unsafe { (self.context.functions.disconnect)(self.handle, disposition) };
    }
}

fn check(status: Status) -> io::Result<()> {
    Err(io::Error::other(match status as u32 {
        0 => return Ok(()),
        0x8010_0008 => "the card's answer is too long; try another card",
        0x8010_000b => "another program has the card to itself; close that",
        0x8010_000c | 0x8010_0069 => "there is no card in it; insert the SIM",
        0x8010_001d | 0x8010_001e => "pcscd is not running; start it",
        0x8010_0009 | 0x8010_0017 | 0x8010_002e => "pcscd finds no reader; plug one in",
        0x8010_0066 | 0x8010_0067 => "the card is silent; check which way round it is inserted",
        0x8010_0068 => "another program reset the card; try again",
        0x8010_006a => "pcscd denies this user access; allow it in polkit",
        code => return Err(io::Error::other(format!("PC/SC error {code:#x}; see pcscd's log"))),
    }))
}
