//! Reaching PostgreSQL, and what needs it alone.

use nix::sys::signal::Signal;
use simroot_best::MessageKind;
use simroot_tls::TestPki;

use super::server::PASSWORD;
use super::*;

#[test]
#[ignore = "needs postgresql"]
fn tls_is_verified_and_the_password_is_never_shown() {
    let mut node = Installation::on(None);
    let [pki, strangers] = ["pki", "other"].map(|name| TestPki::new(&node.path(name)).unwrap());
    let server = Postgres::with_tls(Some(&pki.issue("localhost", &[]).unwrap()));
    let (own, foreign) = (pki.issue("node", &[]).unwrap(), strangers.issue("x", &[]).unwrap());
    let url = |user: &str, host: &str, ca: &std::path::Path, more: &str| {
        let files = [ca, &own.certificate, &own.key].map(|path| path.display().to_string());
        let [ca, certificate, key] = files;
        let tls = format!("sslrootcert={ca}&sslcert={certificate}&sslkey={key}{more}");
        format!("postgres://{user}@{host}:{}/postgres?{tls}", server.port)
    };
    let user = format!("simroot:{PASSWORD}");
    for (url, cause) in [
        (url(&user, "localhost", &foreign.ca, ""), "certificate verify failed"),
        (url(&user, "127.0.0.1", &own.ca, ""), "IP address mismatch"),
        (url(&user, "localhost", &own.ca, "&sslmode=disable"), "no encryption"),
        (url(&format!("{user}!"), "localhost", &own.ca, ""), "password authentication failed"),
        (url(&user, "localhost", &own.ca, "&colour=red"), "write it as postgres://"),
    ] {
        let mut serve = node.command("serve --any-port");
        let output = serve.args(["--database", &url]).env("SIMROOT_LOG", "trace").output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(!output.status.success() && said.contains(cause), "{said}");
        assert!(!said.contains(PASSWORD), "{said}");
    }
    let help = succeed(node.command("serve --help").env("SIMROOT_DATABASE", server.url()));
    assert!(help.contains("SIMROOT_DATABASE") && !help.contains(PASSWORD));

    let mut serve = node.command("serve --any-port");
    serve
        .args(["--database", &url("simroot", "localhost", &own.ca, "")])
        .env("PGPASSWORD", PASSWORD);
    node.start_as(&mut serve);
    node.add_enterprise("acme", [1]);
    node.send(1, "a reading");
    assert!(!node.log().contains(PASSWORD) && !node.log().contains("a reading"));
    node.stop(Signal::SIGTERM);
    fail(&mut node.command("serve --any-port"), "name its database with --database");
    node.database = Some(url(&user, "127.0.0.1", &own.ca, "&sslmode=verify-ca"));
    node.start();
}

#[test]
#[ignore = "needs postgresql"]
fn a_new_master_key_or_a_recovery_needs_every_node_stopped() {
    let server = Postgres::new();
    let mut a = first_node(server.url(), "", 1);
    let mut b = next_node(&a, server.url());
    let stranger = Installation::on(Some(server.url()));
    fail(&mut stranger.command("serve --any-port"), "copy another node's master.key");
    let mut station = Station::new(1);
    station.deliver(b.hse(), "a");
    a.stop(Signal::SIGTERM);
    fail(&mut a.command("master-key rotate"), "stop every one of them");
    fail(&mut a.command("serve --any-port --restored"), "stop every one of them");

    // One that is away meanwhile must not come back with the old key.
    b.signal(Signal::SIGSTOP);
    let close =
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'simroot'";
    psql(&server.url(), close);
    succeed(&mut a.command("master-key rotate"));
    b.signal(Signal::SIGCONT);
    eventually("it is refused", || (!is_healthy(&b)).then_some(()));
    fail(&mut b.command("sim list"), "the server failed");
    assert!(b.log().contains("restart the node"));
    b.stop(Signal::SIGTERM);
    fail(&mut b.command("serve --any-port"), "does not open this database");

    a.start();
    let requests = station.count(MessageKind::SessionRequest);
    station.deliver(a.hse(), "b");
    assert_eq!(station.count(MessageKind::SessionRequest), requests);
    a.stop(Signal::SIGTERM);
    let sqn = a.number("SELECT sqn FROM sims");
    a.start_as(&mut a.command("serve --any-port --restored"));
    station.deliver(a.hse(), "c");
    assert!(station.count(MessageKind::SessionRequest) > requests);
    assert!(a.number("SELECT sqn FROM sims") > sqn + (1 << 25));
    assert!(a.uplinks()[2]["id"].as_i64() > Some(1 << 40));

    a.stop(Signal::SIGTERM);
    a.execute("UPDATE simroot_schema SET version = 99");
    fail(&mut a.command("serve --any-port"), "has format 99");
    a.execute("DROP TABLE simroot_schema");
    fail(&mut a.command("serve --any-port"), "another program's tables");
}

#[test]
#[ignore = "needs postgresql"]
fn a_database_of_format_1_is_upgraded_once_no_node_uses_it() {
    let server = Postgres::new();
    let mut a = first_node(server.url(), "", 1);
    let mut b = next_node(&a, server.url());
    let mut station = Station::new(1);
    station.deliver(a.hse(), "before");
    a.stop(Signal::SIGTERM);
    // Format 2 only adds these.
    a.execute(
        "DROP TABLE study_keys; DROP FUNCTION end_study_keys CASCADE;
        UPDATE simroot_schema SET version = 1",
    );
    fail(&mut a.command("serve --any-port"), "stop every one of them");
    b.stop(Signal::SIGTERM);

    a.start();
    let requests = station.count(MessageKind::SessionRequest);
    station.deliver(a.hse(), "after");
    assert_eq!(station.count(MessageKind::SessionRequest), requests);
    assert_eq!(a.readings(), ["before", "after"]);
    assert_eq!(a.number("SELECT count(*) FROM study_keys"), 0);
}
