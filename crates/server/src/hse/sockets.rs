//! The HSE's UDP sockets.

use std::io::{self, IoSlice, IoSliceMut};
use std::iter;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, Result};
use nix::errno::Errno;
use nix::sys::socket::{MsgFlags, MultiHeaders, SockaddrStorage, recvmmsg, sendmmsg};
use simroot_best::MAX_DATAGRAM;
use simroot_best::hse::Peer;
use socket2::{Domain, Socket, Type};
use tokio::sync::mpsc;

use super::Input;
use super::inbox::Inbox;
use crate::traffic::Overflows;

const DEFAULT_PORT: u16 = 7163;

/// Holds what arrives during a commit. The kernel may grant less.
const RECEIVE_BUFFER: usize = 4 << 20;

/// How soon a reader notices that the HSE has stopped.
const STOP_CHECK: Duration = Duration::from_millis(100);

/// Datagrams in one system call.
const CALL_LEN: usize = 64;

/// While the HSE is busy anyway, a reader lets datagrams gather for this long.
const GATHERING: Duration = Duration::from_micros(100);

pub(crate) struct Sockets(Vec<(UdpSocket, SocketAddr)>);

impl Sockets {
    /// Binds `listen`, or else IPv4's loopback and, if the machine has it, IPv6's.
    pub(crate) fn bind(listen: Option<&[SocketAddr]>, any_port: bool) -> Result<Self> {
        let defaults = [
            (Ipv4Addr::LOCALHOST, DEFAULT_PORT).into(),
            (Ipv6Addr::LOCALHOST, DEFAULT_PORT).into(),
        ];
        let addresses = listen.unwrap_or(&defaults);
        let mut sockets = Vec::new();
        for mut address in addresses.iter().copied() {
            if any_port {
                address.set_port(0);
            }
            match bind(address) {
                Err(error)
                    if listen.is_none()
                        && address.is_ipv6()
                        && error.kind() != io::ErrorKind::AddrInUse =>
                {
                    tracing::info!("not listening on IPv6: {error}");
                }
                bound => sockets.push(bound.with_context(|| {
                    format!("cannot listen on UDP {address}; change hse.listen, or pass --any-port")
                })?),
            }
        }
        Ok(Self(sockets))
    }

    pub(crate) fn addresses(&self) -> Vec<SocketAddr> {
        self.0.iter().map(|&(_, address)| address).collect()
    }

    pub(crate) fn overflows(&self) -> Overflows {
        Overflows::of(self.0.iter().map(|(socket, _)| socket))
    }

    pub(super) fn start_readers(
        &self,
        inbox: &Arc<Inbox>,
        inputs: &mpsc::Sender<Input>,
    ) -> io::Result<Vec<JoinHandle<()>>> {
        let start = |(link, (socket, _)): (u8, &(UdpSocket, _))| {
            let (socket, inbox, inputs) = (socket.try_clone()?, inbox.clone(), inputs.clone());
            thread::Builder::new()
                .name("udp".into())
                .spawn(move || read(link, &socket, &inbox, &inputs))
        };
        (0..).zip(&self.0).map(start).collect()
    }

    /// Sends them in order, and returns for each whether the kernel took it.
    pub(super) fn send(&self, datagrams: &[(u8, SocketAddr, &[u8])]) -> Vec<bool> {
        let mut results = Vec::with_capacity(datagrams.len());
        let mut headers = MultiHeaders::preallocate(datagrams.len().min(CALL_LEN), None);
        for run in datagrams.chunk_by(|a, b| (a.0, a.1.is_ipv4()) == (b.0, b.1.is_ipv4())) {
            let socket = self.socket_for(run[0].0, run[0].1);
            let slices = Vec::from_iter(run.iter().map(|(.., datagram)| [IoSlice::new(datagram)]));
            let addresses = Vec::from_iter(run.iter().map(|&(_, to, _)| Some(to.into())));
            let mut done = 0;
            while let Some((_, to, _)) = run.get(done) {
                let (slices, addresses) = (&slices[done..], &addresses[done..]);
                let sent = socket.ok_or(Errno::EAFNOSUPPORT).and_then(|socket| {
                    let (socket, flags) = (socket.as_raw_fd(), MsgFlags::empty());
                    sendmmsg::<_, _, _, _, SockaddrStorage>(
                        socket,
                        &mut headers,
                        slices,
                        addresses,
                        [],
                        flags,
                    )
                });
                // An error concerns the first datagram alone.
                let sent = sent.inspect_err(|error| tracing::debug!(%to, "cannot send: {error}"));
                let count = sent.map_or(0, Iterator::count);
                results.extend(iter::repeat_n(count > 0, count.max(1)));
                done += count.max(1);
            }
        }
        results
    }

    /// The one that the device wrote to, or, if the list has changed since, another of its family.
    fn socket_for(&self, link: u8, address: SocketAddr) -> Option<&UdpSocket> {
        let mut sockets = self.0.get(usize::from(link)).into_iter().chain(&self.0);
        sockets.find(|(_, own)| own.is_ipv4() == address.is_ipv4()).map(|(socket, _)| socket)
    }
}

fn bind(address: SocketAddr) -> io::Result<(UdpSocket, SocketAddr)> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    if address.is_ipv6() {
        // So that 0.0.0.0 and [::] can share a port.
        socket.set_only_v6(true)?;
    }
    socket.set_recv_buffer_size(RECEIVE_BUFFER)?;
    socket.set_read_timeout(Some(STOP_CHECK))?;
    socket.bind(&address.into())?;
    let socket = UdpSocket::from(socket);
    let address = socket.local_addr()?;
    Ok((socket, address))
}

fn read(link: u8, socket: &UdpSocket, inbox: &Inbox, inputs: &mpsc::Sender<Input>) {
    // One octet more, so that an oversized datagram is refused rather than cut to fit.
    let mut buffers = [[0; MAX_DATAGRAM + 1]; CALL_LEN];
    let mut headers = MultiHeaders::<SockaddrStorage>::preallocate(CALL_LEN, None);
    let mut senders = Vec::with_capacity(CALL_LEN);
    while !inputs.is_closed() {
        if !inbox.await_room(STOP_CHECK) {
            continue;
        }
        let mut slices = buffers.each_mut().map(|buffer| [IoSliceMut::new(buffer)]);
        let flags = MsgFlags::MSG_WAITFORONE;
        // An error is the time-out, or concerns one datagram.
        let Ok(received) = recvmmsg(socket.as_raw_fd(), &mut headers, &mut slices, flags, None)
        else {
            continue;
        };
        senders.clear();
        senders.extend(received.map(|one| (one.address.as_ref().and_then(ip_address), one.bytes)));
        let datagrams = senders.iter().zip(&buffers).filter_map(|(&(address, len), buffer)| {
            Some((Peer::Udp { link, address: address? }, buffer.get(..len)?))
        });
        if inbox.add(datagrams) {
            // A full queue will wake the HSE too.
            let _ = inputs.try_send(Input::Arrivals);
        } else if senders.len() < CALL_LEN {
            thread::sleep(GATHERING);
        }
    }
}

fn ip_address(address: &SockaddrStorage) -> Option<SocketAddr> {
    let v4 = address.as_sockaddr_in().map(|&v4| v4.into());
    v4.or_else(|| address.as_sockaddr_in6().map(|&v6| v6.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_datagram_that_cannot_be_sent_does_not_hold_up_the_others() {
        let loopback = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
        let (sockets, device) =
            (Sockets::bind(Some(&[loopback]), true).unwrap(), bind(loopback).unwrap());
        let numbers = Vec::from_iter(0..150_u8);
        // Port 0 is refused, and there is no socket for IPv6.
        let address = |number| match number {
            0 | 70 => loopback,
            100 => (Ipv6Addr::LOCALHOST, device.1.port()).into(),
            _ => device.1,
        };
        let datagrams = Vec::from_iter(numbers.chunks(1).map(|one| (0, address(one[0]), one)));
        let results = sockets.send(&datagrams);
        assert_eq!(results.len(), 150);
        for (number, is_sent) in numbers.into_iter().zip(results) {
            assert_eq!(is_sent, address(number) == device.1);
            if is_sent {
                let received = &mut [0; 2];
                assert_eq!((device.0.recv(received).unwrap(), received[0]), (1, number));
            }
        }
    }
}
