//! Forwarding in plain UDP (TS 33.163 6.2.1, note 4).

use std::convert::Infallible;
use std::time::Duration;

use anyhow::{Result, anyhow};
use tokio::time::{Instant, sleep};

use super::settings::Format;
use super::{Worker, event};

/// UDP has no flow control, so a backlog leaves in bursts that a socket's buffer can take.
const BURST_LEN: usize = 32;
const BURST_PAUSE: Duration = Duration::from_millis(10);

/// The nearest thing to an acknowledgement is that no ICMP error comes within this.
const ICMP_WAIT: Duration = Duration::from_millis(100);

/// After this, the host's name is looked up again.
const SOCKET_LIFETIME: Duration = Duration::from_secs(60);

pub(super) async fn run(worker: &Worker) -> Result<Infallible> {
    let refused =
        |error| anyhow!("the datagrams were refused: {error}; check that the port is open");
    let (mut socket, mut opened) = (worker.dialler.datagrams().await?, Instant::now());
    loop {
        let batch = worker.feed.next().await?;
        if opened.elapsed() > SOCKET_LIFETIME {
            (socket, opened) = (worker.dialler.datagrams().await?, Instant::now());
        }
        for burst in batch.chunks(BURST_LEN) {
            for uplink in burst {
                let datagram = match worker.settings.format {
                    Some(Format::Raw) => uplink.payload.clone(),
                    _ => event(uplink.clone())?.into(),
                };
                socket.send(&datagram).await.map_err(refused)?;
            }
            sleep(BURST_PAUSE).await;
        }
        sleep(ICMP_WAIT).await;
        socket.take_error()?.map_or(Ok(()), Err).map_err(refused)?;
        batch.iter().for_each(|uplink| worker.feed.delivered(uplink.id));
    }
}
