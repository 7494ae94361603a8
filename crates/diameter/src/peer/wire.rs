//! Whole messages over a stream.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use zeroize::Zeroizing;

use crate::LinkError;
use crate::codec::{Fault, HEADER_LEN, Header, Message};
use crate::transport::Stream;

/// How many octets may wait for a peer that does not read.
const MAX_BACKLOG: usize = 8 << 20;

pub(crate) enum Frame {
    /// A message, or as much of it as precedes the fault.
    Message(Message, Option<Fault>),
    /// A header after which the next message cannot be found.
    Unframed(Header, Fault),
}

/// It holds all progress itself, so its futures may be dropped at any point.
pub(crate) struct Wire {
    stream: Box<dyn Stream>,
    header: [u8; HEADER_LEN],
    body: Option<Zeroizing<Vec<u8>>>,
    /// Of the body, once there is one; until then, of the header.
    filled: usize,
    queue: VecDeque<Zeroizing<Vec<u8>>>,
    /// Of the first message in the queue.
    written: usize,
    backlog: usize,
}

impl Wire {
    pub(crate) fn new(stream: Box<dyn Stream>) -> Self {
        let queue = VecDeque::new();
        Self {
            stream,
            header: [0; HEADER_LEN],
            body: None,
            filled: 0,
            queue,
            written: 0,
            backlog: 0,
        }
    }

    /// Queues a message. `receive` and `close` write it.
    pub(crate) fn send(&mut self, message: &Message) -> Result<(), LinkError> {
        let octets = message.encode()?;
        if self.backlog + octets.len() > MAX_BACKLOG {
            return Err(LinkError::Stalled);
        }
        self.backlog += octets.len();
        self.queue.push_back(octets);
        Ok(())
    }

    /// Writes while it reads, so two peers with full buffers cannot block each other.
    pub(crate) async fn receive(&mut self) -> io::Result<Frame> {
        poll_fn(|cx| {
            let _ = self.poll_write(cx)?;
            self.poll_read(cx)
        })
        .await
    }

    /// Writes what is queued, and ends our half of the stream.
    pub(crate) async fn close(&mut self) -> io::Result<()> {
        poll_fn(|cx| self.poll_write(cx)).await?;
        poll_fn(|cx| Pin::new(&mut self.stream).poll_shutdown(cx)).await
    }

    fn poll_write(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while let Some(octets) = self.queue.front() {
            let len = ready!(Pin::new(&mut self.stream).poll_write(cx, &octets[self.written..]))?;
            if len == 0 {
                return Poll::Ready(Err(io::ErrorKind::WriteZero.into()));
            }
            self.written += len;
            self.backlog -= len;
            if self.written == octets.len() {
                self.written = 0;
                self.queue.pop_front();
            }
        }
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_read(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Frame>> {
        loop {
            let target = self.body.as_mut().map_or(&mut self.header[..], |body| &mut body[..]);
            while self.filled < target.len() {
                let mut unfilled = ReadBuf::new(&mut target[self.filled..]);
                ready!(Pin::new(&mut self.stream).poll_read(cx, &mut unfilled))?;
                if unfilled.filled().is_empty() {
                    return Poll::Ready(Err(io::Error::other("closed by the peer")));
                }
                self.filled += unfilled.filled().len();
            }
            self.filled = 0;
            if let Some(body) = self.body.take() {
                let (message, fault) = Message::salvage(&self.header, &body);
                return Poll::Ready(Ok(Frame::Message(message, fault)));
            }
            match Header::message_len(&self.header) {
                Ok(len) => self.body = Some(Zeroizing::new(vec![0; len - HEADER_LEN])),
                Err(fault) => {
                    return Poll::Ready(Ok(Frame::Unframed(Header::decode(&self.header), fault)));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::base::USER_NAME;

    fn message(len: usize) -> Message {
        Message {
            avps: [USER_NAME.octets(vec![7; len])].into_iter().collect(),
            ..Message::default()
        }
    }

    #[tokio::test]
    async fn both_ends_write_at_once_through_a_three_octet_pipe() {
        let (near, far) = tokio::io::duplex(3);
        let talk = async |stream, len| {
            let mut wire = Wire::new(Box::new(stream));
            wire.send(&message(len)).unwrap();
            let Frame::Message(heard, None) = wire.receive().await.unwrap() else { panic!() };
            wire.close().await.unwrap();
            (heard.avps.required(USER_NAME).unwrap().expose().len(), wire)
        };
        let (first, second) = tokio::join!(talk(near, 101), talk(far, 58));
        assert_eq!((first.0, second.0), (58, 101));
    }

    #[test]
    fn the_backlog_is_bounded() {
        let mut wire = Wire::new(Box::new(tokio::io::duplex(1).0));
        let message = message((1 << 16) - 28);
        (0..128).for_each(|_| wire.send(&message).unwrap());
        assert!(matches!(wire.send(&message), Err(LinkError::Stalled)));
    }
}
