#!/usr/bin/env python3
"""Measures the datagrams of DTLS 1.2 with a PSK, from the system's OpenSSL 3.

    scripts/dtls_sizes.py >crates/simroot/src/airtime/openssl.json

`simroot airtime` reports these sizes. Both ends run in this process, over socket pairs. The script
calls libssl itself, because `openssl s_server` cannot do without the cookie exchange.
"""

import ctypes
import ctypes.util
import json
import os
import socket
import sys
from ctypes import CFUNCTYPE, c_char_p, c_int, c_long, c_uint, c_uint64, c_void_p
from typing import Any

# As many octets as BEST spends on the IMSI.
IDENTITY = b"meter001"
KEY = os.urandom(16)
# An HMAC of the client's address would be cut to about this (RFC 6347, 4.2.1).
COOKIE = os.urandom(16)
READING = b"21.5 C"
SUITE = "PSK-AES128-CCM8"

# From OpenSSL's ssl.h.
OP_NO_EXTENDED_MASTER_SECRET = 1 << 0
OP_NO_QUERY_MTU = 1 << 12
OP_COOKIE_EXCHANGE = 1 << 13
OP_NO_TICKET = 1 << 14
OP_NO_ENCRYPT_THEN_MAC = 1 << 19
CTRL_SET_MTU = 17
CTRL_SET_SESS_CACHE_MODE = 44
CTRL_SET_SIGALGS_LIST = 98
CTRL_SET_MAX_PROTO_VERSION = 124
DTLS1_2_VERSION = 0xFEFD

libssl = ctypes.CDLL(ctypes.util.find_library("ssl") or "libssl.so.3")


def call(name: str, returns: Any, *arguments: Any) -> Any:
    function = getattr(libssl, name)
    function.restype = returns
    return function(*arguments)


def pointer(name: str, *arguments: Any) -> c_void_p:
    address = call(name, c_void_p, *arguments)
    require(address, name)
    return c_void_p(address)


def require(outcome: object, what: str) -> None:
    if not outcome:
        sys.exit(f"OpenSSL failed at {what}; this needs OpenSSL 3 with {SUITE}")


def client_psk(_ssl: int, _hint: bytes, identity: int, _room: int, key: int, _key_room: int) -> int:
    ctypes.memmove(identity, IDENTITY + b"\0", len(IDENTITY) + 1)
    ctypes.memmove(key, KEY, len(KEY))
    return len(KEY)


def server_psk(_ssl: int, identity: bytes, key: int, _room: int) -> int:
    ctypes.memmove(key, KEY, len(KEY))
    return len(KEY) if identity == IDENTITY else 0


def make_cookie(_ssl: int, cookie: int, length: int) -> int:
    ctypes.memmove(cookie, COOKIE, len(COOKIE))
    c_uint.from_address(length).value = len(COOKIE)
    return 1


def check_cookie(_ssl: int, cookie: int, length: int) -> int:
    return ctypes.string_at(cookie, length) == COOKIE


CALLBACKS = {
    "SSL_CTX_set_psk_client_callback": CFUNCTYPE(c_uint, c_void_p, c_char_p, c_void_p, c_uint, c_void_p, c_uint)(client_psk),
    "SSL_CTX_set_psk_server_callback": CFUNCTYPE(c_uint, c_void_p, c_char_p, c_void_p, c_uint)(server_psk),
    "SSL_CTX_set_cookie_generate_cb": CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p)(make_cookie),
    "SSL_CTX_set_cookie_verify_cb": CFUNCTYPE(c_int, c_void_p, c_void_p, c_uint)(check_cookie),
}


def context(options: int = 0, resumable: bool = False) -> c_void_p:
    """Tuned for size: one suite, one signature algorithm, and no optional extension."""
    made = pointer("SSL_CTX_new", pointer("DTLS_method"))
    options |= OP_NO_EXTENDED_MASTER_SECRET | OP_NO_QUERY_MTU | OP_NO_TICKET | OP_NO_ENCRYPT_THEN_MAC
    call("SSL_CTX_set_options", c_uint64, made, c_uint64(options))
    require(call("SSL_CTX_set_cipher_list", c_int, made, f"{SUITE}:@SECLEVEL=0".encode()), "the suite")
    require(call("SSL_CTX_ctrl", c_long, made, CTRL_SET_SIGALGS_LIST, c_long(0), b"ECDSA+SHA256"), "sigalgs")
    call("SSL_CTX_ctrl", c_long, made, CTRL_SET_MAX_PROTO_VERSION, c_long(DTLS1_2_VERSION), None)
    if not resumable:
        # The ServerHello then has no session ID.
        call("SSL_CTX_ctrl", c_long, made, CTRL_SET_SESS_CACHE_MODE, c_long(0), None)
    for setter, callback in CALLBACKS.items():
        call(setter, None, made, callback)
    return made


class End:
    """One end of a connection, and the far side of its socket."""

    def __init__(self, settings: c_void_p, role: str) -> None:
        self.own, self.far = socket.socketpair(type=socket.SOCK_DGRAM)
        self.own.setblocking(False)
        self.far.setblocking(False)
        self.ssl = pointer("SSL_new", settings)
        require(call("SSL_set_fd", c_int, self.ssl, self.own.fileno()), "SSL_set_fd")
        call("SSL_ctrl", c_long, self.ssl, CTRL_SET_MTU, c_long(1200), None)
        call(f"SSL_set_{role}_state", None, self.ssl)

    def carry_to(self, other: "End") -> list[int]:
        """Passes on what this end has sent, and returns each datagram's size."""
        sizes: list[int] = []
        while True:
            try:
                sizes.append(other.far.send(self.far.recv(2048)))
            except BlockingIOError:
                return sizes


def shake_hands(client: End, server: End) -> list[dict[str, int]]:
    datagrams: list[dict[str, int]] = []
    for _ in range(4):
        for sender, receiver, way in (client, server, "up"), (server, client, "down"):
            call("SSL_do_handshake", c_int, sender.ssl)
            datagrams += [{way: size} for size in sender.carry_to(receiver)]
    require(all(call("SSL_is_init_finished", c_int, end.ssl) for end in (client, server)), "the handshake")
    return datagrams


def record_overhead(client: End, server: End) -> int:
    call("SSL_write", c_int, client.ssl, READING, len(READING))
    [size] = client.carry_to(server)
    received = ctypes.create_string_buffer(64)
    call("SSL_read", c_int, server.ssl, received, len(received))
    require(received.value == READING, "the reading")
    return size - len(READING)


def resumption() -> list[dict[str, int]]:
    clients, servers = context(resumable=True), context(resumable=True)
    first, second = End(clients, "connect"), End(clients, "connect")
    shake_hands(first, End(servers, "accept"))
    call("SSL_set_session", c_int, second.ssl, pointer("SSL_get1_session", first.ssl))
    datagrams = shake_hands(second, End(servers, "accept"))
    require(call("SSL_session_reused", c_int, second.ssl), "resumption")
    return datagrams


def main() -> None:
    client, server = End(context(), "connect"), End(context(), "accept")
    measured = {
        "version": " ".join(call("OpenSSL_version", c_char_p, 0).decode().split()[:2]),
        "handshake": shake_hands(client, server),
        "with_cookie": shake_hands(End(context(), "connect"), End(context(OP_COOKIE_EXCHANGE), "accept")),
        "resumption": resumption(),
        "record_overhead": record_overhead(client, server),
    }
    print("{\n" + ",\n".join(f'  "{name}": {json.dumps(value)}' for name, value in measured.items()) + "\n}")


if __name__ == "__main__":
    main()
