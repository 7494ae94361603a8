//! HTTP with the BM-SC, under the MRK (TS 33.246 6.2.1, annex G).

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, ToSocketAddrs, UdpSocket};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, UNIX_EPOCH};

use simroot_mbms::documents::{Item, KeyServer, Procedure, Protection};
use simroot_mbms::mikey::MukId;
use simroot_mbms::{Muk, request_key, uicc};

use super::{KeyError, Options, Shared, lock, random};
use crate::gba::http::{Http, Url};
use crate::gba::{
    GbaDevice, GbaError, Mode, NafId, NafKey, Response, UaClient, UaProtocol, UaRequest,
};

/// So that a wrong clock does not have the device bootstrap all the time.
const MIN_RENEWAL: Duration = Duration::from_secs(5);

/// Fetches a service's protection description. Nothing proves who made it (6.3.2.1A).
pub fn announcement(url: &str) -> Result<Protection, KeyError> {
    let url = Url::parse(url)?;
    let response = Http::new(Options::default().timeout).exchange("GET", &url, [], &[])?;
    if response.status != 200 {
        return Err(response.refusal(&url).into());
    }
    Ok(Protection::read(&response.body)?)
}

/// The BM-SC that the device keeps to (6.3.4.3).
pub(super) struct Session {
    device: Arc<Mutex<GbaDevice>>,
    url: String,
    naf_id: NafId,
    use_uicc: bool,
    /// Where the device takes MIKEY.
    pub(super) port: u16,
    client: Mutex<UaClient>,
    login: Mutex<Option<Login>>,
}

#[derive(Clone)]
struct Login {
    btid: String,
    mrk: NafKey,
    renew_at: Instant,
}

impl Session {
    /// Picks a BM-SC at random among those that can be reached, and opens a socket that it can reach.
    pub(super) fn open(
        device: Arc<Mutex<GbaDevice>>,
        service: &Protection,
        options: Options,
    ) -> Result<(Self, UdpSocket), KeyError> {
        let servers = service.servers.iter().cycle();
        let mut reached = Err(GbaError::Url(String::new()));
        for server in servers.skip(random().into()).take(service.servers.len()) {
            reached = own_address(&server.url, options.timeout).map(|own| (server, own));
            if reached.is_ok() {
                break;
            }
        }
        let (KeyServer { url, name, .. }, own) = reached?;
        let everywhere =
            if own.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        let usual = SocketAddr::new(if own.is_loopback() { own } else { everywhere }, 0);
        let socket = UdpSocket::bind(options.listen.unwrap_or(usual)).map_err(KeyError::System)?;
        let port = socket.local_addr().map_err(KeyError::System)?.port();

        let mut request = UaRequest::new("POST", url);
        (request.naf, request.protocol) = (name.as_deref(), UaProtocol::MBMS);
        let (url, naf_id) = (url.trim_end_matches('/').into(), request.naf_id()?);
        lock(&device).set_timeout(options.timeout);
        let (client, use_uicc) = (Mutex::new(UaClient::new(options.timeout)), options.use_uicc);
        Ok((Self { device, url, naf_id, use_uicc, port, client, login: Mutex::default() }, socket))
    }

    /// When the MUK should be replaced, for the BM-SC always to have one that it may use.
    pub(super) fn renew_at(&self) -> Instant {
        lock(&self.login).as_ref().map_or_else(Instant::now, |login| login.renew_at)
    }
}

/// The address from which this host reaches `url`.
fn own_address(url: &str, timeout: Duration) -> Result<IpAddr, GbaError> {
    let connect = |url: Url| {
        let mut result = Err(io::ErrorKind::NotFound.into());
        for address in (url.host().trim_matches(['[', ']']), url.port()).to_socket_addrs()? {
            result = result.or_else(|_: io::Error| TcpStream::connect_timeout(&address, timeout));
        }
        result?.local_addr()
    };
    let unreachable =
        |cause: io::Error| GbaError::Unreachable { url: url.into(), cause: cause.to_string() };
    connect(Url::parse(url)?).map(|own| own.ip()).map_err(unreachable)
}

impl Shared {
    /// The login, and whether it is new: it is if it was due, or is the one that was `refused`.
    fn login(&self, refused: Option<&str>) -> Result<(Login, bool), KeyError> {
        let mut login = lock(&self.session.login);
        match &*login {
            Some(held) if Instant::now() < held.renew_at && refused != Some(&held.btid) => {
                Ok((held.clone(), false))
            }
            _ => Ok((login.insert(self.bootstrap()?).clone(), true)),
        }
    }

    /// A saved bootstrap will not do: nothing remembers its MUK's replay counter.
    fn bootstrap(&self) -> Result<Login, KeyError> {
        let Session { device, naf_id, use_uicc, .. } = &self.session;
        let mut device = lock(device);
        device.bootstrap()?;
        let (bootstrap, key) = device.naf_key(naf_id)?;
        let in_uicc = *use_uicc
            && bootstrap.mode() == Mode::Uicc
            && device
                .card
                .visit(|usim| usim.has_service(uicc::SERVICE))
                .map_err(|error| device.card.explain(error))?;
        drop(device);
        if self.service.uicc_required && !in_uicc {
            return Err(KeyError::UiccRequired);
        }
        let id = MukId { server: naf_id.fqdn().as_bytes(), btid: bootstrap.btid.as_bytes() };
        self.install_muk(id, (!in_uicc).then(|| Muk::new(*key.expose())))?;
        let mrk = if in_uicc { key } else { NafKey::new(*request_key(key.expose()).expose()) };

        // From 70% to 90% of its life, so that a fleet that started together does not stay in step.
        let life = Duration::from_secs(bootstrap.expires.unix())
            .saturating_sub(UNIX_EPOCH.elapsed().unwrap_or_default());
        let renewal = life.mul_f64(0.7 + 0.2 * f64::from(random()) / f64::from(u16::MAX));
        Ok(Login {
            btid: bootstrap.btid.to_string(),
            mrk,
            renew_at: Instant::now() + renewal.max(MIN_RENEWAL),
        })
    }

    fn install_muk(&self, id: MukId, key: Option<Muk>) -> Result<(), KeyError> {
        let me = &mut self.state().me;
        let is_new_to_uicc = key.is_none() && !me.mgvf().is_in_uicc();
        me.mgvf().install_muk(id, key)?;
        // A card gives each MTK once. After a crash it would refuse the one in use, which the ME has lost.
        for flow in self.service.flows.iter().filter(|_| is_new_to_uicc) {
            me.leave(flow.group).and_then(|()| me.join(flow.group))?;
        }
        Ok(())
    }

    pub(super) fn send(
        &self,
        client: &mut UaClient,
        request: &UaRequest<'_>,
    ) -> Result<Response, KeyError> {
        let mut request = *request;
        (request.naf, request.protocol) = (Some(self.session.naf_id.fqdn()), UaProtocol::MBMS);
        let (mut login, mut is_new) = self.login(None)?;
        loop {
            match client.send(&request, &login.btid, &login.mrk) {
                // 6.2.1.2: bootstrapping renegotiation.
                Err(GbaError::KeyRefused(_)) if !is_new => {
                    (login, is_new) = (self.login(Some(&login.btid))?.0, true)
                }
                result => return Ok(result?),
            }
        }
    }

    /// Whether each item is granted.
    pub(super) fn ask(&self, procedure: Procedure, items: &[Item]) -> Result<Vec<bool>, KeyError> {
        let Session { url, port, client, .. } = &self.session;
        let url = format!("{url}/keymanagement?requesttype={}&mikeyport={port}", procedure.name());
        let (media_type, body) = procedure.write_request(items);
        let (mut request, headers) = (UaRequest::new("POST", &url), [("content-type", media_type)]);
        (request.headers, request.body) = (&headers, body.as_bytes());
        let response = self.send(&mut lock(client), &request)?;
        if response.status != 200 {
            return Err(response.refusal(&Url::parse(&url)?).into());
        }
        let statuses = procedure.read_response(&response.body)?;
        let is_granted =
            |item| statuses.iter().any(|(one, code)| one == item && (200..300).contains(code));
        Ok(items.iter().map(is_granted).collect())
    }

    pub(super) fn ask_for_service(&self, procedure: Procedure) -> Result<bool, KeyError> {
        Ok(self.ask(procedure, &[Item::Service(self.service.service_id.clone())])? == [true])
    }

    pub(super) fn register(&self) -> Result<(), KeyError> {
        let refused = || KeyError::Refused(self.service.service_id.clone());
        self.ask_for_service(Procedure::Register)?.then_some(()).ok_or_else(refused)
    }
}
