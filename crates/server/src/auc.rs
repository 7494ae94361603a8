//! The built-in authentication centre (TS 33.102 6.3.2, 6.3.5).
//!
//! One thread serves all that has queued in one transaction, and answers once the SQNs are stored.

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::{io, iter};

use simroot_aka::{Agreed, Auts, Challenge, Imsi, Method, Plmn, Sqn, Vector};
use simroot_best::hse::Denial;
use simroot_store::{Store, Subscription};
use tokio::sync::{mpsc, oneshot};

const MAX_GROUP: usize = 512;

/// What a vector is wanted for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Query {
    pub(crate) imsi: Imsi,
    /// It decides AMF's separation bit.
    pub(crate) method: Method,
    pub(crate) count: u8,
    pub(crate) resynchronise: Option<([u8; 16], Auts)>,
}

/// A challenge with its XRES, CK and IK, from which each method derives its vector.
pub(crate) struct Quintet {
    pub(crate) challenge: Challenge,
    pub(crate) expected: Agreed,
}

impl Quintet {
    /// UMTS takes either separation bit, since an HSS sends the AMF that it has stored.
    pub(crate) fn suits(&self, method: Method) -> bool {
        self.challenge.separation_bit() || !method.sets_separation_bit()
    }

    pub(crate) fn vector(&self, method: Method, network: Plmn) -> Vector {
        Vector::derive(method, self.challenge, &self.expected, network)
    }
}

type Answer = Result<Vec<Quintet>, Denial>;

/// The thread ends when the last clone is dropped.
#[derive(Clone)]
pub(crate) struct Auc(mpsc::Sender<(Query, oneshot::Sender<Answer>)>);

impl Auc {
    pub(crate) fn start(store: Arc<dyn Store>, ind: u8) -> io::Result<(Self, JoinHandle<()>)> {
        let (sender, mut queue) = mpsc::channel::<(Query, oneshot::Sender<Answer>)>(MAX_GROUP);
        let thread = thread::Builder::new().name("auc".into()).spawn(move || {
            let mut group = Vec::new();
            while queue.blocking_recv_many(&mut group, MAX_GROUP) > 0 {
                let (queries, replies): (Vec<_>, Vec<_>) = group.drain(..).unzip();
                let answers = serve(&*store, ind, &queries).unwrap_or_else(|error| {
                    tracing::error!("no vectors, because their SQNs cannot be stored: {error}");
                    iter::repeat_with(|| Err(Denial::Unavailable)).take(queries.len()).collect()
                });
                iter::zip(replies, answers).for_each(|(reply, answer)| _ = reply.send(answer));
            }
        })?;
        Ok((Self(sender), thread))
    }

    pub(crate) async fn quintet(&self, query: Query) -> Result<Quintet, Denial> {
        self.quintets(query).await?.pop().ok_or(Denial::Unavailable)
    }

    /// In the order of their SQNs.
    pub(crate) async fn quintets(&self, query: Query) -> Answer {
        let (reply, answer) = oneshot::channel();
        self.0.send((query, reply)).await.map_err(|_| Denial::Unavailable)?;
        answer.await.unwrap_or(Err(Denial::Unavailable))
    }
}

fn serve(store: &dyn Store, ind: u8, queries: &[Query]) -> anyhow::Result<Vec<Answer>> {
    let total = queries.iter().map(|query| usize::from(query.count)).sum();
    let mut rands = vec![[0; 16]; total];
    getrandom::fill(rands.as_flattened_mut())?;
    let mut answers: Vec<Answer> = queries.iter().map(|_| Err(Denial::NotEntitled)).collect();
    let imsis: Vec<_> = queries.iter().map(|query| query.imsi).collect();
    store.advance_sqns(&imsis, &mut |index, subscription| {
        let (query, Subscription { credentials, amf, .. }) = (&queries[index], subscription);
        let mut last = None;
        answers[index] = next_sqn(query, subscription, ind).map(|first| {
            let sqns = iter::successors(Some(first), |sqn| sqn.next(ind));
            let own = rands.drain(rands.len() - usize::from(query.count)..);
            let quintet = |(rand, sqn)| {
                last = Some(sqn);
                let (challenge, expected) = credentials.quintet(query.method, rand, sqn, *amf);
                Quintet { challenge, expected }
            };
            own.zip(sqns).map(quintet).collect()
        });
        last
    })?;
    Ok(answers)
}

fn next_sqn(query: &Query, subscription: &Subscription, ind: u8) -> Result<Sqn, Denial> {
    let mut used = subscription.sqn;
    if let Some((rand, auts)) = &query.resynchronise {
        used = used.resynchronised(
            subscription.credentials.verify_auts(rand, auts).ok_or(Denial::WrongAuts)?,
        );
    }
    used.next(ind).ok_or_else(|| {
        tracing::warn!(imsi = %query.imsi, "the SIM has used its last SQN; replace the card");
        Denial::NotEntitled
    })
}
