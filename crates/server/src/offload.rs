//! Using the store from a task.

use std::sync::Arc;

use simroot_store::{Error, Result, Store};

/// Runs a store's methods where they may block.
pub(crate) async fn offload<T: Send + 'static>(
    store: &Arc<dyn Store>,
    work: impl FnOnce(&dyn Store) -> Result<T> + Send + 'static,
) -> Result<T> {
    let store = store.clone();
    tokio::task::spawn_blocking(move || work(&*store))
        .await
        .map_err(|error| Error::Backend(error.into()))?
}
