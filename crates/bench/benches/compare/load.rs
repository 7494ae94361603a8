//! Keeps servers busy over loopback: a fixed number of readings are under way at any time.
//!
//! It shares the machine with them, so it does as little as it can: one thread, and batched calls.

use std::io::{IoSlice, IoSliceMut};
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::path::Path;
use std::time::{Duration, Instant};

use hashbrown::HashMap;
use nix::sys::socket::{
    ControlMessage, MsgFlags, MultiHeaders, SockaddrStorage, recvmmsg, sendmsg,
};
use simroot_best::device::Event;
use simroot_best::hse::{Hse, Policy};
use simroot_best::{SessionId, Timestamp};

use crate::devices::Meter;
use crate::in_memory;

const CALL_LEN: usize = 64;
const UNDER_WAY: usize = 4096;
/// Each needs a socket, since a Session Start does not name its device.
const AWAITING_STARTS: usize = 512;
/// After this without an answer, a datagram counts as lost.
const PATIENCE: Duration = Duration::from_secs(20);

/// No timer of a device runs, so nothing is repeated and any loss shows.
const NOW: Timestamp = Timestamp::from_millis(1);

/// Which devices ask for Receipts.
#[derive(Clone, Copy)]
pub(crate) enum Receipts {
    All = 1,
    /// Enough to tell how far the server has got: the last of each call.
    Few = CALL_LEN as isize,
}

pub(crate) struct Load {
    meters: Vec<Meter>,
    /// One device in so many asks for Receipts.
    stride: usize,
    sessions: HashMap<SessionId, usize>,
    random: fastrand::Rng,
}

fn socket() -> UdpSocket {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
}

fn lost(error: impl std::fmt::Display) -> ! {
    panic!("a datagram was lost ({error}); raise net.core.rmem_max to 4194304")
}

/// The kernel cuts a run of equally long datagrams apart, which spares the sender most of its work.
/// The server receives them one by one. The last stays last.
fn send(socket: &UdpSocket, datagrams: &mut [Vec<u8>], to: &SockaddrStorage) {
    datagrams[..CALL_LEN - 1].sort_unstable_by_key(Vec::len);
    for run in datagrams.chunk_by(|a, b| a.len() == b.len()) {
        let (joined, len) = (run.concat(), run[0].len() as u16);
        let (parts, cuts) = ([IoSlice::new(&joined)], [ControlMessage::UdpGsoSegments(&len)]);
        sendmsg(socket.as_raw_fd(), &parts, &cuts, MsgFlags::empty(), Some(to)).unwrap();
    }
}

impl Load {
    /// The devices connect in no order of IMSI, as in the field.
    pub(crate) fn new(devices: usize, receipts: Receipts) -> Self {
        let (mut sims, mut random) = (Vec::from_iter(0..devices), fastrand::Rng::with_seed(1));
        random.shuffle(&mut sims);
        let (sims, stride) = (sims.into_iter().enumerate(), receipts as usize);
        let meters = sims.map(|(index, sim)| Meter::new(sim, index % stride == 0)).collect();
        Self { meters, stride, sessions: HashMap::new(), random }
    }

    /// Gives every device a session, in a new database. It is much faster than [`Self::connect`].
    pub(crate) fn store_sessions(&mut self, database: &Path) {
        in_memory::store_sessions(&mut self.meters, database);
    }

    /// Puts the devices in a new order. Taking them as they lie then spares the sender the waits for
    /// memory that the server has.
    fn mix(&mut self) {
        for index in 0..self.meters.len() {
            let earlier = self.random.usize(..=index / self.stride) * self.stride;
            self.meters.swap(index, index - earlier);
        }
        let ids = self.meters.iter().map(|meter| meter.device.session_id().unwrap());
        self.sessions = ids.zip(0..).collect();
    }

    /// Gives every device a session and one reading. Returns how many a second.
    pub(crate) fn connect(&mut self, servers: &[SocketAddr]) -> f64 {
        let sockets = Vec::from_iter((0..AWAITING_STARTS).map(|_| socket()));
        let (mut serving, mut datagram) = ([None::<usize>; AWAITING_STARTS], Vec::new());
        let (started, mut unconnected) = (Instant::now(), 0..self.meters.len());
        for slot in (0..AWAITING_STARTS).cycle() {
            if let Some(index) = serving[slot] {
                let (meter, answer) = (&mut self.meters[index], &mut [0; 256]);
                let len = sockets[slot].recv(answer).unwrap_or_else(|error| lost(error));
                match meter.hear(NOW, &mut answer[..len]) {
                    Event::Established if index % self.stride == 0 => {}
                    Event::Established | Event::Receipted => {
                        if meter.transmit(NOW, &mut datagram) {
                            sockets[slot]
                                .send_to(&datagram, servers[slot % servers.len()])
                                .unwrap();
                        }
                        self.sessions.insert(meter.device.session_id().unwrap(), index);
                        serving[slot] = None;
                    }
                    other => panic!("a handshake ended in {other:?}"),
                }
            }
            if self.sessions.len() == self.meters.len() {
                break;
            }
            serving[slot] = serving[slot]
                .or_else(|| unconnected.next().inspect(|&new| self.meters[new].begin_reading()));
            if let Some(index) = serving[slot] {
                assert!(self.meters[index].transmit(NOW, &mut datagram));
                sockets[slot].send_to(&datagram, servers[slot % servers.len()]).unwrap();
            }
        }
        self.meters.len() as f64 / started.elapsed().as_secs_f64()
    }

    /// Every device sends at least once, in another order than they connected in. Returns how many readings they
    /// sent, and how many a second.
    pub(crate) fn send_readings(&mut self, servers: &[SocketAddr], time: Duration) -> (f64, f64) {
        self.mix();
        let socket = socket();
        socket2::SockRef::from(&socket).set_recv_buffer_size(4 << 20).unwrap();
        let (all, stride) = (0..self.meters.len(), self.stride);
        let turns =
            |asks| Vec::from_iter(all.clone().filter(|index| (index % stride == 0) == asks));
        let mut turns = [false, true].map(|asks| turns(asks).into_iter().cycle());
        let mut servers = servers.iter().map(|&one| SockaddrStorage::from(one)).cycle();
        let mut incoming = MultiHeaders::<()>::preallocate(CALL_LEN, None);
        let (mut readings, mut answers) = (vec![Vec::new(); CALL_LEN], [[0; 64]; CALL_LEN]);
        let (started, mut sent, mut receipted) = (Instant::now(), 0, 0);
        let headers = Hse::new(Policy::default());
        let least = self.meters.len() + 2 * CALL_LEN;
        let goes_on = |sent| sent < least || started.elapsed() < time;
        while goes_on(sent) || receipted < sent {
            while sent - receipted + CALL_LEN <= UNDER_WAY && goes_on(sent) {
                for (place, reading) in (1..).zip(&mut readings) {
                    let (meters, turn) =
                        (&mut self.meters, &mut turns[usize::from(place % stride == 0)]);
                    let idle = turn.find(|&one| meters[one].device.pending().is_none()).unwrap();
                    meters[idle].begin_reading();
                    assert!(meters[idle].transmit(NOW, reading));
                }
                send(&socket, &mut readings, &servers.next().unwrap());
                sent += CALL_LEN;
            }
            let mut slices = answers.each_mut().map(|answer| [IoSliceMut::new(answer)]);
            let flags = MsgFlags::MSG_WAITFORONE;
            let results = recvmmsg(socket.as_raw_fd(), &mut incoming, &mut slices, flags, None);
            let lens =
                Vec::from_iter(results.unwrap_or_else(|error| lost(error)).map(|one| one.bytes));
            for (answer, len) in answers.iter_mut().zip(lens) {
                let index = self.sessions[&headers.label(&answer[..len]).session.unwrap()];
                assert_eq!(self.meters[index].hear(NOW, &mut answer[..len]), Event::Receipted);
                receipted += stride;
            }
        }
        (receipted as f64, receipted as f64 / started.elapsed().as_secs_f64())
    }
}
