//! Deletes what is past its retention, and says so if an integration still owes it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use simroot_store::{Overdue, Retention, Store, Tidied};

use crate::clock;
use crate::config::RetentionSection;
use crate::offload::offload;

const WARN_AGAIN_AFTER: Duration = Duration::from_secs(3600);

pub(crate) async fn run(store: Arc<dyn Store>, settings: RetentionSection) {
    // Short enough for a warning to come well before the deletion.
    let period = (settings.uplinks.0 / 4)
        .min(settings.downlinks.0)
        .min(settings.audit.0)
        .clamp(Duration::from_secs(1), Duration::from_secs(60));
    let (mut warned, mut is_behind) = (HashMap::new(), false);
    loop {
        if !is_behind {
            fold(&store).await;
        }
        let retention = Retention {
            uplinks_before: clock::ago(settings.uplinks.0),
            downlinks_before: clock::ago(settings.downlinks.0),
        };
        warn_of_backlogs(&store, settings, &mut warned).await;
        let Tidied { more, undelivered } =
            offload(&store, move |store| store.tidy(retention)).await.unwrap_or_else(|error| {
                tracing::error!("cannot delete old messages: {error}");
                Tidied::default()
            });
        for (Overdue { integration, enterprise }, count) in undelivered {
            tracing::error!(
                enterprise,
                integration,
                count,
                "retention deleted uplinks that were not delivered"
            );
        }
        let before = clock::ago(settings.audit.0);
        let more_audit = offload(&store, move |store| store.forget_audit(before)).await;
        let more = more_audit.unwrap_or_else(|error| {
            tracing::error!("cannot delete old entries of the audit log: {error}");
            false
        }) || more;
        let more_files = offload(&store, |store| store.tidy_broadcast_files(clock::now())).await;
        is_behind = more_files.unwrap_or_else(|error| {
            tracing::error!("cannot delete old broadcast files: {error}");
            false
        }) || more;
        // The short pause lets the HSE's commit in.
        tokio::time::sleep(if is_behind { Duration::from_millis(10) } else { period }).await;
    }
}

async fn fold(store: &Arc<dyn Store>) {
    // Dropped with this task, so that a server which is stopping does not wait for the rest.
    let running = Arc::new(());
    let watched = Arc::downgrade(&running);
    let folded = offload(store, move |store| store.fold_progress(&|| watched.strong_count() > 0));
    if let Err(error) = folded.await {
        tracing::error!("cannot bring the stored sessions up to date: {error}");
    }
}

async fn warn_of_backlogs(
    store: &Arc<dyn Store>,
    settings: RetentionSection,
    warned: &mut HashMap<i64, Instant>,
) {
    let before = clock::ago(settings.warning_age());
    let overdue = match offload(store, move |store| store.overdue(before)).await {
        Ok(overdue) => overdue,
        Err(error) => return tracing::error!("cannot look at the backlogs: {error}"),
    };
    let mut earlier = std::mem::take(warned);
    for Overdue { integration, enterprise } in overdue {
        let recently = earlier.remove(&integration).filter(|at| at.elapsed() < WARN_AGAIN_AFTER);
        if recently.is_none() {
            tracing::warn!(
                enterprise,
                integration,
                "undelivered uplinks are past half their retention; repair the endpoint, or raise retention.uplinks"
            );
        }
        warned.insert(integration, recently.unwrap_or_else(Instant::now));
    }
}
