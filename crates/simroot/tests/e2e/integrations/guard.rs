//! Where an enterprise may not point the server, and what else it may not ask for.

use super::*;

const CAUSE: &str = "integrations.allow_networks";

#[test]
fn loopback_is_refused_by_address_and_by_name() {
    let (site, receiver) = (Installation::new(), Receiver::new());
    for scheme in ["http", "mqtt"] {
        for host in ["127.0.0.1", "[::ffff:127.0.0.1]"] {
            let words =
                format!("integration add {scheme}://{host}:{} --enterprise acme", receiver.port);
            fail(&mut site.command(&words), CAUSE);
        }
    }
    let named = ["http", "mqtt"]
        .map(|scheme| add(&site, &format!("{scheme}://localhost:{}", receiver.port)));
    site.send(1, "x");
    for added in named {
        assert!(!await_error(&site, &added, CAUSE).to_string().contains("127.0.0.1"));
    }
    assert_eq!(receiver.connections(), 0);
}

#[test]
fn a_network_that_the_operator_closes_later_is_closed_to_existing_integrations() {
    let (mut site, receiver) = (Installation::with_config(ALLOW_LOOPBACK), Receiver::new());
    let added = add(&site, &receiver.url());
    site.configure(&format!("{ALLOW_LOOPBACK}integrations.deny_networks = ['127.0.0.0/8']"));
    site.crash_and_restart();
    site.send(1, "x");
    await_error(&site, &added, CAUSE);
    assert_eq!(receiver.connections(), 0);
}

#[test]
fn a_redirect_is_not_followed() {
    let (site, first, second) =
        (Installation::with_config(ALLOW_LOOPBACK), Receiver::new(), Receiver::new());
    first.always(&format!("307 Elsewhere\r\nlocation: {}", second.url()));
    let added = add(&site, &first.url());
    site.send(1, "x");
    assert_eq!(await_error(&site, &added, "redirects are not followed")["backlog"]["count"], 1);
    assert_eq!(second.connections(), 0);
}

#[test]
fn bad_settings_are_explained_and_the_number_is_bounded() {
    let (site, receiver) = (Installation::with_config(ALLOW_LOOPBACK), Receiver::new());
    site.write("junk", "junk");
    for (words, cause) in [
        ("ftp://AT", "give a URL such as"),
        ("udp://127.0.0.1", "a port from 1"),
        ("http://user:word@AT", "out of the URL"),
        ("mqtt://AT/topic", "topic_prefix"),
        ("mqtt://AT --topic-prefix a/#", "without + or #"),
        ("http://AT --downlinks", "`downlinks` does not go with"),
        ("http://AT --secret-file junk", "whsec_"),
        ("http://AT --ca junk", "only with TLS"),
        ("https://AT --ca junk", "no certificate"),
    ] {
        let words = words.replace("AT", &format!("127.0.0.1:{}", receiver.port));
        fail(&mut site.command(&format!("integration add {words} --enterprise acme")), cause);
    }
    (0..8).for_each(|_| drop(add(&site, &receiver.url())));
    let words = format!("integration add {} --enterprise acme", receiver.url());
    fail(&mut site.command(&words), "may have 8 integrations");
}
