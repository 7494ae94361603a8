//! A back end on loopback that records webhooks.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::sync::{Arc, Mutex};
use std::thread;

use openssl::ssl::{SslAcceptor, SslFiletype, SslMethod};
use simroot_tls::TlsFiles;

use crate::support::*;

#[derive(Clone)]
pub(crate) struct Request {
    pub(crate) line: String,
    pub(crate) headers: Value,
    pub(crate) body: String,
    pub(crate) is_accepted: bool,
}

/// Gives what follows `HTTP/1.1 `, or `None` never to answer.
type Policy = Box<dyn FnMut(&Value) -> Option<String> + Send>;

struct State {
    policy: Policy,
    connections: usize,
    requests: Vec<Request>,
}

pub(crate) struct Receiver {
    pub(crate) port: u16,
    state: Arc<Mutex<State>>,
}

impl Receiver {
    pub(crate) fn new() -> Self {
        Self::start(None)
    }

    pub(crate) fn with_tls(files: &TlsFiles) -> Self {
        let mut acceptor = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls()).unwrap();
        acceptor.set_certificate_chain_file(&files.certificate).unwrap();
        acceptor.set_private_key_file(&files.key, SslFiletype::PEM).unwrap();
        Self::start(Some(acceptor.build()))
    }

    fn start(tls: Option<SslAcceptor>) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let policy = Box::new(|_: &Value| Some("200 OK".into()));
        let state = Arc::new(Mutex::new(State { policy, connections: 0, requests: Vec::new() }));
        let receiver = Self { port: listener.local_addr().unwrap().port(), state: state.clone() };
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                state.lock().unwrap().connections += 1;
                let (state, tls) = (state.clone(), tls.clone());
                thread::spawn(move || match tls {
                    Some(tls) => serve(tls.accept(stream).ok()?, &state),
                    None => serve(stream, &state),
                });
            }
        });
        receiver
    }

    pub(crate) fn url(&self) -> String {
        format!("http://127.0.0.1:{}/hook?key=1", self.port)
    }

    pub(crate) fn answer(&self, policy: impl FnMut(&Value) -> Option<String> + Send + 'static) {
        self.state.lock().unwrap().policy = Box::new(policy);
    }

    pub(crate) fn always(&self, status: &str) {
        let status = status.to_owned();
        self.answer(move |_| Some(status.clone()));
    }

    pub(crate) fn connections(&self) -> usize {
        self.state.lock().unwrap().connections
    }

    pub(crate) fn requests(&self) -> Vec<Request> {
        self.state.lock().unwrap().requests.clone()
    }

    /// The events that it has accepted, once there are at least `count`.
    pub(crate) fn accepted(&self, count: usize) -> Vec<Value> {
        eventually("the webhooks come", || {
            let accepted = self.requests().into_iter().filter(|one| one.is_accepted);
            let events: Vec<_> =
                accepted.map(|one| serde_json::from_str(&one.body).unwrap()).collect();
            (events.len() >= count).then_some(events)
        })
    }
}

fn serve(stream: impl Read + Write, state: &Mutex<State>) -> Option<()> {
    let mut stream = BufReader::new(stream);
    loop {
        let mut lines = stream.by_ref().lines().map_while(Result::ok);
        let line = lines.next()?;
        let header =
            |line: String| line.split_once(": ").map(|(a, b)| (a.to_owned(), b.to_owned()));
        let headers: Value = lines.map_while(header).collect();
        let mut body = vec![0; headers["content-length"].as_str()?.parse().ok()?];
        stream.read_exact(&mut body).ok()?;
        let (body, mut state) = (String::from_utf8(body).unwrap(), state.lock().unwrap());
        let status = (state.policy)(&serde_json::from_str(&body).unwrap());
        let is_accepted = status.as_ref().is_some_and(|status| status.starts_with('2'));
        state.requests.push(Request { line, headers, body, is_accepted });
        if let Some(status) = status {
            let answer = format!("HTTP/1.1 {status}\r\ncontent-length: 12\r\n\r\nprivate body");
            stream.get_mut().write_all(answer.as_bytes()).ok()?;
        }
    }
}
