//! Deletes what is past its retention.

use std::sync::Arc;
use std::time::Duration;

use simroot_store::{Retention, Store};

use crate::clock;
use crate::config::RetentionSection;
use crate::offload::offload;

pub(crate) async fn run(store: Arc<dyn Store>, settings: RetentionSection) {
    let period = settings
        .uplinks
        .0
        .min(settings.downlinks.0)
        .clamp(Duration::from_secs(1), Duration::from_secs(60));
    loop {
        let retention = Retention {
            uplinks_before: clock::ago(settings.uplinks.0),
            downlinks_before: clock::ago(settings.downlinks.0),
        };
        let more =
            offload(&store, move |store| store.tidy(retention)).await.unwrap_or_else(|error| {
                tracing::error!("cannot delete old messages: {error}");
                false
            });
        // The short pause lets the HSE's commit in.
        tokio::time::sleep(if more { Duration::from_millis(10) } else { period }).await;
    }
}
