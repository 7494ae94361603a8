//! The sockets that the devices share.
//!
//! A datagram in a session names it, so one socket serves any number of those. A Session Start or
//! a Reject does not say whose request it answers, so a socket carries one handshake at a time.

use std::collections::VecDeque;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use simroot_best::MAX_DATAGRAM;
use socket2::SockRef;
use tokio::net::UdpSocket;
use tokio::sync::mpsc;

const ARRIVALS: usize = 8192;

/// Holds a whole commit's Receipts. The kernel may grant less.
const RECEIVE_BUFFER: usize = 1 << 20;

pub(super) struct Arrival {
    pub(super) port: usize,
    pub(super) at: Instant,
    pub(super) datagram: Vec<u8>,
}

pub(super) struct Ports {
    all: Vec<Port>,
    /// The one that has rested longest comes first, so that late answers find nobody.
    free: VecDeque<usize>,
    pub(super) arrivals: mpsc::Receiver<Arrival>,
}

struct Port {
    socket: Arc<UdpSocket>,
    holder: Option<usize>,
    /// The handshake before this one may still be answered.
    expects_strays: bool,
}

impl Ports {
    pub(super) fn bind(count: usize, servers: &[SocketAddr]) -> Result<Self> {
        let is_local = servers.iter().all(|server| server.ip().is_loopback());
        let own: IpAddr = match (servers.iter().all(SocketAddr::is_ipv4), is_local) {
            (true, true) => Ipv4Addr::LOCALHOST.into(),
            (true, false) => Ipv4Addr::UNSPECIFIED.into(),
            (false, true) => Ipv6Addr::LOCALHOST.into(),
            (false, false) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let (sender, arrivals) = mpsc::channel(ARRIVALS);
        let open = |index| {
            let socket = std::net::UdpSocket::bind((own, 0))?;
            socket.set_nonblocking(true)?;
            SockRef::from(&socket).set_recv_buffer_size(RECEIVE_BUFFER)?;
            let socket = Arc::new(UdpSocket::from_std(socket)?);
            tokio::spawn(read(index, socket.clone(), sender.clone()));
            Ok(Port { socket, holder: None, expects_strays: false })
        };
        let all = (0..count).map(open).collect::<io::Result<_>>().with_context(|| {
            format!("cannot open {count} sockets; lower --sockets, or raise `ulimit -n`")
        })?;
        Ok(Self { all, free: (0..count).collect(), arrivals })
    }

    pub(super) fn has_free(&self) -> bool {
        !self.free.is_empty()
    }

    /// The member that shakes hands on `port`.
    pub(super) fn holder(&self, port: usize) -> Option<usize> {
        self.all[port].holder
    }

    pub(super) fn expects_strays(&self, port: usize) -> bool {
        self.all[port].expects_strays
    }

    /// A port for the member's handshake: `current`, if it holds that already.
    pub(super) fn hold(&mut self, member: usize, current: usize) -> Option<usize> {
        if self.holder(current) == Some(member) {
            return Some(current);
        }
        let port = self.free.pop_front()?;
        self.all[port].holder = Some(member);
        Some(port)
    }

    pub(super) fn release(&mut self, member: usize, port: usize, expects_strays: bool) {
        if self.all[port].holder.take_if(|holder| *holder == member).is_some() {
            self.all[port].expects_strays = expects_strays;
            self.free.push_back(port);
        }
    }

    pub(super) fn send(&self, port: usize, to: SocketAddr, datagram: &[u8]) -> io::Result<()> {
        SockRef::from(&*self.all[port].socket).send_to(datagram, &to.into()).map(drop)
    }
}

async fn read(port: usize, socket: Arc<UdpSocket>, arrivals: mpsc::Sender<Arrival>) {
    let mut buffer = [0; MAX_DATAGRAM];
    while !arrivals.is_closed() {
        // An error concerns one datagram.
        if let Ok(len) = socket.recv(&mut buffer).await {
            let arrival = Arrival { port, at: Instant::now(), datagram: buffer[..len].to_vec() };
            let _ = arrivals.send(arrival).await;
        }
    }
}
