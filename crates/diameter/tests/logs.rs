//! What the logs say, and what they never do. The subscriber is global, so this test stands alone.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod common;

use common::*;
use simroot_diameter::{Client, ClientConfig};

#[tokio::test]
async fn logs_name_the_result_and_the_remedy_but_no_key() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let subscriber = tracing_subscriber::fmt().with_max_level(tracing::Level::TRACE);
    subscriber.with_writer(log.reopen().unwrap()).init();

    let (_, server) = Hss::start(server_config());
    let config = client_config(&[server.local_addr()]);
    let client = connect(config.clone()).await;
    let vector = client.request(&mar(1)).await.unwrap().remove(0);
    tracing::info!(?vector, ?client, ?server);
    failure(&Client::start(ClientConfig { identity: identity("new.test"), ..config }).unwrap())
        .await;
    soon(server.shutdown()).await;

    let text = std::fs::read_to_string(log.path()).unwrap();
    assert_says(
        &text,
        &["UNKNOWN_PEER (3010)", "add our Origin-Host", "add it to the server's peers"],
    );
    for secret in [vector.ck.expose(), vector.ik.expose(), vector.xres.expose()] {
        assert!(!text.contains(&hex::encode(secret)) && !text.contains(&format!("{secret:?}")));
    }
}
