//! Bounds on this process's sockets.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use nix::sys::resource::{Resource, getrlimit, setrlimit};

/// Two full listeners would use up a shell's usual 1,024, and leave none for the database.
pub(crate) fn raise_open_file_limit() {
    if let Ok((_, most)) = getrlimit(Resource::RLIMIT_NOFILE) {
        // What the system does not grant shows when it is needed.
        let _ = setrlimit(Resource::RLIMIT_NOFILE, most, most);
    }
}

/// A connection that fails after a time, however its octets trickle.
pub(crate) struct Expiring {
    stream: TcpStream,
    end: Instant,
}

impl Expiring {
    pub(crate) fn new(stream: TcpStream, lifetime: Duration) -> Self {
        Self { stream, end: Instant::now() + lifetime }
    }

    fn time_left(&self) -> io::Result<Duration> {
        let left = self.end.saturating_duration_since(Instant::now());
        if left.is_zero() { Err(ErrorKind::TimedOut.into()) } else { Ok(left) }
    }
}

impl Read for Expiring {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.set_read_timeout(Some(self.time_left()?))?;
        self.stream.read(buffer)
    }
}

impl Write for Expiring {
    fn write(&mut self, octets: &[u8]) -> io::Result<usize> {
        self.stream.set_write_timeout(Some(self.time_left()?))?;
        self.stream.write(octets)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;
    use std::thread;

    use super::*;

    #[test]
    fn a_trickle_gains_no_time() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut peer = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let mut link = Expiring::new(listener.accept().unwrap().0, Duration::from_millis(200));
        thread::spawn(move || {
            while peer.write_all(b"x").is_ok() {
                thread::sleep(Duration::from_millis(10));
            }
        });
        let error = link.read_exact(&mut [0; 100]).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock));
    }
}
