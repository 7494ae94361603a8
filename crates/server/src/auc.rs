//! The built-in authentication centre (TS 33.102 6.3.2, 6.3.5).
//!
//! One thread serves all that has queued in one transaction, and answers once the SQNs are stored.

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::{io, iter};

use simroot_aka::{Auts, Imsi, Method, Plmn, Sqn, Vector};
use simroot_best::hse::Denial;
use simroot_store::{Store, Subscription};
use tokio::sync::{mpsc, oneshot};

const MAX_GROUP: usize = 512;

/// What a vector is wanted for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Query {
    pub(crate) imsi: Imsi,
    pub(crate) method: Method,
    /// What the key is bound to.
    pub(crate) network: Plmn,
    pub(crate) resynchronise: Option<([u8; 16], Auts)>,
}

type Answer = Result<Vector, Denial>;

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

    pub(crate) async fn vector(&self, query: Query) -> Answer {
        let (reply, answer) = oneshot::channel();
        self.0.send((query, reply)).await.map_err(|_| Denial::Unavailable)?;
        answer.await.unwrap_or(Err(Denial::Unavailable))
    }
}

fn serve(store: &dyn Store, ind: u8, queries: &[Query]) -> anyhow::Result<Vec<Answer>> {
    let mut rands = vec![[0; 16]; queries.len()];
    getrandom::fill(rands.as_flattened_mut())?;
    let mut answers: Vec<Answer> = queries.iter().map(|_| Err(Denial::NotEntitled)).collect();
    let imsis: Vec<_> = queries.iter().map(|query| query.imsi).collect();
    store.advance_sqns(&imsis, &mut |index, subscription| {
        let query = &queries[index];
        let sqn = next_sqn(query, subscription, ind);
        let Subscription { credentials, amf, .. } = subscription;
        answers[index] =
            sqn.map(|sqn| credentials.vector(query.method, rands[index], sqn, *amf, query.network));
        sqn.ok()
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
