//! The configuration file.

use crate::support::*;

#[test]
fn an_error_names_its_line() {
    let site = Installation::empty();
    for (config, message) in [
        ("[hse]\n\nconfrim = true", "line 3: unknown field `confrim`"),
        ("[hse.limits]\nvectors = { burst = 1, refil = '1s' }", "line 2: unknown field `refil`"),
        ("\n[hes]", "line 2: unknown field `hes`"),
        ("home_network = '00101'", "line 1: a network is written MCC-MNC"),
        ("[auc]\r\nind = 32", "line 2: give a number from 0 to 31"),
        ("[retention]\nuplinks = 7", "line 2: give a time"),
        ("[api]\nlisten = 'everywhere'", "line 2: invalid socket address"),
    ] {
        site.write("bad.toml", config);
        fail(
            &mut site.command("serve --any-port --config bad.toml"),
            &format!("bad.toml, {message}"),
        );
    }
    fail(&mut site.command("serve --any-port --config missing.toml"), "cannot read");
}

#[test]
fn the_settings_reach_the_wire() {
    let site = Installation::with_config(
        "\u{feff}home_network = '999-070'\n[hse]\nid = 7\nconfirm = true\nencryption = 'off'",
    );
    let datagrams = json_lines(
        &mut site
            .device(1, "send --text x --home-network 999-070 --encryption preferred --listen 0"),
    );
    let start = succeed(simroot().args(["decode", datagrams[1]["hex"].as_str().unwrap()]));
    assert!(
        ["EEA0", "070400000007", "to be confirmed"].iter().all(|part| start.contains(part)),
        "{start}"
    );
    assert_eq!(datagrams[2]["meaning"], "Session Start Confirmation");
}

#[test]
fn every_listener_is_on_loopback_by_default() {
    let site = Installation::new();
    let addresses =
        site.endpoints["emsdp_all"].as_array().unwrap().iter().chain([&site.endpoints["api"]]);
    for address in addresses.map(|address| address.as_str().unwrap().trim_start_matches("http://"))
    {
        // Another loopback address would be taken too if the server had bound them all.
        let port = address.parse::<std::net::SocketAddr>().unwrap().port();
        std::net::UdpSocket::bind(("127.0.0.2", port)).unwrap();
        std::net::TcpListener::bind(("127.0.0.2", port)).unwrap();
    }
}
