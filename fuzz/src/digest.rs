//! HTTP Digest's three headers, and a device's bootstrap: a 401, then a body that the BSF signs.

use simroot_gba::digest::{Algorithm, AuthenticationInfo, Authorization, Challenge, Qop};
use simroot_gba::ub::{Bootstrapping, BootstrappingInfo, Nonce, UbError, challenge_and_password};
use simroot_gba::{Btid, Mode, UtcTime, ua};

use crate::input::{join, split};
use crate::subscriber::{impi, quintet, selected_card};

const NAF: &str = "naf.example.org";
const PASSWORD: &[u8] = b"password";

pub fn run(input: &[u8]) -> bool {
    let mut parts = split(input);
    let Some(Ok(header)) = parts.next().map(str::from_utf8) else { return false };
    match parts.next() {
        Some(body) => bootstrap(header, body),
        None => challenges(header) | authorization(header) | info(header),
    }
}

/// A header may grow when it is written out, and only so become unreadable.
fn fits(header: &str) -> bool {
    assert!(!header.contains(char::is_control));
    header.len() <= simroot_gba::digest::MAX_HEADER_LEN
}

fn challenges(header: &str) -> bool {
    for challenge in Challenge::parse_all(header).flatten() {
        let written = challenge.to_string();
        assert!(!fits(&written) || Challenge::parse(&written) == Ok(challenge));
    }
    let Ok(challenge) = ua::challenge_for(header, NAF) else { return false };
    assert!(challenge.realm.to_ascii_lowercase().contains(NAF));
    let answer = Authorization::answering(&challenge, "user", "/", "cnonce", 1);
    let written = answer.signed(PASSWORD, "GET", b"").to_string();
    if fits(&written) && !challenge.nonce.is_empty() {
        let read = Authorization::parse(&written).unwrap();
        assert!(read.verify(PASSWORD, "GET", b"") && !read.verify(b"other", "GET", b""));
    }
    true
}

fn authorization(header: &str) -> bool {
    let Ok(read) = Authorization::parse(header) else { return false };
    assert!(!read.verify(b"a password that no seed has", "GET", b""));
    let written = read.to_string();
    // A request that only names its sender is written without an algorithm.
    if fits(&written) && read.qop.is_some() {
        assert_eq!(Authorization::parse(&written), Ok(read));
    }
    true
}

fn info(header: &str) -> bool {
    let Ok(read) = AuthenticationInfo::parse(header) else { return false };
    let written = read.to_string();
    assert!(!fits(&written) || AuthenticationInfo::parse(&written) == Ok(read));
    true
}

fn bootstrap(header: &str, body: &[u8]) -> bool {
    let (impi, mut card) = (impi(), selected_card());
    let run = Bootstrapping::new(&impi, "bsf.example.org", "/");
    let Ok(answer) = run.answer(header, &mut card, "cnonce") else { return false };
    assert!(run.answer(header, &mut card, "cnonce").unwrap().resynchronises(), "a replay");
    let (challenge, expected) = quintet(1);
    let signed = [Mode::Me, Mode::Uicc].into_iter().find_map(|mode| {
        let (_, res) = challenge_and_password(mode, &challenge, &expected);
        let request = answer.authorization();
        request.verify(res.expose(), "GET", b"").then(|| request.info(res.expose(), body))
    });
    let finished = answer.finish(&signed.expect("the one vector").to_string(), body, &mut card);
    assert_ne!(finished, Err(UbError::Forged));
    let Ok(bootstrap) = finished else { return false };
    let document = BootstrappingInfo::parse(body).unwrap();
    assert_eq!((&bootstrap.btid, bootstrap.expires), (&document.btid, document.lifetime));
    assert_eq!(BootstrappingInfo::parse(document.to_string().as_bytes()), Some(document));
    bootstrap.tmpi(&mut card).is_some()
}

pub fn seeds() -> Vec<Vec<u8>> {
    let realm = format!("other;{}{NAF}", ua::REALM_PREFIX);
    let mut challenge = Challenge::new(&realm, "nonce", Algorithm::Sha256, Qop::AuthInt);
    (challenge.opaque, challenge.stale) = (Some("opaque"), true);
    let mut answer = Authorization::answering(&challenge, "user", "/", "cnonce", 7);
    answer.auts = Some(simroot_aka::Auts([5; 14]));
    let answer = answer.signed(PASSWORD, "GET", b"");
    let headers = [
        format!("Basic realm=x, {challenge}, {challenge}"),
        Authorization::introducing("user", "realm", "/").to_string(),
        answer.info(PASSWORD, b"").to_string(),
        answer.to_string(),
    ];
    let bootstraps = [Mode::Me, Mode::Uicc].map(|mode| {
        let (challenge, expected) = quintet(1);
        let nonce = Nonce::new(&challenge_and_password(mode, &challenge, &expected).0);
        let header = Challenge::new("bsf.example.org", &nonce, Algorithm::AkaV1Md5, Qop::AuthInt);
        let btid = Btid::new(&challenge.rand, "bsf.example.org").unwrap();
        let body = BootstrappingInfo::new(btid, UtcTime::from_unix(1 << 31), UtcTime::default());
        join(&[header.to_string().into(), body.to_string().into()])
    });
    headers.map(String::into_bytes).into_iter().chain(bootstraps).collect()
}
