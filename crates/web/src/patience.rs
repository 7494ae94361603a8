//! How long a client may keep a connection waiting.
//!
//! The rules look at requests and not at octets, so they hold alike for HTTP/1.1 and HTTP/2, and
//! neither a trickle nor a ping gains any time.

use std::collections::HashMap;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::BoxError;
use hyper::body::{Body, Bytes, Frame, Incoming, SizeHint};
use tokio::sync::watch;
use tokio::time::{Instant, Sleep, sleep, sleep_until};

/// For the head of the next request, and for the client to take the next piece of an answer.
const PATIENCE: Duration = Duration::from_secs(30);

/// For the head of the next request, while another client waits for a place.
const PATIENCE_WHEN_CROWDED: Duration = Duration::from_secs(5);

/// A body starts with this much time, earns more as it arrives, and can save up only so much.
/// The odd second lets a route with a limit of its own answer in its own words.
const FIRST_BODY_CREDIT: Duration = Duration::from_secs(31);
const MOST_BODY_CREDIT: Duration = Duration::from_secs(61);
/// 160 bit/s, the least that TR 45.820 asks of a radio link.
const BODY_CREDIT_PER_OCTET: Duration = Duration::from_millis(50);

pub(crate) const PIECE_LEN: usize = 16 << 10;

/// What one connection is doing.
#[derive(Clone)]
pub(crate) struct Activity(Arc<Mutex<State>>);

struct State {
    /// The requests in progress, and since when the answer to each waits for the client.
    requests: HashMap<u64, Option<Instant>>,
    begun: u64,
    idle_since: Instant,
}

impl Activity {
    pub(crate) fn new() -> Self {
        let state = State { requests: HashMap::new(), begun: 0, idle_since: Instant::now() };
        Self(Arc::new(Mutex::new(state)))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn begin(&self) -> Exchange {
        let state = &mut *self.state();
        state.begun += 1;
        state.requests.insert(state.begun, None);
        Exchange { activity: self.clone(), number: state.begun }
    }

    /// Returns once the client has had its time.
    pub(crate) async fn overdue(&self, crowded: &mut watch::Receiver<bool>) {
        loop {
            let now = Instant::now();
            let idle = if *crowded.borrow_and_update() { PATIENCE_WHEN_CROWDED } else { PATIENCE };
            let deadline = {
                let State { requests, idle_since, .. } = &*self.state();
                let longest_wait = requests.values().flatten().min().unwrap_or(&now);
                if requests.is_empty() { *idle_since + idle } else { *longest_wait + PATIENCE }
            };
            if deadline <= now {
                return;
            }
            // Whatever happens meanwhile sets no earlier deadline than this.
            tokio::select! {
                () = sleep_until(deadline.min(now + idle)) => {}
                Ok(()) = crowded.changed() => {}
            }
        }
    }
}

/// A request, from its head to the end of its answer.
pub(crate) struct Exchange {
    activity: Activity,
    number: u64,
}

impl Exchange {
    fn set_waiting(&self, is_waiting: bool) {
        self.activity.state().requests.insert(self.number, is_waiting.then(Instant::now));
    }

    pub(crate) fn answer(self, body: axum::body::Body) -> Answer {
        self.set_waiting(true);
        Answer { body, rest: Bytes::new(), exchange: self }
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        let mut state = self.activity.state();
        state.requests.remove(&self.number);
        state.idle_since = Instant::now();
    }
}

/// An answer's body in pieces. hyper asks for the next only when it has room, which shows that the
/// client reads.
pub(crate) struct Answer {
    body: axum::body::Body,
    rest: Bytes,
    exchange: Exchange,
}

impl Body for Answer {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        if self.rest.is_empty() {
            let next = Pin::new(&mut self.body).poll_frame(context);
            self.exchange.set_waiting(next.is_ready());
            match ready!(next).transpose()?.map(Frame::into_data) {
                Some(Ok(data)) => self.rest = data,
                Some(Err(trailers)) => return Poll::Ready(Some(Ok(trailers))),
                None => return Poll::Ready(None),
            }
        } else {
            self.exchange.set_waiting(true);
        }
        let len = self.rest.len().min(PIECE_LEN);
        Poll::Ready(Some(Ok(Frame::data(self.rest.split_to(len)))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let exact = self.body.size_hint().exact();
        exact.map(|len| SizeHint::with_exact(len + self.rest.len() as u64)).unwrap_or_default()
    }
}

/// A request's body, which fails if it comes too slowly. Only time spent waiting for it counts.
pub(crate) struct Paced {
    body: Incoming,
    credit: Duration,
    waiting: Option<Pin<Box<Sleep>>>,
}

impl Paced {
    pub(crate) fn new(body: Incoming) -> Self {
        Self { body, credit: FIRST_BODY_CREDIT, waiting: None }
    }
}

impl Body for Paced {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let Self { body, credit, waiting } = &mut *self;
        let Poll::Ready(next) = Pin::new(body).poll_frame(context) else {
            ready!(waiting.get_or_insert_with(|| Box::pin(sleep(*credit))).as_mut().poll(context));
            return Poll::Ready(Some(Err("the body came too slowly; send it again".into())));
        };
        if let Some(waiting) = waiting.take() {
            *credit = waiting.deadline().saturating_duration_since(Instant::now());
        }
        let frame = next.transpose()?;
        let len = frame.as_ref().and_then(Frame::data_ref).map_or(0, Bytes::len);
        let earned = BODY_CREDIT_PER_OCTET * u32::try_from(len).unwrap_or(u32::MAX);
        *credit = MOST_BODY_CREDIT.min(*credit + earned);
        Poll::Ready(frame.map(Ok))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
