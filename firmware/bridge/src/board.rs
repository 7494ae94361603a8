//! The modem, clock, flash page and cryptographic engines of the firmware under QEMU.

use std::io::{ErrorKind, Read, Write};
use std::net::UdpSocket;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use anyhow::{Context, Result, bail, ensure};
use sha2::{Digest, Sha256};
use simroot_aka::Imsi;
use simroot_aka::apdu::{MAX_RESPONSE, SoftCard, Transport, Usim};

use crate::requests::{self, engine};

const PAGE_LEN: usize = 1024;
/// A firmware that sends more than this is looping.
const MAX_DATAGRAMS: u32 = 50;

struct Board {
    card: SoftCard,
    imsi: Imsi,
    socket: UdpSocket,
    sent: u32,
    /// The clock starts again at each boot.
    booted: Instant,
    /// What has been programmed since the last erase.
    page: Vec<u8>,
    aes_key: [u8; 16],
    hash: Sha256,
}

pub fn run(mut card: SoftCard, hse: &str, program: &str, arguments: &[&str]) -> Result<()> {
    // As a modem does when it starts.
    let mut usim = Usim::new(&mut card);
    usim.select()?;
    let imsi = usim.unlock(None)?;
    let socket = UdpSocket::bind("127.0.0.1:0")?;
    socket.connect(hse).with_context(|| format!("{hse} is no address on loopback"))?;
    let (booted, hash) = (Instant::now(), Sha256::new());
    let mut board =
        Board { card, imsi, socket, sent: 0, booted, page: vec![], aes_key: [0; 16], hash };

    let qemu =
        Command::new(program).args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut qemu =
        qemu.with_context(|| format!("cannot run {program}; install qemu-system-arm"))?;
    let result = board.serve(&mut qemu);
    qemu.kill()?;
    qemu.wait()?;
    result
}

impl Board {
    fn serve(&mut self, qemu: &mut Child) -> Result<()> {
        let (mut from, mut to) = qemu.stdout.take().zip(qemu.stdin.take()).context("no pipes")?;
        loop {
            let mut header = [0; 5];
            from.read_exact(&mut header).context("QEMU ended before the firmware powered off")?;
            let [request, a, b, c, d] = header;
            let mut argument = vec![0; u16::from_le_bytes([a, b]).into()];
            from.read_exact(&mut argument)?;
            if request == requests::POWER_OFF {
                ensure!(argument == [1], "the firmware failed or faulted");
                return Ok(());
            }
            let mut answer = self.answer(request, &argument)?;
            answer.truncate(u16::from_le_bytes([c, d]).into());
            to.write_all(&[&(answer.len() as u16).to_le_bytes(), &answer[..]].concat())?;
        }
    }

    fn answer(&mut self, request: u8, argument: &[u8]) -> Result<Vec<u8>> {
        match request {
            requests::IMSI => {
                println!("boot");
                self.booted = Instant::now();
                return Ok(self.imsi.to_ef_imsi().into());
            }
            requests::NOW => {
                return Ok((self.booted.elapsed().as_millis() as u64).to_le_bytes().into());
            }
            requests::SEND => self.send(argument)?,
            requests::RECEIVE => return self.receive(u64::from_le_bytes(argument.try_into()?)),
            requests::APDU => {
                if let [_, 0x88, ..] = argument {
                    println!("authenticate");
                }
                let mut response = [0; MAX_RESPONSE];
                let len = self.card.exchange(argument, &mut response)?;
                return Ok(response[..len].into());
            }
            requests::READ => {
                return Ok([&self.page[..], &[0xff; PAGE_LEN][self.page.len()..]].concat());
            }
            requests::ERASE => {
                println!("save");
                self.page.clear();
                return Ok(vec![1]);
            }
            requests::PROGRAM => {
                self.page.extend(argument);
                ensure!(self.page.len() <= PAGE_LEN, "the record is longer than the page");
                return Ok(vec![1]);
            }
            requests::DISPLAY => println!("display {}", argument.escape_ascii()),
            requests::PEAK_STACK => println!("stack {}", u32::from_le_bytes(argument.try_into()?)),
            engine::AES_KEY => self.aes_key = argument.try_into()?,
            engine::AES_BLOCK => {
                let mut block = argument.try_into()?;
                aes::Aes128Enc::new(&self.aes_key.into()).encrypt_block(&mut block);
                return Ok(block.to_vec());
            }
            engine::SHA_BEGIN => self.hash.reset(),
            engine::SHA_UPDATE => self.hash.update(argument),
            engine::SHA_FINISH => return Ok(self.hash.clone().finalize().to_vec()),
            _ => bail!("request {request} is unknown"),
        }
        Ok(vec![])
    }

    fn send(&mut self, datagram: &[u8]) -> Result<()> {
        self.sent += 1;
        ensure!(self.sent <= MAX_DATAGRAMS, "the firmware keeps sending");
        let first = datagram.first().context("an empty datagram")?;
        let plane = if first & 0x80 == 0 { "control" } else { "user" };
        println!("send {plane} key {}", first >> 3 & 7);
        self.socket.send(datagram)?;
        Ok(())
    }

    fn receive(&mut self, deadline: u64) -> Result<Vec<u8>> {
        let wait = Duration::from_millis(deadline).saturating_sub(self.booted.elapsed());
        self.socket.set_read_timeout(Some(wait.max(Duration::from_millis(1))))?;
        let mut datagram = [0; 1500];
        match self.socket.recv(&mut datagram) {
            Ok(len) => Ok(datagram[..len].into()),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(vec![]),
            Err(error) => Err(error).context("the server does not answer; is it running?"),
        }
    }
}
