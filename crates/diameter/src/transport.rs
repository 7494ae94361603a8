//! Sockets: TCP, TLS and SCTP behind one stream type.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use simroot_tls::{Acceptor, Connector, PeerNames, TlsStream};
use socket2::{Domain, Protocol, Socket, Type};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream, lookup_host};

use crate::peer::Wire;
use crate::{LinkError, PeerConfig, SetupError, Transport};

const BACKLOG: u32 = 128;

pub(crate) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Stream for S {}

/// A transport connection, before the capabilities exchange.
pub(crate) struct Channel {
    pub(crate) wire: Wire,
    pub(crate) local: IpAddr,
    /// The names in the peer's certificate, under TLS.
    pub(crate) certified: Option<PeerNames>,
}

impl Channel {
    pub(crate) async fn accept(
        stream: TcpStream,
        tls: Option<&Acceptor>,
    ) -> Result<Self, LinkError> {
        let local = prepare(&stream)?;
        Ok(match tls {
            Some(acceptor) => Self::protected(acceptor.accept(stream).await?, local),
            None => Self::plain(stream, local),
        })
    }

    fn plain(stream: TcpStream, local: IpAddr) -> Self {
        Self { wire: Wire::new(Box::new(stream)), local, certified: None }
    }

    fn protected(stream: TlsStream<TcpStream>, local: IpAddr) -> Self {
        Self { certified: Some(PeerNames::of(&stream)), wire: Wire::new(Box::new(stream)), local }
    }
}

/// Opens channels to one peer.
pub(crate) struct Dialler {
    pub(crate) peer: PeerConfig,
    tls: Option<Connector>,
}

impl Dialler {
    pub(crate) fn new(peer: PeerConfig, timeout: std::time::Duration) -> Result<Self, SetupError> {
        check_support(&peer.transport)?;
        let tls = match &peer.transport {
            Transport::Tls(files) => Some(Connector::new(files, &[])?.with_timeout(timeout)),
            _ => None,
        };
        Ok(Self { peer, tls })
    }

    pub(crate) async fn dial(&self) -> Result<Channel, LinkError> {
        let stream = self.connect().await.map_err(|e| LinkError::Unreachable(e.to_string()))?;
        let local = prepare(&stream)?;
        let Some(connector) = &self.tls else { return Ok(Channel::plain(stream, local)) };
        let name = self.peer.origin_host.as_deref().or(self.peer.host()).unwrap_or_default();
        Ok(Channel::protected(connector.connect(name, stream).await?, local))
    }

    async fn connect(&self) -> io::Result<TcpStream> {
        let mut failure = io::Error::other("the name has no address");
        for address in lookup_host(&self.peer.address).await? {
            match async { socket(&self.peer.transport, address)?.connect(address).await }.await {
                Ok(stream) => return Ok(stream),
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }
}

pub(crate) fn listen(
    transport: &Transport,
    address: SocketAddr,
) -> Result<(TcpListener, SocketAddr), SetupError> {
    check_support(transport)?;
    let bound = socket(transport, address).and_then(|socket| {
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        let local = socket.local_addr()?;
        Ok((socket.listen(BACKLOG)?, local))
    });
    bound.map_err(|error| SetupError::Listen(address, error))
}

/// A one-to-one SCTP socket takes the same calls as a TCP one (RFC 6458 4), so tokio drives both.
///
/// Its payload protocol stays 0, "unspecified" (RFC 6733 2.1.1): socket2 has no call to set 46.
fn socket(transport: &Transport, address: SocketAddr) -> io::Result<TcpSocket> {
    const IPPROTO_SCTP: i32 = 132;
    let protocol = if *transport == Transport::Sctp { IPPROTO_SCTP.into() } else { Protocol::TCP };
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, Some(protocol))?;
    socket.set_nonblocking(true)?;
    Ok(TcpSocket::from_std_stream(socket.into()))
}

fn check_support(transport: &Transport) -> Result<(), SetupError> {
    if *transport == Transport::Sctp {
        socket(transport, (Ipv4Addr::LOCALHOST, 0).into()).map_err(SetupError::NoSctp)?;
    }
    Ok(())
}

/// Readies a new connection, and returns our address on it.
fn prepare(stream: &TcpStream) -> io::Result<IpAddr> {
    // Only latency depends on this option, and SCTP does not have it.
    let _ = stream.set_nodelay(true);
    Ok(stream.local_addr()?.ip())
}
