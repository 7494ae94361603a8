//! An import whose node dies.

use std::process::Stdio;

use nix::sys::signal::Signal;
use simroot_best::MessageKind;

use super::*;

/// Has `event` wait, while the table `gate` has a row, so that a node can be killed just there.
fn close_gate(node: &Installation, event: &str, condition: &str) {
    node.execute(&format!(
        "CREATE TABLE gate AS SELECT 1;
        CREATE FUNCTION wait() RETURNS trigger LANGUAGE plpgsql AS
        'BEGIN WHILE EXISTS (SELECT FROM gate) LOOP PERFORM pg_sleep(0.05); END LOOP; RETURN new; END';
        CREATE TRIGGER wait BEFORE {event} FOR EACH ROW WHEN ({condition}) EXECUTE FUNCTION wait()"
    ));
}

#[test]
#[ignore = "needs postgresql"]
fn another_node_clears_an_import_away_or_finishes_it() {
    let server = Postgres::new();
    let mut a = first_node(server.url(), "", 1);
    let b = next_node(&a, server.url());
    let rows = |table| b.number(&format!("SELECT count(*) FROM {table}"));
    // This SIM gets another owner, in the import's second step.
    let replaced = 9000;
    b.add_enterprise("old", [replaced]);
    let mut station = Station::new(replaced);
    station.deliver(b.hse(), "before");
    a.write("more.csv", sim_file((2..=2500).chain([replaced])));

    for (event, condition, at_death, afterwards) in [
        ("INSERT ON accepted_import", "TRUE".into(), 2, 2),
        ("INSERT ON sims", format!("new.imsi = '{}'", imsi(2400)), 2002, 2501),
    ] {
        close_gate(&b, event, &condition);
        let mut import = a.command("sim import more.csv --enterprise acme --replace");
        let mut import = import.stderr(Stdio::null()).spawn().unwrap();
        let is_waiting = || rows("pg_stat_activity WHERE wait_event = 'PgSleep'") > 0;
        eventually("it reaches the gate", || is_waiting().then_some(()));
        a.stop(Signal::SIGKILL);
        assert!(!import.wait().unwrap().success());
        assert!(rows("sims") == at_death && rows("import_sims") > 0);

        b.execute("DELETE FROM gate");
        let is_settled = || rows("import_sims") + rows("accepted_import") == 0;
        eventually("the other node has settled it", || is_settled().then_some(()));
        assert_eq!(rows("sims"), afterwards);
        b.execute("DROP FUNCTION wait CASCADE; DROP TABLE gate");
        a.start();
    }

    // The session with the old owner has ended, and the SIMs of both steps work.
    let requests = station.count(MessageKind::SessionRequest);
    station.deliver(b.hse(), "after");
    assert!(station.count(MessageKind::SessionRequest) > requests);
    [2, 2500].into_iter().for_each(|sim| Station::new(sim).deliver(b.hse(), "new"));
    assert_eq!(b.readings(), ["after", "new", "new"]);
}
