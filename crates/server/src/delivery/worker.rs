//! The task of one integration, which tries again for as long as it exists.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use simroot_store::{Store, StoredUplink};
use tokio::time::{Instant, sleep};

use super::dial::Dialler;
use super::feed::Feed;
use super::{FIRST_PAUSE, Kind, Settings, mqtt, udp, webhook};
use crate::api::{Role, UplinkView};

const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// One running integration.
pub(super) struct Worker {
    pub(super) settings: Settings,
    pub(super) dialler: Dialler,
    pub(super) feed: Arc<Feed>,
    pub(super) store: Arc<dyn Store>,
    pub(super) role: Role,
}

impl Worker {
    pub(super) async fn run(self) {
        let mut pause = FIRST_PAUSE;
        loop {
            let (cursor, started) = (self.feed.cursor(), Instant::now());
            let Err(error) = match self.dialler.target.kind {
                Kind::Webhook => webhook::run(&self).await,
                Kind::Mqtt => mqtt::run(&self).await,
                Kind::Udp => udp::run(&self).await,
            };
            if self.feed.cursor() != cursor || started.elapsed() > LONGEST_PAUSE {
                pause = FIRST_PAUSE;
            }
            tracing::warn!(
                integration = self.feed.id,
                "cannot deliver, and will try again within {pause:?}: {error}"
            );
            self.feed.failed(error.to_string());
            // At random, so that an endpoint that returns is not met by everyone at once.
            let share = f64::from(getrandom::u32().unwrap_or(0)) / f64::from(u32::MAX);
            sleep(pause.mul_f64(1.0 - share / 2.0)).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }
}

/// The API's uplink object.
pub(super) fn event(uplink: StoredUplink) -> Result<String> {
    Ok(serde_json::to_string(&UplinkView::from(uplink))?)
}
