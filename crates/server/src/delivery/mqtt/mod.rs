//! Uplinks to an MQTT broker, and downlinks from it.
//!
//! The client is our own because it must use a connection that the guard has passed, and must
//! acknowledge nothing before it is stored. Version 5 lets a broker say that it refused a message.

mod downlinks;
mod packets;

use std::collections::{HashMap, HashSet, VecDeque};
use std::convert::Infallible;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep_until, timeout};

use super::dial::Stream;
use super::{Worker, event};
use packets::{Connect, Decoder, Message, Packet};

const KEEP_ALIVE_SECONDS: u16 = 30;

/// How long the broker is asked to keep downlinks while the server is away.
const SESSION_EXPIRY_SECONDS: u32 = 7 * 86_400;

/// For the broker to take a write, or to answer.
const TIMEOUT: Duration = Duration::from_secs(15);
const SILENT: &str = "the broker did not answer in time; check it, and the URL's scheme and port";

const MAX_IN_FLIGHT: u16 = 64;

/// Statuses are dropped while this many messages wait for the broker.
const MAX_WAITING: usize = 1024;

/// Reason codes from this one up are failures (2.4).
const FAILURE: u8 = 0x80;

const SUBSCRIPTION_ID: u16 = u16::MAX;

struct Outgoing {
    topic: String,
    payload: String,
    /// `None` for a status.
    uplink: Option<i64>,
}

struct Session<'a> {
    worker: &'a Worker,
    prefix: &'a str,
    link: Link,
    waiting: VecDeque<Outgoing>,
    /// By packet ID, with when its answer is due.
    in_flight: HashMap<u16, (Outgoing, Instant)>,
    /// One message at a time for each: were it refused, a later one could otherwise overtake it.
    busy_topics: HashSet<String>,
    most_in_flight: u16,
    last_id: u16,
    /// Uplinks that wait or are in flight.
    owed: usize,
    keep_alive: Duration,
    pinged: Instant,
    awaits_pong: bool,
}

pub(super) async fn run(worker: &Worker) -> Result<Infallible> {
    let mut session = Session::open(worker).await?;
    let mut batch = Box::pin(worker.feed.next());
    loop {
        session.send_waiting().await?;
        let deadline = session.deadline();
        tokio::select! {
            packet = session.link.receive() => session.handle(packet?).await?,
            uplinks = &mut batch, if session.owed == 0 => {
                batch = Box::pin(worker.feed.next());
                for uplink in uplinks? {
                    let (topic, id) = (format!("{}/{}/up", session.prefix, uplink.imsi), uplink.id);
                    session.waiting.push_back(Outgoing { topic, payload: event(uplink)?, uplink: Some(id) });
                    session.owed += 1;
                }
            }
            () = sleep_until(deadline) => session.ping().await?,
        }
    }
}

impl<'a> Session<'a> {
    async fn open(worker: &'a Worker) -> Result<Self> {
        let settings = &worker.settings;
        let prefix = settings.topic_prefix.as_deref().unwrap_or_default();
        let takes_downlinks = settings.downlinks == Some(true);
        let mut link = Link { stream: worker.dialler.stream().await?, decoder: Decoder::default() };
        let connect = packets::connect(&Connect {
            client_id: settings.client_id.as_deref().unwrap_or_default(),
            username: settings.username.as_deref(),
            password: settings.password.as_deref().map(String::as_str),
            keep_alive: KEEP_ALIVE_SECONDS,
            session_expiry: if takes_downlinks { SESSION_EXPIRY_SECONDS } else { 0 },
        });
        link.send(&connect).await?;
        let answer = timeout(TIMEOUT, link.receive()).await.ok().context(SILENT)??;
        let Packet::ConnAck { reason, receive_maximum, keep_alive } = answer else {
            bail!("the broker did not begin with CONNACK; check the URL's port");
        };
        ensure!(reason == 0, refusal("refused the connection", reason));
        if takes_downlinks {
            link.send(&packets::subscribe(SUBSCRIPTION_ID, &format!("{prefix}/+/down"))).await?;
        } else {
            worker.feed.connected();
        }
        let keep_alive = keep_alive.unwrap_or(KEEP_ALIVE_SECONDS);
        let keep_alive = if keep_alive == 0 { KEEP_ALIVE_SECONDS } else { keep_alive };
        Ok(Self {
            worker,
            prefix,
            link,
            waiting: VecDeque::new(),
            in_flight: HashMap::new(),
            busy_topics: HashSet::new(),
            most_in_flight: receive_maximum.min(MAX_IN_FLIGHT),
            last_id: 0,
            owed: 0,
            keep_alive: Duration::from_secs(keep_alive.min(KEEP_ALIVE_SECONDS).into()),
            pinged: Instant::now(),
            awaits_pong: false,
        })
    }

    async fn send_waiting(&mut self) -> Result<()> {
        while self.in_flight.len() < self.most_in_flight.into()
            && let Some(index) =
                self.waiting.iter().position(|one| !self.busy_topics.contains(&one.topic))
            && let Some(message) = self.waiting.remove(index)
        {
            loop {
                self.last_id = self.last_id % (SUBSCRIPTION_ID - 1) + 1;
                if !self.in_flight.contains_key(&self.last_id) {
                    break;
                }
            }
            self.link
                .send(&packets::publish(self.last_id, &message.topic, message.payload.as_bytes()))
                .await?;
            self.busy_topics.insert(message.topic.clone());
            self.in_flight.insert(self.last_id, (message, Instant::now() + TIMEOUT));
        }
        Ok(())
    }

    /// When the earliest answer is due.
    fn answer_due(&self) -> Option<Instant> {
        let pong = self.awaits_pong.then(|| self.pinged + TIMEOUT);
        self.in_flight.values().map(|&(_, due)| due).chain(pong).min()
    }

    fn deadline(&self) -> Instant {
        let ping = self.pinged + if self.awaits_pong { TIMEOUT } else { self.keep_alive };
        self.answer_due().map_or(ping, |due| due.min(ping))
    }

    async fn ping(&mut self) -> Result<()> {
        ensure!(self.answer_due().is_none_or(|due| due > Instant::now()), SILENT);
        (self.pinged, self.awaits_pong) = (Instant::now(), true);
        self.link.send(&packets::PING).await
    }

    async fn handle(&mut self, packet: Packet) -> Result<()> {
        match packet {
            Packet::PubAck { id, reason } => {
                let Some((message, _)) = self.in_flight.remove(&id) else { return Ok(()) };
                self.busy_topics.remove(&message.topic);
                if let Some(uplink) = message.uplink {
                    ensure!(reason < FAILURE, refusal("refused an uplink", reason));
                    self.worker.feed.delivered(uplink);
                    self.owed -= 1;
                }
            }
            Packet::SubAck { reason } => {
                ensure!(reason < FAILURE, refusal("refused the subscription to downlinks", reason));
                self.worker.feed.connected();
            }
            Packet::Publish(message) => self.take(message).await?,
            Packet::Pong => self.awaits_pong = false,
            Packet::Disconnect { reason } => bail!(refusal("ended the connection", reason)),
            Packet::ConnAck { .. } => bail!("the broker sent a second CONNACK; check the broker"),
        }
        Ok(())
    }

    async fn take(&mut self, message: Message) -> Result<()> {
        // A broker may send what we never subscribed to.
        let level = message.topic.strip_prefix(self.prefix).and_then(|rest| rest.strip_prefix('/'));
        let imsi = level.and_then(|rest| rest.strip_suffix("/down"));
        if let Some(imsi) = imsi.filter(|_| self.worker.settings.downlinks == Some(true)) {
            let payload = downlinks::take(self.worker, imsi, &message).await?.to_string();
            // Only letters and digits go back into a topic.
            let is_plain = imsi.len() <= 32 && imsi.chars().all(|c| c.is_ascii_alphanumeric());
            let topic =
                format!("{}/{}/status", self.prefix, if is_plain { imsi } else { "unknown" });
            if self.waiting.len() < MAX_WAITING {
                self.waiting.push_back(Outgoing { topic, payload, uplink: None });
            }
        }
        match message.id {
            Some(id) => self.link.send(&packets::acknowledge(id)).await,
            None => Ok(()),
        }
    }
}

/// By its code alone: a broker's own words are not passed on.
fn refusal(what: &str, reason: u8) -> String {
    let remedy = match reason {
        0x01 | 0x84 => "it must speak MQTT 5",
        0x85 => "give another `client_id`",
        0x86 | 0x87 => "check the username, the password and the broker's access rules",
        0x8e => "another client uses this `client_id`; give each its own",
        0x9b => "it must allow QoS 1",
        _ => "see the broker's log",
    };
    format!("the broker {what} with reason {reason:#04x}; {remedy}")
}

struct Link {
    stream: Box<dyn Stream>,
    decoder: Decoder,
}

impl Link {
    async fn send(&mut self, packet: &[u8]) -> Result<()> {
        timeout(TIMEOUT, self.stream.write_all(packet)).await.ok().context(SILENT)?.map_err(lost)
    }

    /// Loses nothing if it is cancelled.
    async fn receive(&mut self) -> Result<Packet> {
        let mut octets = [0; 4096];
        loop {
            if let Some(packet) = self.decoder.pop()? {
                return Ok(packet);
            }
            match self.stream.read(&mut octets).await.map_err(lost)? {
                0 => return Err(lost(std::io::ErrorKind::UnexpectedEof.into())),
                len => self.decoder.push(&octets[..len]),
            }
        }
    }
}

fn lost(error: std::io::Error) -> anyhow::Error {
    anyhow!("the connection to the broker was lost ({}); see the broker's log", error.kind())
}
