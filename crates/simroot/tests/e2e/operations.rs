//! `status`, `config check`, the log's formats, and completions.

use std::os::unix::net::UnixDatagram;
use std::process::Command;

use nix::sys::signal::Signal;

use crate::support::*;

#[test]
fn status_counts_what_there_is_and_fails_without_a_server() {
    let mut site = Installation::new();
    site.send(1, "a");
    succeed(&mut site.command(&format!("downlink {} --text b", imsi(2))));
    let status = json_lines(&mut site.command("status")).remove(0);
    let counts = ["enterprises", "sims", "sessions", "queued_downlinks", "integrations"];
    assert_eq!(json!(counts.map(|name| &status[name])), json!([1, 3, 1, 1, 0]));
    assert_eq!(status["endpoints"], site.endpoints);
    let text = succeed(&mut site.command("status"));
    assert!(text.contains("healthy") && text.contains(&site.hse().to_string()), "{text}");
    assert!(text.contains(site.endpoints["push_naf"]["psk_tls"].as_str().unwrap()), "{text}");
    site.stop(Signal::SIGTERM);
    fail(&mut site.command("status"), "no server is running");
}

#[test]
fn config_check_runs_beside_the_server_and_finds_what_would_stop_a_start() {
    assert!(succeed(&mut Installation::empty().command("config check")).contains("defaults apply"));
    let site = Installation::with_config("[hse]\nmac_length = 8");
    assert!(succeed(&mut site.command("config check")).contains("simroot.toml is valid"));
    for (config, cause) in [
        ("[hse]\nmac_lenght = 8", "line 2: unknown field `mac_lenght`"),
        ("[api]\ntls = { certificate = 'absent.pem', key = 'absent.key' }", "absent.pem"),
        ("[sbi]\ntls = { certificate = 'absent.pem', key = 'k', ca = 'c' }", "cannot use sbi.tls"),
        ("[sbi]\ntoken_files = ['draft.toml']", "is not a token"),
        (
            "[[vectors]]\nservers = [{ url = 'http://127.0.0.1:1' }]\ntoken_file = 'absent'",
            "absent",
        ),
        (
            "[nidd]\nscef = 'http://127.0.0.1:1'\nscs_as_id = 'a'\nlisten = '0.0.0.0:0'",
            "not on loopback",
        ),
    ] {
        site.write("draft.toml", config);
        fail(&mut site.command("config check --config draft.toml"), cause);
        fail(
            Installation::empty()
                .command("serve --any-port")
                .arg("--config")
                .arg(site.path("draft.toml")),
            cause,
        );
    }
    fail(&mut site.command("config check --eas"), "eas.toml");
}

#[test]
fn the_log_can_be_one_json_object_per_line() {
    let mut site = Installation::empty();
    site.start_as(&mut site.command("serve --any-port --log-format json"));
    site.add_enterprise("acme", [1]);
    site.send(1, "a");
    site.stop(Signal::SIGTERM);
    let log: Vec<Value> =
        site.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(log.iter().all(|line| line["timestamp"].is_string() && line["level"].is_string()));
    let ready = log.iter().find(|line| line["message"] == "ready").unwrap();
    assert_eq!(ready["api"], site.endpoints["api"]);
}

#[test]
fn systemd_is_told_once_the_server_is_ready() {
    let mut site = Installation::empty();
    let systemd = UnixDatagram::bind(site.path("notify")).unwrap();
    systemd.set_read_timeout(Some(PATIENCE)).unwrap();
    site.start_as(site.command("serve --any-port").env("NOTIFY_SOCKET", site.path("notify")));
    let mut message = [0; 16];
    let len = systemd.recv(&mut message).unwrap();
    assert_eq!(&message[..len], b"READY=1");
}

#[test]
#[ignore = "needs bash"]
fn bash_completes_commands_and_their_values() {
    let site = Installation::empty();
    site.write("simroot.bash", succeed(simroot().args(["completions", "bash"])));
    for (words, expected) in [("master-key ro", "rotate"), ("token add --scope upl", "uplinks")] {
        let script = format!(
            "source simroot.bash; COMP_WORDS=(simroot {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
            _simroot simroot ${{COMP_WORDS[-1]}} ${{COMP_WORDS[-2]}}; echo ${{COMPREPLY[@]}}"
        );
        let completed =
            succeed(Command::new("bash").args(["-c", &script]).current_dir(site.path("")));
        assert_eq!(completed.trim(), expected);
    }
}
