//! Two HSEs that take turns with one SIM.

use super::harness::*;
use crate::hse::{Hse, SharedSim, VectorRequest};

struct Cluster {
    /// Its own HSE is idle; the device and the AuC serve.
    pair: Pair,
    nodes: [Hse; 2],
    stored: SharedSim,
    ids: u64,
}

impl Cluster {
    fn new() -> Self {
        let stored = SharedSim { imsi: imsi(1), state: Some(vec![]), due: None, sessions: vec![] };
        let nodes = [1, 2].map(|id| Hse::shared(Policy::default(), id));
        Self { pair: Pair::with_receipts(), nodes, stored, ids: 0 }
    }

    /// One batch on one node, and the datagrams that it sends.
    fn on<T>(
        &mut self,
        node: usize,
        work: impl FnOnce(&mut Hse, Timestamp) -> T,
    ) -> (T, Vec<Datagram>) {
        let (hse, now) = (&mut self.nodes[node], self.pair.now);
        self.ids += 1;
        hse.lend_ids(vec![SessionId::drawn(1, self.ids)]);
        hse.borrow_sim(now, &self.stored).unwrap();
        let result = work(hse, now);
        hse.handle_timers(now);
        let sent = hse.take_batch().commit(|_| Ok::<_, ()>(())).unwrap();
        self.stored = hse.return_sims(now).pop().unwrap();
        assert_eq!(hse.load().open + hse.load().transient, 0);
        (result, sent.into_iter().map(|one| one.datagram).collect())
    }

    fn up(&mut self, node: usize, from: Peer, datagram: &[u8]) -> (Outcome, Vec<Datagram>) {
        self.on(node, |hse, now| hse.receive(now, from, &mut datagram.to_vec()))
    }

    fn ask(&mut self, node: usize, request: &[u8]) -> VectorRequest {
        self.up(node, self.pair.node.peer, request);
        only(self.nodes[node].take_vector_requests())
    }

    fn answer(&mut self, node: usize, asked: &VectorRequest) -> Vec<Datagram> {
        let grant = self.pair.network.vector(asked);
        self.on(node, |hse, now| hse.supply_vector(now, asked.ticket, grant, 0)).1
    }

    /// After a handshake with one node, and a reading for the other.
    fn live() -> Self {
        let mut cluster = Self::new();
        let request = cluster.pair.request();
        let asked = cluster.ask(0, &request);
        let start = only(cluster.answer(0, &asked));
        assert_eq!(cluster.up(1, cluster.pair.node.peer, &request).1, [&start[..]]);
        cluster.pair.down(&start);
        let reading = cluster.pair.reading(b"first");
        let receipt = only(cluster.up(1, cluster.pair.node.peer, &reading).1);
        assert_eq!(cluster.pair.down(&receipt), Event::Receipted);
        assert_eq!(
            cluster.up(0, cluster.pair.node.peer, &reading),
            (Outcome::Repeated, vec![receipt])
        );
        cluster
    }

    fn refresh(&mut self, node: usize) -> Result<(), Unable> {
        self.on(node, |hse, now| hse.change_keys(now, acme(imsi(1)), KeyAction::Update)).0
    }
}

#[test]
fn a_termination_on_one_node_ends_the_handshake_that_another_awaits_a_vector_for() {
    let mut cluster = Cluster::new();
    let request = cluster.pair.request();
    let asked = cluster.ask(0, &request);
    cluster.on(1, |hse, now| hse.terminate(now, imsi(1), None));
    assert!(cluster.answer(0, &asked).is_empty() && cluster.stored.sessions.is_empty());
    assert_eq!((cluster.nodes[0].load().awaited, cluster.nodes[0].tracked_subscribers()), (0, 0));
}

#[test]
fn an_answer_to_a_question_that_was_not_stored_is_ignored() {
    let mut cluster = Cluster::new();
    let (request, before) = (cluster.pair.request(), cluster.stored.clone());
    let asked = cluster.ask(0, &request);
    cluster.stored = before;
    assert!(cluster.answer(0, &asked).is_empty());
}

#[test]
fn one_node_refreshes_at_a_time_and_a_stalled_one_loses_its_turn() {
    let mut cluster = Cluster::live();
    cluster.refresh(0).unwrap();
    let stalled = only(cluster.nodes[0].take_vector_requests());
    assert_eq!(cluster.refresh(1), Err(Unable::Busy));
    cluster.pair.wait(30);
    cluster.refresh(1).unwrap();
    let is_refreshing = |hse: &mut Hse, _| hse.session(acme(imsi(1))).unwrap().refreshing;
    cluster.answer(0, &stalled);
    assert!(!cluster.on(0, is_refreshing).0);
    let asked = only(cluster.nodes[1].take_vector_requests());
    cluster.answer(1, &asked);
    assert!(cluster.on(0, is_refreshing).0);
}

#[test]
fn resends_keep_their_schedule_on_any_node() {
    let mut cluster = Cluster::live();
    let (_, first) = cluster.on(0, |hse, now| hse.terminate(now, imsi(1), None));
    assert!(first.len() == 1 && cluster.on(1, |_, _| ()).1.is_empty());
    cluster.pair.now = cluster.stored.due.unwrap();
    let again = only(cluster.on(1, |_, _| ()).1);
    assert_eq!(header(&again).counter.value(), header(&first[0]).counter.value() + 1);
}

#[test]
fn more_nodes_allow_no_more_guesses_or_vectors() {
    let (mut cluster, limits) = (Cluster::live(), Policy::default().limits);
    let guess = damaged(&cluster.pair.reading(b"x"));
    let tried = (0..1000).filter(|n| cluster.up(n % 2, stranger(), &guess).0 == Outcome::WrongMac);
    assert_eq!(tried.count(), limits.wrong_macs.burst as usize);

    let mut cluster = Cluster::new();
    let request = cluster.pair.request();
    let asked = (1..100).filter(|&n| {
        let another = unprotected(SessionId::NONE, n, &parse_unprotected(&request));
        cluster.up(n as usize % 2, stranger(), &another).0 == Outcome::VectorRequested
    });
    assert_eq!(asked.count(), limits.vectors.burst as usize * 3 / 4);
}

#[test]
fn a_request_for_a_sim_that_is_not_borrowed_waits_until_it_is() {
    let mut cluster = Cluster::new();
    let (mut request, now) = (cluster.pair.request(), cluster.pair.now);
    let hse = &mut cluster.nodes[0];
    hse.receive(now, stranger(), &mut request);
    assert!(hse.take_vector_requests().is_empty());
    let postponed = hse.take_postponed().pop().unwrap();
    cluster.on(0, |hse, now| hse.resume(now, postponed));
    let asked = only(cluster.nodes[0].take_vector_requests());
    assert_eq!(cluster.answer(0, &asked).len(), 1);
}

#[test]
fn a_node_knows_the_hosts_that_it_has_heard_a_session_from() {
    use crate::hse::Standing::{Established, Moved};
    let mut cluster = Cluster::live();
    let (reading, own) = (cluster.pair.reading(b"x"), cluster.pair.node.peer);
    let standings = cluster.nodes.each_ref().map(|node| node.standing(own, &reading));
    assert_eq!(standings, [Moved, Established]);
    assert_eq!(cluster.nodes[1].standing(Peer::NonIp(1), &reading), Moved);
}
