//! SIMs whose algorithm is TUAK.

use nix::sys::signal::Signal;

use super::*;

#[test]
fn a_tuak_sim_is_stored_sealed_and_agrees_keys() {
    let mut site = Installation::empty();
    site.start();
    succeed(&mut site.command("enterprise add acme"));
    let (short, long, top) = ("a1".repeat(16), "b2".repeat(32), "c3".repeat(32));
    let file = |sqn| {
        let rows =
            format!("{},{short},{top},,,,{sqn}\n{},{long},,{top},128,2,{sqn}", imsi(1), imsi(2));
        format!("imsi,k,top,topc,res_bits,iterations,sqn\n{rows}")
    };
    site.write("acme.csv", file("0"));
    let import =
        || json_lines(&mut site.command("sim import acme.csv --enterprise acme")).remove(0);
    assert_eq!((&import()["added"], &import()["unchanged"]), (&json!(2), &json!(2)));
    assert!(![[0xa1; 16], [0xb2; 16], [0xc3; 16]].iter().any(|key| is_on_disk(&site, key)));

    site.stop(Signal::SIGTERM);
    site.start();
    assert_eq!([connect(&site, 1, "--aka eps"), connect(&site, 2, "--aka 5g")], [0, 0]);
    site.write("acme.csv", file("0x100000"));
    assert_eq!(connect(&site, 2, ""), 1);
}
