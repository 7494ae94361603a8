//! A peer that sends exactly what a test tells it to.

use std::net::SocketAddr;

use simroot_diameter::codec::base::*;
use simroot_diameter::codec::{Avp, Definition, Header, Message};
use simroot_diameter::s6a::{self, Air, VectorKind, Vectors};
use simroot_diameter::{Client, Command, RequestError, ResultCode, Server, Tuning};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;

use crate::common::*;

pub(crate) const RELAY_APPLICATION: u32 = u32::MAX;

pub(crate) struct Scripted(pub(crate) TcpStream);

impl Scripted {
    pub(crate) async fn dial(server: &Server) -> Self {
        Self(TcpStream::connect(server.local_addr()).await.unwrap())
    }

    /// Dials, and exchanges capabilities as a relay would.
    pub(crate) async fn open(server: &Server, host: &str) -> Self {
        let mut peer = Self::dial(server).await;
        assert_eq!(code(&peer.ask(&cer(host, RELAY_APPLICATION)).await), ResultCode::SUCCESS);
        peer
    }

    /// Accepts, and answers the CER as a relay would.
    pub(crate) async fn accept(listener: &TcpListener) -> Self {
        let mut peer = Self(soon(listener.accept()).await.unwrap().0);
        let cer = peer.expect(CAPABILITIES_EXCHANGE).await;
        peer.send(&answer(&cer, 2001, [AUTH_APPLICATION_ID.u32(RELAY_APPLICATION)])).await;
        peer
    }

    pub(crate) async fn send(&mut self, message: &Message) {
        self.send_octets(&message.encode().unwrap()).await;
    }

    pub(crate) async fn send_octets(&mut self, octets: &[u8]) {
        self.0.write_all(octets).await.unwrap();
    }

    /// The next message, unless the connection ends.
    pub(crate) async fn next(&mut self) -> Option<Message> {
        let mut header = [0; 20];
        soon(self.0.read_exact(&mut header)).await.ok()?;
        let mut octets = header.to_vec();
        octets.resize(Header::message_len(&header).unwrap(), 0);
        soon(self.0.read_exact(&mut octets[20..])).await.unwrap();
        Some(Message::decode(&octets).unwrap())
    }

    pub(crate) async fn expect(&mut self, command: u32) -> Message {
        let message = self.next().await.expect("the connection ended");
        assert_eq!(message.header.command, command);
        message
    }

    pub(crate) async fn ask(&mut self, request: &Message) -> Message {
        self.send(request).await;
        let answer = self.expect(request.header.command).await;
        let ids = |header: Header| (header.hop_by_hop, header.end_to_end, header.proxiable);
        assert!(!answer.header.request);
        assert_eq!(ids(answer.header), ids(request.header));
        answer
    }

    /// Takes a request, and answers it with no AVPs of its own.
    pub(crate) async fn acknowledge(&mut self, command: u32, result: u32) -> Message {
        let request = self.expect(command).await;
        self.send(&answer(&request, result, [])).await;
        request
    }
}

pub(crate) async fn listen() -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

/// A client whose first peer is scripted, and whose others are `backups`.
pub(crate) async fn rig(tuning: Tuning, backups: &[SocketAddr]) -> (Client, Scripted, TcpListener) {
    let (listener, address) = listen().await;
    let mut config = client_config(&[&[address], backups].concat());
    config.tuning = tuning;
    let (client, peer) = tokio::join!(connect(config), Scripted::accept(&listener));
    (client, peer, listener)
}

pub(crate) fn ask_later(client: &Client, air: Air) -> JoinHandle<Result<Vectors, RequestError>> {
    let client = client.clone();
    tokio::spawn(async move { soon(client.request(&air)).await })
}

pub(crate) fn eutran() -> Air {
    air(VectorKind::Eutran, 1)
}

fn origin(host: &str) -> [Avp; 2] {
    [ORIGIN_HOST.octets(host), ORIGIN_REALM.octets(identity(host).realm)]
}

pub(crate) fn base(command: u32, host: &str, more: impl IntoIterator<Item = Avp>) -> Message {
    let header =
        Header { request: true, command, hop_by_hop: 7, end_to_end: 9, ..Header::default() };
    Message { header, avps: origin(host).into_iter().chain(more).collect() }
}

pub(crate) fn cer(host: &str, application: u32) -> Message {
    base(CAPABILITIES_EXCHANGE, host, [AUTH_APPLICATION_ID.u32(application)])
}

/// An AIR from `host` that the server would answer.
pub(crate) fn air_from(host: &str) -> Message {
    let routing = [SESSION_ID.octets("s;1;2"), DESTINATION_REALM.octets("home.test")];
    let mut request = base(Air::CODE, host, routing.into_iter().chain(eutran().encode()));
    request.header = Header { application: s6a::APPLICATION.id, proxiable: true, ..request.header };
    request
}

pub(crate) fn answer(request: &Message, code: u32, more: impl IntoIterator<Item = Avp>) -> Message {
    let header = Header { request: false, error: code / 1000 == 3, ..request.header };
    let avps = request.avps.all(SESSION_ID).chain([RESULT_CODE.u32(code)]).chain(origin(RELAY));
    Message { header, avps: avps.chain(more).collect() }
}

/// `message` without the AVPs of one kind, and with some more.
pub(crate) fn edit(
    message: &Message,
    drop: Definition,
    add: impl IntoIterator<Item = Avp>,
) -> Message {
    let kept = message.avps.iter().filter(|avp| !avp.is(drop)).cloned();
    Message { header: message.header, avps: kept.chain(add).collect() }
}

pub(crate) fn vectors_for(air: &Air) -> Vec<Avp> {
    air.encode_answer(&Hss::default().answer(air).unwrap()).unwrap()
}

pub(crate) fn code(answer: &Message) -> ResultCode {
    ResultCode::of(&answer.avps).unwrap()
}

pub(crate) fn text(message: &Message, kind: Definition) -> String {
    message.avps.required(kind).unwrap().text().unwrap().into()
}
