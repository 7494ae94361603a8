//! A disk that fills up.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::Command;

use nix::sys::signal::Signal;
use simroot_best::device::Event;

use crate::cluster::{Postgres, first_node, is_healthy, next_node};
use crate::store_failure::assert_no_receipt;
use crate::support::*;

/// A small tmpfs, in the mount namespace that the test has to itself.
struct Disk(PathBuf);

impl Disk {
    fn at(folder: &Path, size: &str) -> Self {
        fs::create_dir_all(folder).unwrap();
        let options = format!("size={size}");
        succeed(Command::new("mount").args(["-t", "tmpfs", "-o", &options, "tmpfs"]).arg(folder));
        Self(folder.into())
    }

    fn fill(&self) {
        let mut filler = File::create(self.0.join("filler")).unwrap();
        let error = io::copy(&mut io::repeat(0).take(256 << 20), &mut filler).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::StorageFull);
    }

    fn make_room(&self) {
        fs::remove_file(self.0.join("filler")).unwrap();
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
    }
}

fn on_small_sqlite(size: &str) -> (Installation, Disk) {
    let mut site = Installation::on(None);
    let disk = Disk::at(&site.path("data"), size);
    site.configure(load::CONFIG);
    site.start();
    site.add_enterprise("acme", 1..=load::DEVICES);
    (site, disk)
}

#[test]
#[ignore = "needs root, to mount a small tmpfs"]
fn a_full_disk_means_no_receipt_until_there_is_room() {
    if !has_own_mounts() {
        return;
    }
    let (mut site, disk) = on_small_sqlite("4m");
    let mut station = Station::new(1);
    station.deliver(site.hse(), "a");

    disk.fill();
    station.device.send(b"b").unwrap();
    assert_no_receipt(&site, &mut station, "disk is full");
    fail(&mut site.command("enterprise add other"), "changed nothing");
    disk.make_room();
    station.run_until(site.hse(), Event::Receipted);
    site.crash_and_restart();
    assert_eq!(site.readings(), ["a", "b"]);
}

#[test]
#[ignore = "needs root, to mount a small tmpfs"]
fn under_load_a_full_disk_costs_sqlite_no_reading() {
    if !has_own_mounts() {
        return;
    }
    let (site, disk) = on_small_sqlite("64m");
    load::survive(&mut [site], |nodes, load, rng| {
        for is_killed_meanwhile in [false, true, false] {
            load.await_receipts(rng.usize(100..200));
            disk.fill();
            eventually("it stalls", || (!is_healthy(&nodes[0])).then_some(()));
            if is_killed_meanwhile {
                nodes[0].stop(Signal::SIGKILL);
            }
            disk.make_room();
            if is_killed_meanwhile {
                nodes[0].start();
                load.follow(nodes);
            }
        }
    });
}

#[test]
#[ignore = "needs postgresql, and root to mount a small tmpfs"]
fn under_load_a_full_disk_costs_postgresql_no_reading() {
    if !has_own_mounts() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let disk = Disk::at(folder.path(), "96m");
    let server = Postgres::within(folder.path(), None);
    let first = first_node(server.url(), load::CONFIG, load::DEVICES);
    load::survive(&mut [next_node(&first, server.url()), first], |nodes, load, rng| {
        // No table can grow, so statements fail.
        load.await_receipts(rng.usize(100..200));
        disk.fill();
        for node in &*nodes {
            eventually("the node names the cause", || node.log().find("No space left on device"));
        }
        disk.make_room();

        // Nor can the log, so PostgreSQL stops, until whatever supervises it starts it again.
        load.await_receipts(rng.usize(200..400));
        disk.fill();
        server.use_up_log_segment();
        eventually("PostgreSQL has stopped", || (!server.is_running()).then_some(()));
        eventually("they stall", || (!nodes.iter().any(is_healthy)).then_some(()));
        disk.make_room();
        server.start();
    });
}
