//! A PostgreSQL on a port of its own.

use std::fs::{self, Permissions};
use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use simroot_tls::TlsFiles;
use tempfile::TempDir;

use crate::support::*;

pub(super) const PASSWORD: &str = "correct-horse";

pub(crate) struct Postgres {
    pub(super) port: u16,
    folder: TempDir,
    /// It refuses to run as root.
    user: u32,
}

impl Postgres {
    pub(crate) fn new() -> Self {
        Self::with_tls(None)
    }

    pub(super) fn with_tls(tls: Option<&TlsFiles>) -> Self {
        Self::within(&std::env::temp_dir(), tls)
    }

    pub(crate) fn within(parent: &Path, tls: Option<&TlsFiles>) -> Self {
        let folder = tempfile::tempdir_in(parent).unwrap();
        let user = match folder.path().metadata().unwrap().uid() {
            0 => succeed(Command::new("id").args(["-u", "postgres"])).trim().parse().unwrap(),
            own => own,
        };
        chown(folder.path(), Some(user), None).unwrap();
        let port =
            TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap().local_addr().unwrap().port();
        let server = Self { port, folder, user };
        server.write("password", PASSWORD.as_bytes());
        server.run("initdb", "-D data -U simroot -A scram-sha-256 --pwfile password -E UTF8 -N");
        let mut settings = format!(
            "port = {port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\nfsync = off\n"
        );
        if let Some(files) = tls {
            server.write("data/server.crt", &fs::read(&files.certificate).unwrap());
            server.write("data/server.key", &fs::read(&files.key).unwrap());
            server.write("data/root.crt", &fs::read(&files.ca).unwrap());
            server.write(
                "data/pg_hba.conf",
                b"hostssl all all all scram-sha-256 clientcert=verify-ca",
            );
            settings += "ssl = on\nssl_ca_file = 'root.crt'\n";
        }
        server.write("data/postgresql.auto.conf", settings.as_bytes());
        server.start();
        server
    }

    fn write(&self, name: &str, content: &[u8]) {
        let path = self.folder.path().join(name);
        fs::write(&path, content).unwrap();
        fs::set_permissions(&path, Permissions::from_mode(0o600)).unwrap();
        chown(&path, Some(self.user), None).unwrap();
    }

    fn command(&self, program: &str, words: &str) -> Command {
        let versions = fs::read_dir("/usr/lib/postgresql").expect("install postgresql");
        let newest = versions.map(|entry| entry.unwrap().path()).max().unwrap();
        let mut command = Command::new(newest.join("bin").join(program));
        command.current_dir(self.folder.path()).uid(self.user).args(words.split(' '));
        command
    }

    fn run(&self, program: &str, words: &str) {
        succeed(&mut self.command(program, words));
    }

    pub(crate) fn start(&self) {
        self.run("pg_ctl", "start -D data -l log");
    }

    /// Without a checkpoint or a farewell, so that the next start is a crash recovery.
    pub(super) fn crash(&self) {
        self.run("pg_ctl", "stop -D data -m immediate");
    }

    pub(crate) fn is_running(&self) -> bool {
        self.command("pg_ctl", "status -D data").output().unwrap().status.success()
    }

    /// The next write then needs a new file. Without room for one, this very call may fail.
    pub(crate) fn use_up_log_segment(&self) {
        self.command("psql", &self.url()).args(["-c", "SELECT pg_switch_wal()"]).output().unwrap();
    }

    pub(crate) fn url(&self) -> String {
        url_at(self.port)
    }
}

pub(super) fn url_at(port: u16) -> String {
    format!("postgres://simroot:{PASSWORD}@127.0.0.1:{port}/postgres")
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let _ = self.command("pg_ctl", "stop -D data -m immediate").output();
    }
}
